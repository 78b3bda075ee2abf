"""`table --check`: its links, its statistics and its verdict."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import harness
from harness.model.table import PAIRS
from harness.tables import checking
from harness.tables.check_links import FULL, MARGINS_DB, QUICK, WATERFALL_DB, Link, check_links
from harness.tables.checking import LinkResult
from harness.tables.judging import alarms, gain_db
from harness.tables.measuring import Outcome, Point
from harness_codes.nr import _lifting_size
from harness_plugins.receivers import srsran

DESIGN_SIZES = {
    1: {8424, 7744, 8064, 6912, 8320, 6200, 5000, 7400, 4400, 3000, 1300, 200, 22 * 256},
    2: {3824, 3496, 3624, 2472, 1256, 3104, 2024, 1544, 1100, 704, 240, 88, 10 * 256},
}
GUARD_LIFTINGS = {1: range(15, 25), 2: range(8, 16)}
RECEIVER = 'decoder = "srsran"\niterations = 6\nstop = "syndrome"\nperiodic = true\nlatency = 4\n'


def flat(text):
    return " ".join(text.split())


def write_table(sabotage=dict):
    """Two of the published entries, of which the second goes through `sabotage`."""
    table = json.loads(srsran().table.read_text())
    sound, victim = (table["entries"][PAIRS.index(pair)] for pair in [(2, 5), (2, 9)])
    Path("t.json").write_text(json.dumps(table | {"entries": [sound, victim | sabotage(victim)]}))


def cut_to_two_thirds(entry):
    length = 2 * len(entry["layers"]) // 3
    return {"layers": entry["layers"][:length], "tests": [i for i in entry["tests"] if i < length]}


def without_early_tests(entry):
    return {"tests": []}


def without_a_core_row(entry):
    return {"layers": [row for row in entry["layers"] if row != 2], "tests": []}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Shared, so that the sound entry is decoded once."""
    return tmp_path_factory.mktemp("store")


def test_a_sound_table_passes_and_resumes(cli, store, monkeypatch):
    write_table()
    status, out, err = cli("table", "--from", "t.json", "--check", "--store", store)
    verdict = flat(out)
    assert (status, verdict.startswith("Check of 2 entries")) == (0, True)
    assert verdict.endswith("Passed: no entry is clearly worse than stock.")
    assert "Missing: the table lacks 80 entries (1:4-46,2:4,2:6-8,2:10-42)" in verdict
    assert 20 < float(re.search(r"Saving: (\S+)% of the decoding cost", verdict)[1]) < 40
    gain, low, high = map(float, re.search(r"large blocks, (\S+) dB \((\S+) to (\S+)\)", verdict).groups())
    assert 0 < low < gain < high < 0.4
    assert "Testing only the core" not in verdict
    assert str(store / "checks.md") in err
    assert (store / "checks.png").read_bytes().startswith(b"\x89PNG")
    report = (store / "checks.md").read_text(encoding="utf-8")
    assert all(str(link) in report for link in check_links((2, 9), FULL))

    monkeypatch.setattr(checking, "measure_entry", None)
    again = cli("table", "--from", "t.json", "--check", "--store", store, "--format", "json")
    assert (len(again.rows()["entries"]), out in again.err) == (2, True)


@pytest.mark.usefixtures("no_check_report")
@pytest.mark.parametrize(
    ("sabotage", "finding"),
    [
        (
            cut_to_two_thirds,
            r"Clearly worse: {} loses \S+ of \S+ blocks where stock loses \S+ with nr:bg=2,k=",
        ),
        (without_early_tests, r"Clearly worse: {} needs \S+ more decoding cost than stock with nr:bg=2,k="),
        (without_a_core_row, "Flawed: {} never updates core row 2"),
    ],
)
def test_a_sabotaged_entry_is_named(cli, store, sabotage, finding):
    write_table(sabotage)
    status, out, _ = cli("table", "--from", "t.json", "--check", "--store", store, "--out", "t.mem")
    assert status == 1
    assert re.search(finding.format("the entry for base graph 2 with 9 rows"), flat(out))
    assert out.endswith("Failed: 1 entry (2:9).\n")
    assert Path("t.mem").exists() == (sabotage is not without_a_core_row)


def test_a_free_order_fails_on_a_periodic_receiver(cli):
    write_table()
    status, out, err = cli("table", "--from", "t.json", "--receiver", "srsran:periodic=true", "--check")
    assert (status, flat(out).count("is not one order of its rows")) == (1, 2)
    assert "warning: the table was made for a free order" in err


