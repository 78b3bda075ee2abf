"""Whatever happens on the way, a run ends with the same digits."""

import contextlib
import json
import resource
import signal
import sqlite3
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

import harness

CODE = "nr:bg=2,k=40,n=100"
LONG = ["run", "--code", CODE, "--snr", "3", "--scheduler", "lbp", "--scheduler", "ld", "--frames", "200000"]
PLUGIN = """
import numpy as np
from harness import Schedule, hookimpl
@hookimpl
def register_schedulers():
    return {{"mine": lambda problem: Schedule.periodic(np.arange(problem.code.checks)[::{}])}}
"""


@pytest.mark.parametrize("errors", [None, 300])
def test_workers_change_no_digit(errors):
    settings = {"snr_db": [2, 4], "frames": 60_000, "errors": errors}
    one, *more = (harness.compare(CODE, ["lbp", "ssbp-ae"], workers=n, **settings) for n in (1, 2, 7))
    for table in more:
        assert_frame_equal(one, table, check_exact=True)
    assert errors is None or ((one.block_errors >= 300) | (one.frames == 60_000)).all()
    assert (one.frames.min() < 60_000) == bool(errors)


def test_frames_follow_content_and_seed_but_not_names():
    a, b = (harness.compare(code, "lbp", snr_db=3, frames=500).nmp[0] for code in (CODE, "nr:n=100,k=40"))
    assert a == b != harness.compare(CODE, "lbp", snr_db=3, frames=500, seed=1).nmp[0]


def test_only_what_is_missing_is_done(tmp_path, decoded):
    def run(code=CODE, schedulers=("lbp", "random:seed=0"), snr_db=3, frames=8192, out=tmp_path):
        return harness.compare(code, schedulers, snr_db=snr_db, frames=frames, out=out)

    run()
    assert decoded() == 2 * 8192
    run("nr:n=100,k=40,prune=no", ("random", "lbp"), "3.0")
    assert decoded() == 0
    run(schedulers=("lbp", "ld"))
    assert decoded() == 8192
    run(snr_db=[2, 3])
    assert decoded() == 2 * 8192
    extended = run(frames=10_000)
    assert decoded() == 2 * (10_000 - 8192)
    assert_frame_equal(extended, run(frames=10_000, out=None), check_exact=True)


def test_an_edited_plugin_or_matrix_is_not_served_old_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    plugin, matrix = tmp_path / "mine.py", tmp_path / "code.qc"
    seen = set()
    for direction, shifts in (1, "0 1 2 3"), (-1, "0 1 2 3"), (-1, "0 1 3 5"):
        plugin.write_text(PLUGIN.format(direction))
        matrix.write_text(f"4 2 7\n0 0 0 0\n{shifts}\n")
        stored, fresh = (
            harness.compare(matrix, "mine", snr_db=3, frames=999, plugins=[plugin], out=out).nmp[0]
            for out in (tmp_path, None)
        )
        assert stored == fresh
        seen.add(fresh)
    assert len(seen) == 3


@pytest.fixture(scope="module")
def uninterrupted():
    return harness.compare(CODE, ["lbp", "ld"], snr_db=3, frames=int(LONG[-1])).nmp.tolist()


def start(folder, **options):
    command = [sys.executable, "-m", "harness", *LONG, "--out", folder, "--format", "json", "--workers", "1"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def stored_batches(folder):
    with contextlib.suppress(sqlite3.Error):
        uri = f"file:{folder / 'results.sqlite'}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
            return db.execute("SELECT count(*) FROM batches").fetchone()[0]
    return 0


def wait_for_batches(process, folder, count):
    while stored_batches(folder) < count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


def resumed(folder):
    return harness.compare(CODE, ["lbp", "ld"], snr_db=3, frames=int(LONG[-1]), out=folder).nmp.tolist()


def test_ctrl_c_prints_what_is_there_and_how_to_go_on(tmp_path, uninterrupted):
    process = start(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for_batches(process, tmp_path, 6)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate()
    row = json.loads(out)[0]
    assert (process.returncode, row["status"]) == (130, "unfinished")
    assert 0 < row["frames"] < int(LONG[-1])
    assert "run the same command again: python -m harness run" in err
    assert resumed(tmp_path) == uninterrupted


@pytest.mark.slow
def test_kill_9(tmp_path, uninterrupted):
    for count in 2, 14:
        with start(tmp_path) as process:
            wait_for_batches(process, tmp_path, count)
            process.kill()
    assert resumed(tmp_path) == uninterrupted


def test_a_full_disk(tmp_path, uninterrupted):
    process = start(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000)))
    _, err = process.communicate()
    assert process.returncode == 1
    assert "cannot use" in err
    assert "Traceback" not in err
    assert stored_batches(tmp_path) > 0
    assert resumed(tmp_path) == uninterrupted


@pytest.mark.slow
def test_two_runs_share_a_folder(tmp_path, uninterrupted, decoded):
    for process in [start(tmp_path), start(tmp_path)]:
        assert [row["nmp"] for row in json.loads(process.communicate()[0])] == uninterrupted
        assert process.returncode == 0
    assert resumed(tmp_path) == uninterrupted
    assert decoded() == 0
