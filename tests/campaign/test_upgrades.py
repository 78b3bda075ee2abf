"""What an upgrade, or an edit, does to a store."""

import json
import re
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_max_ulp

import harness
from harness.analysis.counts import binomial_interval
from harness.campaign import tasks
from harness.store import keys
from harness.store.database import Store

RELEASED = Path(__file__).parents[1] / "data" / "release-0.1.0"
RUN = "run", "--code", "nr:k=40,n=100", "--snr", 3, "--out", ".", "--format", "json"
RESUME = "run", "--suite", "suite.toml", "--scheduler=lbp", "--scheduler=core-last", "--scheduler=table"

pytestmark = pytest.mark.usefixtures("no_report")


def test_a_released_store_resumes_without_designing_or_decoding(cli, tmp_path, decoded, monkeypatch):
    """The store was written by release 0.1.0. Never regenerate it."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    before = cli("report", "--out", ".", "--format", "json").rows()
    assert len(before) == 54
    common = *RUN, "--plugin", "mine.py", "--frames", 300

    others = [row for row in before if row["decoder"] != "sum-product" and row["status"] == "ok"]
    flags = [("--decoder", row["decoder"], "--scheduler", row["scheduler"]) for row in others]
    status, _, err = cli(*common, *(word for flag in flags if "aperiodic" not in flag for word in flag))
    assert (status, "afresh" in err, decoded()) == (0, False, 0)

    monkeypatch.setattr(tasks, "design", only_dynamic(tasks.design))
    exact = [row for row in before if row["decoder"] == "sum-product"]
    rows = cli(*common, *(word for row in exact for word in ("--scheduler", row["scheduler"]))).rows()
    assert decoded() == 0
    assert [(row["nmp"], row["frames"]) for row in rows] == [(row["nmp"], 300) for row in exact]


def released_rows():
    """The rows that the release wrote. A BLER interval's last bit depends on SciPy, so it is made anew."""
    rows = json.loads(Path("rows.json").read_text())
    for row in rows:
        if "bler_high" not in row:  # The rows kept from 0.2.0 have no interval.
            continue
        interval = binomial_interval(row["block_errors"], row["frames"])
        assert_array_max_ulp(interval, (row["bler_low"], row["bler_high"]), maxulp=1)
        row["bler_low"], row["bler_high"] = interval
    return rows


def changed_rows(cli, *command):
    """The labels and schedulers whose rows differ from those that the release wrote."""
    before, rows = released_rows(), cli(*command, "--out", ".", "--format", "json").rows()
    assert len(rows) == len(before)
    changed = (row for row in rows if {name: row[name] for name in before[0]} not in before)
    return {(row["label"], row["scheduler"]) for row in changed}


def test_the_files_of_release_0_2_0_open_and_resume(cli, tmp_path, decoded):
    """That release wrote the store, the schedule, the table and the rows. Never regenerate them."""
    shutil.copytree(RELEASED.with_name("release-0.2.0"), tmp_path, dirs_exist_ok=True)
    assert changed_rows(cli, "report") == set()
    # The published entry for that code's 11 rows has since been made safer.
    assert changed_rows(cli, *RESUME) == {("fading", "table")}
    assert decoded() == 2 * 300

    code = harness.load_code("nr:k=120,mcs=9")
    assert harness.read_schedule("schedule.json", code) == harness.design(code, "table", receiver="srsran")
    settings = {"receiver": "srsran", "iterations": 2, "snr_db": 6, "frames": 64}
    rows = harness.compare(code, ["core-last", "table:path=table.json"], **settings)
    assert (len(harness.read_table("table.json")), rows.cost[0], rows.note[1]) == (82, rows.cost[1], "")


def test_the_files_of_release_0_3_0_open_and_only_results_under_a_margin_start_afresh(cli, tmp_path, decoded):
    """That release wrote all these files, and had no limit on a frame's CRCs. Never regenerate them."""
    shutil.copytree(RELEASED.with_name("release-0.3.0"), tmp_path, dirs_exist_ok=True)
    assert changed_rows(cli, "report") == set()
    assert changed_rows(cli, *RESUME) == {("margin", "table")}
    assert decoded() == 2 * 300

    schedule = harness.read_schedule("schedule.json", harness.load_code("nr:tbs=104,mcs=9"))
    assert (len(schedule), len(schedule.tests), schedule.margin) == (720, 19, 3)


def test_the_exports_of_release_0_3_0_keep_their_code_and_words(cli, tmp_path):
    shutil.copytree(RELEASED.with_name("release-0.3.0"), tmp_path, dirs_exist_ok=True)
    for name in "table.h", "table.mem":
        assert cli("table", "--from", "table.json", "--out", f"new/{name}").status == 0
    assert cli("decoder", "--out", "new").status == 0

    def code_lines(path):
        code = re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)
        return [line for line in code.splitlines() if line]

    assert code_lines(Path("new/table.mem")) == code_lines(Path("table.mem"))
    # The header has gained one constant, after the released ones.
    released = [
        line.replace("CRC24B }", "CRC24B, LDPC_NR_NO_CRC }") for line in code_lines(Path("ldpc_nr.h"))
    ]
    assert code_lines(Path("new/ldpc_nr.h")) == released
    assert set(code_lines(Path("new/table.h"))) >= set(code_lines(Path("table.h")))


def only_dynamic(design):
    def guarded(context, problem, scheduler):
        assert scheduler in ("nw-rbp", "rb-lbp", "dyn-ebp", "dyn-pebp")  # These are never stored.
        return design(context, problem, scheduler)

    return guarded


def test_new_digits_are_announced_and_hide_no_longer_result(cli, monkeypatch):
    def reported():
        return [(row["label"], row["frames"]) for row in cli("report", *RUN[-4:]).rows()]

    assert "afresh" not in cli(*RUN, "--frames", 5000).err
    with monkeypatch.context() as patch:
        patch.setattr(keys, "RESULTS_VERSION", "next")
        assert "1 stored cell came from other code" in cli(*RUN, "--frames", 100).err
        assert reported() == [("nr:k=40,n=100", 100), ("nr:k=40,n=100 (earlier code)", 5000)]
    cli(*RUN, "--frames", 200)
    assert reported() == [("nr:k=40,n=100", 5000)]
    monkeypatch.setattr(keys, "RESULTS_VERSION", "next")
    cli(*RUN, "--frames", 6000)
    assert reported() == [("nr:k=40,n=100", 6000)]


def test_opening_a_store_keeps_the_locks_of_this_process(tmp_path):
    Store(tmp_path).close()
    holder = sqlite3.connect(tmp_path / "results.sqlite", isolation_level=None)
    holder.execute("BEGIN IMMEDIATE")
    Store(tmp_path).close()
    rival = "import sqlite3; sqlite3.connect('results.sqlite', 0).execute('BEGIN IMMEDIATE')"
    done = subprocess.run([sys.executable, "-c", rival], cwd=tmp_path, capture_output=True, text=True)
    holder.close()
    assert "database is locked" in done.stderr