@pytest.mark.usefixtures("no_check_report")
def test_a_syndrome_receiver_hears_what_the_core_would_save_and_a_cluster_agrees(cli, tmp_path, monkeypatch):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    Path("mine").mkdir()
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **settings) as cluster:
        monkeypatch.chdir("mine")  # The worker stays behind, so the file's name means nothing to it.
        Path("r.toml").write_text(RECEIVER)
        command = "table", "--receiver", "r.toml", "--scheduler", "core-last", "--entries", "2:12"
        local = cli(*command, "--store", "here")
        remote = cli(*command, "--store", "there", "--cluster", cluster.scheduler_address)
    verdict, remote_verdict = (
        re.search("Quick check.*faults", flat(each.err))[0] for each in (local, remote)
    )
    assert (local.out, verdict) == (remote.out, remote_verdict)
    core, whole = map(
        float, re.search(r"would save (\S+)% of the cycles in place of (\S+)%", verdict).groups()
    )
    assert core > whole + 5
    core_lost, lost = re.search(r"would lose (\d+) blocks in place of (\d+)", verdict).groups()
    assert int(core_lost) == pytest.approx(int(lost), rel=0.02)


def test_links_land_on_their_entry_with_sizes_of_5g_that_no_design_sees():
    for graph, rows in PAIRS:
        links, seen = check_links((graph, rows), FULL), set()
        for link in links + check_links((graph, rows), QUICK):
            options = dict(re.findall(r"(\w+)=([^,]+)", link.code))
            k, n = int(options["k"]), int(options["n"])
            z = _lifting_size(graph, k, None)
            assert k not in DESIGN_SIZES[graph]
            assert z not in GUARD_LIFTINGS[graph] or 2 * k % z
            assert z >= GUARD_LIFTINGS[graph].start
            assert (options["crc"] == "16") == (k <= 3840)
            if link.kind == "retransmissions":
                assert harness.load_code(link.code).layers == rows
            else:
                assert -((k - n) // z) + 2 == rows
                has_fillers = k < z * (22 if graph == 1 else 10)
                seen |= {(link.kind, link.channel), (link.kind, has_fillers)} if link in links else set()
        assert len(seen) == 8
    versions = [link.code.partition("rv=")[2] for pair in PAIRS for link in check_links(pair, FULL)]
    assert (versions.count("0,2"), versions.count("3")) == (11 + 17, 2)


def point(above_edge_db=0.0, *, only_stock=0, only_table=0, both=0, cost=1.0, variance=0.0, frames=10_000):
    stock, table = Outcome(1.0, both + only_stock, 0), Outcome(cost, both + only_table, 0)
    return Point(above_edge_db, frames, stock, table, None, only_stock, only_table, variance)


def link_result(points, pair=(1, 4)):
    return LinkResult(pair, Link("short blocks", "code", "awgn"), 0.0, points)


def test_tables_as_good_as_stock_are_seldom_failed():
    rng = np.random.default_rng(0)

    def even_point(margin):
        ours, theirs = rng.poisson(200, 2)
        return point(margin, only_stock=theirs, only_table=ours, cost=rng.normal(1, 0.03), variance=9)

    def even_table():
        return [link_result([*map(even_point, MARGINS_DB)], pair) for pair in PAIRS for _ in range(4)]

    assert sum(bool(alarms(even_table())) for _ in range(40)) <= 1


def test_a_gain_at_the_edge_hides_no_floor_and_small_losses_on_all_links_add_up():
    floor = point(3.0, only_table=30)
    (alarm,) = alarms([link_result([point(only_stock=500), floor])])
    assert (alarm.about, alarm.points) == ("losses", [floor])
    slightly_worse = link_result([point(only_stock=100, only_table=150)])
    assert (len(alarms([slightly_worse])), len(alarms([slightly_worse] * 4))) == (0, 1)


@pytest.mark.parametrize(
    ("cost", "variance", "found"), [(1.005, 0, 0), (1.02, 0, 1), (1.02, 1, 0), (1.1, 1, 1)]
)
def test_a_higher_cost_must_be_clear(cost, variance, found):
    assert len(alarms([link_result([point(cost=cost, variance=variance)])])) == found


def test_the_gain_is_the_shift_between_the_curves():
    def lost(snr_db):
        return round(1000 * np.exp(-1.5 * snr_db))

    points = [
        point(db, both=lost(db + 0.3), only_stock=lost(db) - lost(db + 0.3))
        for db in WATERFALL_DB["short blocks"]
    ]
    gain = gain_db([link_result(points)], "short blocks")
    assert gain.low < gain.value == pytest.approx(0.3, abs=0.01)
    assert gain.value < gain.high < 0.4
