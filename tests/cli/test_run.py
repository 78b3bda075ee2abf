import csv
import io
import json
import re
import shlex
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("no_report")

SMALL = ("--code", "nr:bg=2,k=40,n=100", "--snr", "3")
CONTRACT = (
    "code scheduler decoder snr_db ebn0_db iterations stop frames nmp nmp_se reduction block_errors bler ber"
)


def test_json_has_the_contract_fields_as_spelled(cli):
    result = cli(
        *(
            "run",
            "--code",
            "nr:n=100,k=40",
            "--ebn0",
            "-1:0:1",
            "--scheduler",
            "lbp",
            "--scheduler",
            "random:seed=01",
        ),
        *("--frames", "1e3", "--format", "json"),
    )
    rows = result.rows()
    assert result.status == 0
    assert all(set(CONTRACT.split()) <= row.keys() for row in rows)
    assert [(r["code"], r["scheduler"], r["ebn0_db"], r["frames"]) for r in rows] == [
        ("nr:n=100,k=40", name, level, 1000) for level in (-1, 0) for name in ("lbp", "random:seed=01")
    ]
    assert rows[3]["snr_db"] == pytest.approx(-0.9691, abs=1e-4)
    assert rows[3]["reduction"] == pytest.approx(1 - rows[3]["nmp"] / rows[2]["nmp"])
    assert rows[3]["bler"] == rows[3]["block_errors"] / 1000


def test_reduction_is_null_without_lbp(cli):
    assert (
        cli("run", *SMALL, "--scheduler", "ld", "--frames", 1, "--format", "json").rows()[0]["reduction"]
        is None
    )


def test_the_paper_suite_shows_the_printed_values(cli):
    table = cli("run", "--scheduler", "lbp", "--scheduler", "ld", "--frames", 100).out
    assert "BG1 (512,384): nr:bg=1,k=396,n=512, SNR 6 dB (Eb/N0 4.11 dB)" in table
    assert "11,114" in table
    assert "< 3.62e-02" in table
    assert "printed" not in cli("run", "--scheduler", "lbp", "--frames", 100, "--iterations", 4).out


