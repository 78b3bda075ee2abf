import contextlib
import json
import os
import pickle
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import pytest

from harness import InputError, Schedule
from harness.analysis.comparison import compare_cells
from harness.report import folder
from harness.report.folder import write_report

TEXTS = {".report.json", "report.html", "results.csv", "results.json", "tables.md", "tables.tex"}
TEXTS |= {"references.bib"}
IN_A_NEW_PROCESS = """
import pickle, sys
from harness.report.folder import write_report
for arguments in pickle.load(sys.stdin.buffer):
    write_report(*arguments)
    print(*(name for name in ("matplotlib", "matplotlib.pyplot", "jinja2", "pandas") if name in sys.modules))
"""


def arguments(path, cells, command="run"):
    return path, compare_cells(cells), [{"command": command, "seed": 0, "versions": {}}]


def write(path, *given):
    """From inside the folder, since the page names it."""
    path.mkdir(exist_ok=True)
    with contextlib.chdir(path):
        return write_report(*arguments(Path(), *given))


def imports_of_writing(path, cells, commands=("run",), **environment):
    """What one new process has imported after the report of each command."""
    command = [sys.executable, "-c", IN_A_NEW_PROCESS]
    data = pickle.dumps([arguments(Path(), cells, own) for own in commands])
    done = subprocess.run(
        command, input=data, capture_output=True, check=True, cwd=path, env=os.environ | environment
    )
    return [set(line.split()) for line in done.stdout.decode().splitlines()]


def files(path):
    return {
        file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()
    }


def pictures(*stems):
    return {f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")}


@pytest.fixture
def cells(make_drawn_cell):
    return [make_drawn_cell("lbp"), make_drawn_cell("ld", (90, 100, 200))]


@pytest.fixture(scope="module")
def original(make_drawn_cell, tmp_path_factory):
    path, settings = tmp_path_factory.mktemp("report"), mpl.rcParams.copy()
    write(path, [make_drawn_cell("lbp"), make_drawn_cell("ld", (90, 100, 200))])
    assert dict.__eq__(mpl.rcParams, settings)
    return path


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


@pytest.fixture
def drawn(monkeypatch):
    """The contents of the figures that are asked for. Each is saved as its number, which is quicker."""
    figures = []

    def draw(content):
        figures.append(content)
        return dict.fromkeys(["png", "pdf"], b"%d" % len(figures))

    monkeypatch.setattr(folder, "_draw", draw)
    return figures


@pytest.mark.slow
def test_the_files_are_the_same_from_any_process_at_any_time(original, cells, tmp_path):
    imported = imports_of_writing(tmp_path, cells, PYTHONHASHSEED="5", SOURCE_DATE_EPOCH="86400")
    assert imported == [{"matplotlib", "jinja2"}]
    written = files(tmp_path)
    assert written.keys() == TEXTS | pictures("figure1", "figures/nmp-toy", "figures/schedules-toy")
    assert (written["figure1.png"][:4], written["figure1.pdf"][:4]) == (b"\x89PNG", b"%PDF")
    assert written == files(original)


def test_an_unchanged_report_loads_no_library_and_another_command_rewrites_the_page(original, out, cells):
    assert imports_of_writing(out, cells, ["run", "rerun"]) == [set(), {"jinja2"}]
    page = files(original)["report.html"].replace(b">run<", b">rerun<")
    assert files(out)["report.html"] == page


def test_only_the_figure_that_changed_is_drawn(original, out, cells, drawn):
    cells[1].schedule = Schedule.periodic([1, 0])
    write(out, cells)
    changed = {name for name, content in files(out).items() if content != files(original)[name]}
    assert changed == {".report.json", "report.html", *pictures("figures/schedules-toy")}


def test_other_frames_with_the_same_rows_are_noticed(make_cell, tmp_path, drawn):
    first, second = [make_cell("ld", [10, 10, 40])], [make_cell("ld", [0, 30, 30])]
    assert compare_cells(first).rows == compare_cells(second).rows
    write(tmp_path, first)
    write(tmp_path, second)
    assert len(drawn) == 2


def test_new_report_code_draws_everything(out, cells, drawn, monkeypatch, tmp_path):
    source = shutil.copytree(Path(folder.__file__).parent, tmp_path / "source")
    shutil.copytree(Path(folder.__file__).parents[1] / "analysis", tmp_path / "analysis")
    (source / "charts.py").write_text("# Edited.")
    monkeypatch.setattr(folder, "__file__", str(source / "folder.py"))
    write(out, cells)
    assert len(drawn) == 3


def test_missing_and_damaged_files_come_back(original, out, cells):
    (out / "figures/schedules-toy.pdf").unlink()
    (out / "tables.md").write_text("cut sh")
    write(out, cells)
    assert files(out) == files(original)


def test_stale_figures_go_and_other_files_stay(out, make_cell):
    shutil.copy(out / "figure1.png", out / "figures/figure1-kept.png")
    (out / "figure1.pdf").write_text("retouched")
    deleted = write(out, [make_cell("lbp", status="skipped")])
    assert deleted == ["figure1", "figures/nmp-toy", "figures/schedules-toy"]
    assert files(out).keys() == TEXTS | {"figures/figure1-kept.png", "figure1.pdf"}


def test_a_bibliography_of_the_users_own_is_kept(out, cells):
    (out / "references.bib").write_text("@misc{mine}")
    with pytest.warns(UserWarning, match="references.bib is not the report's"):
        write(out, cells)
    assert (out / "references.bib").read_text() == "@misc{mine}"


@pytest.mark.parametrize("damage", [b"", b"\xff", b"[]", b'{"figure1.png": 3}', b'{"figure1.png": [1]}'])
def test_a_damaged_manifest_deletes_nothing(original, out, make_cell, damage):
    (out / ".report.json").write_bytes(damage)
    write(out, [make_cell("lbp", status="skipped")])
    assert files(out).keys() == files(original).keys()
    assert "lbp: skipped" in (out / "report.html").read_text(encoding="utf-8")


def test_a_manifest_reaches_nothing_outside_its_folder(out, make_cell):
    outside = shutil.copy(out / "figure1.png", out.parent / "mine.png")
    entry = json.loads((out / ".report.json").read_text())["figure1.png"]
    (out / ".report.json").write_text(json.dumps({"../mine.png": entry, str(outside): entry}))
    write(out, [make_cell("lbp", status="skipped")])
    assert outside.exists()


def test_an_interrupted_report_does_not_pass_for_the_one_before(original, out, cells, make_cell, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "_draw", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(out, [make_cell("other", [5])])
    write(out, cells)
    assert files(out) == files(original)


def test_reports_written_at_once_leave_one_whole_report(make_cell, tmp_path, drawn):
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda label: write_report(*arguments(tmp_path, [make_cell("lbp", [5], label=label)])), "abc"
            )
        )
    label = json.loads((tmp_path / "results.json").read_text())[0]["label"]
    assert files(tmp_path).keys() == TEXTS | pictures(f"figures/nmp-{label}")
    assert f"figures/nmp-{label}.pdf" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_unwritable_file_is_named(make_cell, tmp_path, drawn):
    (tmp_path / "figures").write_text("mine")
    with pytest.raises(InputError, match=r"cannot write .*nmp-toy\.png"):
        write(tmp_path, [make_cell("lbp", [5])])


