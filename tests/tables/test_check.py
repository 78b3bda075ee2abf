"""`table --check`: its links, its statistics and its verdict."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import harness
from harness.model.stop_rules import stop_rule
from harness.model.table import PAIRS
from harness.registry.problem import pose
from harness.registry.registry import installed
from harness.tables import checking, evidence
from harness.tables.check_links import (
    DESIGN,
    FULL,
    MARGINS_DB,
    QUICK,
    WATERFALL_DB,
    CheckLink,
    check_links,
    samples,
)
from harness.tables.checking import alarms, gain_db
from harness.tables.entries import typical_code
from harness.tables.evidence import CHECK_LEVELS, HARMS, Outcome, PairedPoint, Split, deserves_closer_look
from harness.tables.measuring import LinkResult
from harness_codes.nr import _lifting_size
from harness_plugins.receivers import srsran
from harness_plugins.schedulers.aperiodic import all_links

CRC = stop_rule("crc")
RECEIVER = 'decoder = "srsran"\niterations = 6\nstop = "syndrome"\nperiodic = true\nlatency = 4\n'


def flat(text):
    return " ".join(text.split())


def write_table(sabotage=dict):
    """Two of the published entries, of which the second goes through `sabotage`."""
    table = json.loads(srsran().table.read_text())
    sound, victim = (table["entries"][PAIRS.index(pair)] for pair in [(2, 5), (2, 10)])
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
    assert "Missing: the table lacks 80 entries (1:4-46,2:4,2:6-9,2:11-42)" in verdict
    assert 20 < float(re.search(r"Saving: (\S+)% of the decoding cost", verdict)[1]) < 40
    gain, low, high = map(float, re.search(r"large blocks, (\S+) dB \((\S+) to (\S+)\)", verdict).groups())
    assert 0 < low < gain < high < 0.4
    assert "Testing only the core" not in verdict
    assert "merges orthogonal rows into one cycle can be slower" in verdict
    ours, stocks = re.search(r"signal, (\S+) blocks passed 5 bits .* stock's (\S+)\. Worst", verdict).groups()
    assert 0 < int(ours) < int(stocks)
    assert str(store / "checks.md") in err
    assert (store / "checks.png").read_bytes().startswith(b"\x89PNG")
    report = (store / "checks.md").read_text(encoding="utf-8")
    assert all(str(link) in report for link in check_links((2, 10), FULL, CRC) if link.kind != "no signal")

    monkeypatch.setattr(checking, "measure_entry", None)
    again = cli("table", "--from", "t.json", "--check", "--store", store, "--format", "json")
    assert (len(again.rows()["entries"]), out in again.err) == (2, True)


@pytest.mark.slow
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
    assert re.search(finding.format("the entry for base graph 2 with 10 rows"), flat(out))
    assert out.endswith("Failed: 1 entry (2:10).\n")
    assert Path("t.mem").exists() == (sabotage is not without_a_core_row)


def test_a_free_order_fails_on_a_periodic_receiver(cli):
    write_table()
    status, out, err = cli("table", "--from", "t.json", "--receiver", "srsran:periodic=true", "--check")
    assert (status, flat(out).count("is not one order of its rows")) == (1, 2)
    assert "warning: the table was made for a free order" in err


@pytest.mark.slow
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


def options_of(link):
    return dict(re.findall(r"(\w+)=([^,]+)", link.code))


@pytest.mark.parametrize("depth", [FULL, QUICK, DESIGN], ids=lambda depth: depth.name)
def test_links_land_on_their_entry_with_the_lifting_size_and_crc_of_5g(depth):
    for graph, rows in PAIRS:
        for link in check_links((graph, rows), depth, CRC):
            options = options_of(link)
            k, n = int(options["k"]), int(options["n"])
            assert (options["crc"] == "16") == (k <= 3840)
            if link.kind == "retransmissions":
                assert harness.load_code(link.code).layers == rows
            else:
                assert -((k - n) // _lifting_size(graph, k, None)) + 2 == rows


def test_every_entry_meets_every_kind_of_block():
    for graph, rows in PAIRS:
        seen = set()
        for link in check_links((graph, rows), FULL, CRC):
            k = int(options_of(link)["k"])
            z = _lifting_size(graph, k, None)
            if link.kind in ("large blocks", "short blocks"):
                seen |= {(link.kind, link.channel), (link.kind, k < z * (22 if graph == 1 else 10))}
            elif link.kind == "smallest blocks":
                seen.add(z)
        assert len(seen - {15 if graph == 1 else 7}) == len(seen) - 1 == 8
    versions = [link.code.partition("rv=")[2] for pair in PAIRS for link in check_links(pair, FULL, CRC)]
    assert (versions.count("0,2"), versions.count("3")) == (11 + 17, 2)


@pytest.mark.parametrize("graph", [1, 2])
def test_no_design_sees_a_block_size_of_the_check(graph, monkeypatch):
    def sizes(depth):
        pairs = (pair for pair in PAIRS if pair[0] == graph)
        return {int(options_of(link)["k"]) for pair in pairs for link in check_links(pair, depth, CRC)}

    monkeypatch.setattr("harness_plugins.schedulers.aperiodic.edge_snr", lambda _: 1.0)
    problem = pose(installed(), typical_code(installed(), (graph, 5)), 0, receiver="srsran")
    family = all_links(problem, span=6)
    searched = {each.code.k for each in (problem, *family.problems, *family.short_codes)}
    assert len(searched) > 15
    assert (searched | sizes(DESIGN)).isdisjoint(sizes(FULL) | sizes(QUICK))


def test_no_entry_has_more_tests_than_its_chance_of_a_false_alarm_is_divided_among():
    for pair in PAIRS:
        links = check_links(pair, FULL, CRC)
        looks = sum(1 + sample.closer_looks for link in links for sample in samples(link.kind, 1000, FULL))
        with_signal = sum(link.kind != "no signal" for link in links)
        assert len(HARMS) * looks <= evidence.MOST_SINGLE_TESTS
        # With no signal only false passes are tested. Both counts are also pooled over all links.
        assert len(HARMS) * with_signal + (len(links) - with_signal) + 2 <= evidence.MOST_POOLED_TESTS


@pytest.mark.slow
def test_a_link_without_an_edge_is_not_passed_in_silence(cli):
    Path("r.toml").write_text('decoder = "min-sum:bits=8,step=1e6"\niterations = 2\n')
    status, _, err = cli("table", "--receiver", "r.toml", "--scheduler", "lbp", "--entries", "2:4")
    assert (status, "has no edge" in flat(err)) == (2, True)
    write_table()
    status, out, _ = cli("table", "--from", "t.json", "--receiver", "r.toml", "--check")
    assert (status, flat(out).count("cannot be checked on"), "has no edge" in flat(out)) == (1, 2, True)


def point(above_edge_db=0.0, *, only_stock=0, only_table=0, both=0, cost=1.0, variance=0.0, frames=10_000):
    stock, table = Outcome(1.0, both + only_stock, 0), Outcome(cost, both + only_table, 0)
    lost = Split(only_stock, only_table)
    return PairedPoint(above_edge_db, frames, stock, table, None, lost, Split(0, 0), variance)


def link_result(points, pair=(1, 4), closer=()):
    return LinkResult(pair, CheckLink("short blocks", "code", "awgn"), 0.0, points, list(closer))


@pytest.mark.slow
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
    assert (alarm.harm, alarm.points) == ("losses", [floor])
    slightly_worse = link_result([point(only_stock=100, only_table=150)])
    assert (len(alarms([slightly_worse])), len(alarms([slightly_worse] * 4))) == (0, 1)


@pytest.mark.parametrize(
    ("cost", "variance", "found"), [(1.005, 0, 0), (1.02, 0, 1), (1.02, 1, 0), (1.1, 1, 1)]
)
def test_a_higher_cost_must_be_clear(cost, variance, found):
    assert len(alarms([link_result([point(cost=cost, variance=variance)])])) == found


def test_a_saving_at_the_edge_hides_no_higher_cost_above_it():
    dear = point(12.0, cost=1.05)
    (alarm,) = alarms([link_result([point(cost=0.5), dear])])
    assert (alarm.harm, alarm.points) == ("cost", [dear])


def test_false_passes_count_even_if_fewer_blocks_are_lost():
    careless = point(only_stock=500)._replace(wrongly_passed=Split(only_stock=7, only_table=60))
    assert [alarm.harm for alarm in alarms([link_result([careless])])] == ["false passes"]


@pytest.mark.parametrize(
    ("counts", "deserves"),
    [
        ({}, False),
        ({"only_stock": 15, "only_table": 20, "both": 30}, True),
        ({"only_stock": 60, "only_table": 20, "both": 30}, False),  # Better.
        ({"only_stock": 200, "only_table": 200, "both": 800}, False),  # Known to be within a tenth.
        ({"only_table": 1}, False),  # Too rare for all the frames to tell.
        ({"only_table": 40}, False),  # Clear already.
        ({"cost": 1.03, "variance": 0.1, "frames": 64}, True),
    ],
)
def test_a_closer_look_goes_where_it_may_find_something(counts, deserves):
    assert deserves_closer_look(point(**counts), 16, CHECK_LEVELS.single) == deserves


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