def test_report_prints_what_run_did_and_merges_runs(cli):
    first = cli("run", *SMALL, "--frames", 500, "--format", "csv")
    assert cli("report", "--format", "csv").out == first.out
    cli("run", *SMALL, "--frames", 500, "--scheduler", "ld")
    cli("run", *SMALL, "--frames", 100)
    lbp, ld = csv.DictReader(io.StringIO(cli("report", "--format", "csv").out))
    assert (lbp["frames"], ld["scheduler"]) == ("500", "ld")
    assert float(ld["reduction"]) == pytest.approx(1 - float(ld["nmp"]) / float(lbp["nmp"]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run --scheduler lpb", "did you mean 'lbp'?); available: lbp, lphd"),
        ("run --all --decoder minsum", "did you mean 'min-sum'"),
        ("run --all --metric gpa", "unknown metric 'gpa'"),
        ("run --suite papr", "did you mean 'paper'"),
        ("run --all --stop never", "unknown stop rule 'never'"),
        ("rn", "did you mean 'run'"),
        ("run", "nothing to run"),
        ("run --code nr:k=40,n=100", "needs an SNR"),
        ("run --code nr:k=40 --snr 1", "needs n="),
        ("run --code nr:k=40,n=40 --snr 1", "n must be above k"),
        ("run --code nr:k=9000,n=20000 --snr 1", "from 4 to 8448"),
        ("run --code nr:bg=2,k=5000,n=25000 --snr 1", "bg=1 reaches 8448"),
        ("run --code nr:k=40,n=99999999999999999999 --snr 1", "at most 1,000,000"),
        ("run --code nr:bg=3,k=40,n=100 --snr 1", "one of 1, 2"),
        ("run --code nr:k=4.5,n=100 --snr 1", "whole number"),
        ("run --scheduler ssbp-ae:bb=3", "did you mean 'b'"),
        ("run --scheduler ssbp-ae:b=0", "b must be from 1"),
        ("run --scheduler ssbp:metric=nmp", "not a density metric"),
        ("run --scheduler ssbp-ae:start=nope", "unknown scheduler 'nope'"),
        ("run --all --decoder min-sum:scale=nan", "finite number"),
        ("run --all --decoder min-sum:scale=-1", "0 < scale"),
        ("run --all --decoder min-sum:bits=3", "from 4 to 16, or 32"),
        ("run --all --snr nan", "finite"),
        ("run --all --snr inf", "finite"),
        ("run --all --ebn0 1e9", "within ±300"),
        ("run --all --snr 1:2:0", "never gets"),
        ("run --all --snr 0:100:1e-9", "more than 1000"),
        ("run --all --snr 1 --ebn0 1", "not both"),
        ("run --all --frames 0", "frames must be"),
        ("run --all --frames 1.5", "whole number"),
        ("run --all --frames inf", "whole number"),
        ("run --all --errors -1", "errors must be"),
        ("run --all --iterations 0", "iterations must be"),
        ("run --all --workers 0", "workers must be"),
        ("run --all --seed -1", "seed must be"),
        ("run --all --target-bler 2", "between 0 and 1"),
        ("run --all --format xml", "xml"),
        ("run --all --plugin none.py", "cannot read none.py"),
        ("run --code nr:k=8448,n=25344 --snr 0 --iterations 10000", "lower the iterations"),
        ("report", "there is no store"),
        ("regress", "no recorded folder in results"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, cause):
    status, out, err = cli(*arguments.split())
    complaints = [line for line in err.splitlines() if not line.startswith(("designing", "compiling"))]
    assert (status, out, len(complaints)) == (2, "", 1)
    assert cause in complaints[0]


def test_help_imports_nothing_heavy():
    script = "import sys; from harness.cli import invoke; invoke(['run', '--help']); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split()
    assert "click" in modules
    assert not {"numpy", "numba", "pandas", "matplotlib", "scipy", "rich", "tempfile"} & set(modules)


FAULTY_METRICS = """
from harness import FrameMetric, Schedule, ScheduleMetric, hookimpl
@hookimpl
def register_metrics():
    return {
        "frames": lambda: FrameMetric(lambda frames: frames.nmp),
        "empty": lambda: ScheduleMetric(lambda problem, schedule: len(Schedule.periodic([]))),
    }
"""


@pytest.mark.parametrize(("name", "cause"), [("frames", "already taken"), ("empty", "schedule is empty")])
def test_a_faulty_metric_stops_no_cell(cli, tmp_path, name, cause):
    (tmp_path / "faulty.py").write_text(FAULTY_METRICS)
    result = cli("run", *SMALL, "--frames", 9, "--plugin", "faulty.py", "--metric", name, "--format", "json")
    assert (result.status, result.rows()[0]["frames"]) == (1, 9)
    assert any(f"metric {name}" in line and cause in line for line in result.err.splitlines())


ONE_KIND = """
from harness import hookimpl
from harness.registry.registry import installed
@hookimpl
def register_{0}s():
    return {{"mine": installed().entries["{0}"]["{1}"].function}}
"""


@pytest.mark.parametrize(
    ("flags", "decoders"),
    [
        ((), ["sum-product", "mine"]),
        (("--decoder", "sum-product"), ["sum-product"]),
        (("--receiver", "srsran:stop=check"), ["srsran"]),
    ],
)
def test_a_plugins_decoder_runs_unless_another_is_named(cli, tmp_path, flags, decoders):
    (tmp_path / "mine.py").write_text(ONE_KIND.format("decoder", "min-sum"))
    result = cli("run", *SMALL, "--frames", 9, "--plugin", "mine.py", "--format", "json", *flags)
    assert [(row["decoder"], row["frames"]) for row in result.rows()] == [(name, 9) for name in decoders]
    assert ("add --decoder mine" in result.err) == bool(flags)


def test_a_plugins_metric_is_reported(cli, tmp_path):
    (tmp_path / "mine.py").write_text(ONE_KIND.format("metric", "nmp"))
    (row,) = cli("run", *SMALL, "--frames", 9, "--plugin", "mine.py", "--format", "json").rows()
    assert row["mine"] == row["nmp"] > 0


def test_a_plugin_that_the_run_does_not_name_is_warned_of(cli, tmp_path):
    (tmp_path / "mine.py").write_text(ONE_KIND.format("channel", "awgn"))
    command = "run", *SMALL, "--frames", 9, "--plugin", "mine.py"
    assert "names no channel of plugin mine.py; to run one, add --channel mine" in cli(*command).err
    assert "warning" not in cli(*command, "--channel", "mine").err


def test_schedule_takes_a_design_from_a_store(cli, tmp_path):
    (tmp_path / "loud.py").write_text(
        "from harness import hookimpl\n@hookimpl\ndef register_schedulers():\n"
        "    return {'loud': lambda problem: print('searching') or problem.design('random')}"
    )
    chosen = *SMALL, "--plugin", "loud.py", "--scheduler", "loud"
    cli("run", *chosen, "--frames", 1)
    fresh, stored = cli("schedule", *chosen), cli("schedule", *chosen, "--store", "results/run")
    assert ("searching" in fresh.err, "searching" in stored.err, stored.out) == (True, False, fresh.out)


MINE = """
from harness import Schedule, hookimpl
def backwards(problem):
    print("searching")
    return Schedule.of_layers(problem.code, range(problem.code.layers)[::-1], repeats=True)
def once(problem):
    return Schedule.of_layers(problem.code, range(problem.code.layers))
@hookimpl
def register_schedulers():
    return {"backwards": backwards, "once": once, "needy": lambda problem, *, x: 0}
"""


@pytest.mark.parametrize(
    "settings",
    [
        "--code nr:k=40,n=100 --ebn0 3.3,4.1 --seed 2 --iterations 7",
        "--code nr:k=80,n=200,qm=4,crc=16 --snr 9,10 --design-snr 8 --receiver srsran --channel rayleigh",
    ],
)
def test_a_plugin_runs_beside_lbp_and_the_verdict_exports_the_winner(cli, tmp_path, settings):
    (tmp_path / "my file.py").write_text(MINE)
    out = cli("run", "--plugin", "my file.py", *settings.split(), "--frames", 300, "--out", "a b").out
    assert "The best schedule is backwards" in out
    assert "once: not ranked: its BLER is clearly above lbp's" in out
    assert cli("report", "--out", "a b").out == out
    command = re.search("python -m harness (.*)", out.replace("\\\n", ""))[1]
    status, _, err = cli(*shlex.split(command))
    assert (status, "searching" in err) == (0, False)
    assert json.loads((tmp_path / "layers.json").read_text())["scheduler"] == "backwards"


FICKLE = """
from harness import Schedule, hookimpl
def fickle(problem):
    print("searching")
    layers = list(range(problem.code.layers))[::-1]
    return Schedule.of_layers(problem.code, layers * (1 + int(problem.snr_db)), repeats=True)
@hookimpl
def register_schedulers():
    return {"fickle": fickle}
"""


@pytest.mark.parametrize(
    "settings",
    [
        "--code nr:k=40,n=100 --code nr:k=40,n=120 --ebn0 6.3,3.3,4.6 --seed 2 --iterations 7",
        "--code nr:k=80,n=200,qm=4,crc=16 --snr 9,10 --receiver srsran --channel rayleigh",
    ],
)
def test_the_verdict_exports_one_of_several_designs_from_the_store(cli, tmp_path, settings):
    (tmp_path / "my file.py").write_text(FICKLE)
    out = cli("run", "--plugin", "my file.py", *settings.split(), "--frames", 300, "--out", "a b").out
    assert "The best scheduler is fickle" in out
    (export,) = map(shlex.split, re.findall("python -m harness (.*)", out.replace("\\\n", "")))
    status, _, err = cli(*export)
    assert (status, "searching" in err) == (0, False)


def test_times_are_only_in_the_details(cli):
    assert "frames a second" not in cli("run", *SMALL, "--frames", 9).out
    assert "frames a second" in cli("report", "--details").out
    assert "second" not in cli("report", "--details", "--format", "json").out


@pytest.mark.parametrize("place", ["deep()", "mine = lambda problem: deep()"])
def test_a_traceback_is_one_flag_away(cli, tmp_path, place):
    (tmp_path / "bad.py").write_text(
        f"from harness import hookimpl\ndef deep(): return 1 / 0\n{place}\n"
        "@hookimpl\ndef register_schedulers(): return {'mine': mine}"
    )
    plain, full = (cli("run", *SMALL, "--frames", 9, "--plugin", "bad.py", *f) for f in ([], ["--traceback"]))
    assert (plain.status, "in deep" in plain.err, "Add --traceback" in plain.err) == (1, False, True)
    assert (full.status, 'bad.py", line 2, in deep' in full.err, full.out) == (1, True, plain.out)


def test_list_fits_a_terminal(cli):
    out = cli("list").out
    assert max(map(len, out.splitlines())) <= 100
    assert re.search(r"\n  random +A seeded .*\n +options: seed=0\n", out)