def test_awkward_names_and_one_frame(make_drawn_cell, awkward_names, tmp_path, recwarn):
    cells = [
        make_drawn_cell(name, [20], 0, snr_db=snr, label="../$x^$\udc80", curves={})
        for snr in (1.0, 2.0)
        for name in ["lbp", *awkward_names[1:3]]
    ]
    write(tmp_path / "out", cells)
    expected = TEXTS | pictures(
        *(f"figures/{kind}-x" for kind in ("sweep", "nmp", "schedules", "bler", "cost"))
    )
    assert files(tmp_path).keys() == {f"out/{name}" for name in expected}
    assert not recwarn.list


def test_report_after_run_finds_the_figures_up_to_date(cli, drawn, tmp_path):
    options = "--code", "nr:k=40,n=100", "--snr", 2, "--frames", 50, "--scheduler", "lbp", "--scheduler", "ld"
    assert cli("run", *options, "--workers", 1, "--out", "out").status == 0
    convergence, _distribution, _schedules = drawn
    assert [len(panel.series) for panel in convergence.panels] == [2, 2, 2, 2]
    assert cli("report", "--out", "out").status == 0
    assert len(drawn) == 3
    assert "% For lbp and ld\n@misc{chang2023" in (tmp_path / "out" / "references.bib").read_text()


def test_the_command_in_the_notice_brings_deleted_figures_back(cli, drawn, tmp_path):
    def run(code, snrs):
        return cli(
            "run", "--code", code, "--snr", snrs, "--frames", 50, "--workers", 1, "--out", out.name
        ).err

    out = tmp_path / "it's $mine"
    assert "Deleted" not in run("nr:k=40,n=100", "2,3")
    before, charts = files(out).keys(), list(drawn)
    notice = run("nr:k=40,n=120", "2").splitlines()[-1]
    assert notice.startswith("Deleted 5 figures of the earlier report")
    assert len(before - files(out).keys()) == 10
    drawn.clear()
    assert cli(*shlex.split(notice.partition(": python -m harness ")[2])).status == 0
    assert before <= files(out).keys()
    assert all(chart in drawn for chart in charts)


def test_report_names_the_figures_that_it_deletes(cli, drawn):
    for limit in 5, 7:
        cli(
            "run",
            "--code",
            "nr:k=40,n=100",
            "--snr",
            2,
            "--frames",
            50,
            "--workers",
            1,
            "--iterations",
            limit,
        )
    notice = cli("report").err.splitlines()[-1]
    assert notice.startswith("Deleted 2 figures of the earlier report")
    assert notice.endswith("Gone: figures/nmp-nr-k-40-n-100, figures/schedules-nr-k-40-n-100")
    assert "Deleted" not in cli("report").err


def test_the_command_of_a_run_in_ebn0_is_in_ebn0(cli, no_report):
    options = "--code", "nr:k=40,n=100", "--scheduler", "lbp", "--scheduler", "ld", "--frames", 200
    text = cli("run", *options, "--ebn0", "3.05,4.1", "--workers", 1, "--out", "out").out
    assert "--ebn0 4.1 --scheduler ld" in text
