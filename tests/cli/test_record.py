"""`record`, and `regress` on the folders that it makes."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "docs" / "example-plugin"
SCHEDULERS = (EXAMPLE / "ldpc_example" / "schedulers.py").read_text()
CHANGED = SCHEDULERS.replace("-problem.code", "problem.code")
CODE = "--code nr:k=40,n=100"
MINE = f"--plugin mine.py {CODE} --snr 3"
SUITE = """
receiver = "fpga.toml"
snr_db = 3
[[case]]
code = "small.qc"
[[case]]
code = "small.qc"
stop = "iteration"
"""
ORDER = "# unit: layers\n" + " ".join(map(str, range(10, -1, -1)))


@pytest.fixture
def record(cli):
    Path("mine.py").write_text(SCHEDULERS)

    def run(flags, *words):
        outcome = cli("record", "--frames", 200, "--out", "pinned", *shlex.split(flags), *words)
        assert outcome.status == 0, outcome.err
        return outcome

    return run


@pytest.fixture
def regress(cli):
    return lambda *flags, folder="pinned": cli("regress", "--published", folder, *flags)


def read(name):
    return json.loads(Path("pinned", name).read_text())


def texts(folder):
    return {path.relative_to(folder): path.read_text() for path in Path(folder).rglob("*.*")}


def edit(name, change):
    path = Path("pinned", name)
    path.write_text(change(path.read_text()))


@pytest.mark.parametrize(
    "flags",
    [
        MINE,
        f"{CODE} --ebn0 -1,3 --iterations 2,5 --scheduler lbp --scheduler random --seed 7",
        f"{CODE} --snr auto --target-bler 0.1 --frames 1000 --scheduler lbp --scheduler reverse",
        f"{CODE} --snr edge+0,1 --design-snr edge --iterations 3,5 --scheduler reverse",
        f"{CODE} --snr 1,4 --errors 5 --frames 9000 --channel rayleigh --metric stalls",
        f"{CODE} --snr 3 --scheduler ld --baseline scheduler=reverse --name ld 'L \"D\"'",
        f"{CODE} --snr 3 --decoder sum-product --decoder min-sum:offset=0.5",
        f"{CODE} --snr 3 --scheduler ld --baseline scheduler=reverse --baseline decoder=min-sum",
        "--code nr:k=56,n=120,crc=16 --snr 3 --receiver srsran --scheduler lbp --scheduler table",
        "--suite paper --scheduler ld --scheduler table",
    ],
)
def test_regress_repeats_every_cell_exactly(record, regress, flags):
    record(flags)
    cells = sum(row["status"] == "ok" for row in read("results.json"))
    status, out, err = regress()
    assert (status, out.count("exact digits"), out.count("NMP as published")) == (0, cells, cells), err


def test_a_dynamic_scheduler_is_compared_without_digits(record, regress):
    record(f"{CODE} --snr 3 --scheduler rb-lbp")
    assert (read("digits.json"), regress().out.splitlines()[-1]) == ({}, "2 passed, 0 failed")


def test_the_rows_are_those_of_run_and_the_store_is_reused(cli, record, decoded, no_report):
    Path("mine.py").write_text(SCHEDULERS)
    rows = cli("run", *MINE.split(), "--frames", 200, "--format", "json", "--out", "store").rows()
    decoded()
    record(MINE, "--store", "store")
    assert (read("results.json"), decoded()) == (rows, 2 * 2048)


def test_the_examples_folder_passes_until_its_scheduler_changes(cli):
    Path("mine.py").write_text(SCHEDULERS)
    flags = ["--published", EXAMPLE / "recorded", "--plugin", EXAMPLE / "ldpc_example" / "codes.py"]
    assert cli("regress", *flags, "--plugin", "mine.py").status == 0
    Path("mine.py").write_text(CHANGED)
    status, out, err = cli("regress", *flags, "--plugin", "mine.py")
    assert (status, "error: lbp" in err) == (1, False)
    assert "error: heaviest-first on nr:k=256,n=512: exact digits" in err
    assert "[messages, block errors, bit errors]" in out
    assert "If that is intended, record again: python -m harness record" in err
    status, _, err = cli("regress", *flags)
    assert status == 2
    assert "unknown scheduler 'heaviest-first'" in err
    assert "--plugin FILE" in err


def test_a_changed_receiver_fails(record, regress):
    Path("small.qc").write_text("4 2 5\n\n0 1 0 -1\n2 3 4 0\n")
    Path("study.toml").write_text(SUITE)
    Path("fpga.toml").write_text('decoder = "sum-product"\niterations = 5\nstop = "check"')
    record("--suite study.toml")
    assert list(read("digits.json")) == ["small.qc, stop check|lbp", "small.qc, stop iteration|lbp"]
    assert regress().status == 0
    Path("fpga.toml").write_text('decoder = "sum-product"\niterations = 1\nstop = "check"')
    assert regress().status == 1


def test_the_recorded_command_makes_the_same_folder_and_names_no_machine(cli, record, tmp_path):
    Path("an order, τ.txt").write_text(ORDER)
    scheduler = f"file:path={tmp_path}/an order, τ.txt,repeats=true"
    absolute = "--plugin", tmp_path / "mine.py", "--scheduler", scheduler, "--out", tmp_path / "pinned"
    record(f"{CODE} --snr -1 --workers 1", *absolute, "--name", scheduler, "it's $mine")
    first, words = texts("pinned"), shlex.split(read("record.json")["command"])
    assert not any(tmp_path.name in text or "workers" in text for text in first.values())
    shutil.rmtree("pinned")
    assert (cli(*words[3:]).status, texts("pinned")) == (0, first)


def test_a_folder_works_when_moved_and_from_elsewhere(record, regress, monkeypatch):
    Path("pinned").mkdir()
    Path("pinned/order.txt").write_text(ORDER)
    record(f"{MINE} --scheduler heaviest-first --baseline scheduler=file:path=pinned/order.txt")
    clone = Path("clone").resolve()
    shutil.copytree("pinned", clone / "pinned")
    shutil.copy("mine.py", clone)
    Path("deep").mkdir()
    Path("pinned").rename("deep/moved")
    assert regress(folder="deep/moved").out.endswith("6 passed, 0 failed\n")
    Path("mine.py").write_text(CHANGED)
    assert regress(folder=clone / "pinned").status == 1  # The current folder's plugin is the one under test.
    monkeypatch.chdir("deep")
    assert regress(folder=clone / "pinned").out.endswith("6 passed, 0 failed\n")


def test_recording_again_keeps_the_settings_and_applies_them(record, regress):
    flags = f"{CODE} --snr 3,4 --scheduler ld --scheduler random:seed=1 --baseline scheduler=lbp"
    record(flags)
    settings = '# Mine.\n[claims]\nld = ["lbp"]  # Why.\n[search_spread]\n"random:seed=1" = { nmp = 0.01 }\n'
    edit("regress.toml", lambda _: settings)
    assert "after the recording" in regress().err
    record(flags)
    assert Path("pinned/regress.toml").read_text() == settings
    assert len(list(Path("pinned").glob("schedules/*/random-seed1.json"))) == 2
    status, out, _ = regress()
    assert (status, out.count("reduction of lbp"), out.count("exact digits")) == (0, 2, 6)
    Path("pinned/schedules/own.json").write_text("")
    edit("regress.toml", lambda _: "fresh_frames = true")
    record(flags)
    assert {path.name for path in texts("pinned")} == {
        "own.json",
        "record.json",
        "regress.toml",
        "results.json",
    }
    assert regress().out.endswith("12 passed, 0 failed\n")


def test_no_worse_is_against_the_recorded_baseline(record, regress):
    record(f"{CODE} --snr 3 --scheduler lbp --scheduler reverse --baseline scheduler=ld")
    edit("regress.toml", lambda _: 'no_worse = ["lbp"]')
    status, out, err = regress("--scheduler", "lbp")
    assert (status, "lbp on nr:k=40,n=100: cost against ld" in err, "reverse" in out) == (
        1,
        True,
        False,
    )


def test_every_setting_of_the_template_is_valid(record, regress):
    record(MINE, "--scheduler", "lbp", "--scheduler", "ld")
    edit("regress.toml", lambda text: text.replace("\n# ", "\n").replace('"mine"', '"ld"'))
    assert regress("--frames", 200).status == 0


def test_a_failing_plugin_records_nothing(cli):
    Path("mine.py").write_text(SCHEDULERS.replace("problem.code.check_degrees", "1 / 0"))
    status, _, err = cli("record", *MINE.split(), "--frames", 200, "--out", "pinned")
    assert (status, "Nothing was recorded" in err, Path("pinned").exists()) == (1, True, False)


def test_the_folder_of_a_run_is_refused_with_the_way_out(cli, regress, no_report):
    cli("run", *CODE.split(), "--snr", 3, "--frames", 100, "--out", "pinned")
    status, _, err = regress()
    assert (status, "pinned was not recorded" in err, "harness record --out" in err) == (2, True, True)
    assert "nowhere does not exist" in regress(folder="nowhere").err


def swap(old, new):
    return lambda text: text.replace(old, new)


DAMAGE = [
    ("results.json", None, "cannot read"),
    ("results.json", lambda text: text[:500], "not valid JSON at line 2"),
    ("results.json", lambda _: "[1]", "not a list of rows"),
    ("results.json", lambda _: "[]", "holds no result"),
    ("results.json", swap('"nmp":', '"x":'), "row 1 has no nmp"),
    ("results.json", swap('"frames": 200', '"frames": "200"'), 'row 1 has frames = "200"'),
    ("results.json", swap('"frames": 200', '"frames": 0'), "in 0 frames"),
    ("digits.json", None, "cannot read"),
    ("digits.json", lambda _: "{}", "only one of it and results.json has"),
    ("digits.json", swap("[", "[1, "), "does not have three counts"),
    ("record.json", None, "was not recorded"),
    ("record.json", lambda _: "[]", "names no command"),
    ("record.json", swap('"format": 1', '"format": 2'), "has format 2"),
    ("record.json", swap('"files"', '"x"'), "not a table of paths"),
    ("record.json", swap("--snr", "--help"), "its command cannot be read"),
    ("record.json", swap("--snr", "'"), "unclosed quote"),
    ("record.json", swap("mine.py", "gone.py"), "cannot read gone.py"),
]
BAD_SETTINGS = {
    "frame = 500": "did you mean 'frames'",
    "frames = 5": "at least 100",
    'no_worse = "lbp"': "must be a list of schedulers",
    'no_worse = ["heaviest"]': "did you mean 'heaviest-first'",
    "[claims]\nlbp = 3": "claims.lbp must be a list",
    "[search_spread]\nlbp = 0.1": "expected a table of nmp, bler",
    "[search_spread]\nlbp = { nmp = 5 }": "a fraction from 0 to 1",
    "[claims": "in TOML",
}


def test_damage_gets_one_line_with_the_cause_and_the_way_out(record, regress):
    record(MINE)
    for name, change, cause in DAMAGE:
        path = Path("pinned", name)
        intact = path.read_text()
        path.write_text(change(intact)) if change else path.unlink()
        status, out, err = regress()
        assert (status, out, err.count("\n")) == (2, "", 1), err
        assert cause in err
        assert "python -m harness record" in err
        path.write_text(intact)
    for settings, cause in BAD_SETTINGS.items():
        Path("pinned/regress.toml").write_text(settings)
        status, _, err = regress()
        assert (status, "regress.toml" in err, cause in err) == (2, True, True), err


def test_a_search_spread_widens_the_cost_saved(record, regress):
    flags = "--code nr:k=56,n=120,crc=16 --snr 3 --receiver srsran --scheduler lbp --scheduler reverse"
    record(flags)
    rows = read("results.json")
    rows[-1]["cost_reduction"] += 0.2
    edit("results.json", lambda _: json.dumps(rows))
    edit("regress.toml", lambda _: "fresh_frames = true")
    assert "reverse on nr:k=56,n=120,crc=16: cost saved" in regress().err
    edit("regress.toml", lambda _: "fresh_frames = true\nsearch_spread.reverse = { nmp = 0.1 }")
    assert regress().status == 0
