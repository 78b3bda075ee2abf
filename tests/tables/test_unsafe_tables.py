"""Entries that release 0.3.0 designed and passed, although they are worse than row order."""

import json
import re
from pathlib import Path

import pytest

from harness.model.table import row_order_entry
from harness.tables import building
from harness_plugins.receivers import srsran

pytestmark = pytest.mark.slow

UNSAFE = Path(__file__).parents[1] / "data" / "unsafe-tables"
QUICK_SEARCH = "aperiodic:portable=true,effort=5"


@pytest.fixture
def checks(monkeypatch):
    """Each check that the command reports. Drawing its figure would take much of a test's time."""
    reported = []

    def keep(folder, check, *_):
        reported.append(check)
        return "", ""

    monkeypatch.setattr("harness.tables.verdict.write_check_report", keep)
    return reported


def alarm_of(check, harm):
    (alarm,) = (alarm for alarm in check.alarms if alarm.harm == harm)
    return alarm


def fail(cli, checks, name):
    status, _, err = cli("table", "--from", UNSAFE / f"{name}.json", "--check", "--out", "t.mem")
    assert (status, "failed its check" in err) == (1, True)
    assert '// check: "failed"\n' in Path("t.mem").read_text()
    return checks.pop()


def test_more_false_passes_on_the_smallest_block_fail(cli, checks):
    check = fail(cli, checks, "false-passes")
    for harm in "false passes", "losses":
        assert "k=40," in alarm_of(check, harm).result.link.code
    (point,) = alarm_of(check, "false passes").points
    assert point.table.wrongly_passed > 3 * point.stock.wrongly_passed


def test_a_higher_cost_far_above_the_edge_fails(cli, checks):
    (point,) = alarm_of(fail(cli, checks, "dear-when-strong"), "cost").points
    assert point.above_edge_db >= 10
    assert point.table.cost > 1.1 * point.stock.cost


def test_a_higher_error_floor_fails(cli, checks):
    (point,) = alarm_of(fail(cli, checks, "higher-floor"), "losses").points
    assert point.above_edge_db >= 6
    assert point.stock.lost < point.table.lost < 0.01 * point.frames


def test_extra_crc_tests_without_a_margin_fail_with_no_signal(cli, checks):
    Path("t.json").write_text(json.dumps(json.loads(srsran().table.read_text()) | {"margin": 1}))
    assert cli("table", "--from", "t.json", "--entries", "2:36", "--check").status == 1
    assert alarm_of(checks.pop(), "false passes").result.link.kind == "no signal"


@pytest.mark.parametrize(
    ("name", "entry"), [("false-passes", "2:24"), ("dear-when-strong", "2:22"), ("higher-floor", "2:22")]
)
def test_a_new_design_for_the_same_receiver_passes(cli, checks, name, entry):
    flags = "--receiver", UNSAFE / f"{name}.toml", "--scheduler", QUICK_SEARCH, "--entries", entry
    status, _, err = cli("table", *flags, "--out", "t.json")
    assert (status, json.loads(Path("t.json").read_text())["check"]) == (0, "passed")
    assert "The design failed" not in err  # It saw the fault itself, on its own links.
    assert checks.pop().depth.name == "check"


def test_a_designed_entry_that_fails_the_check_becomes_row_order(cli, checks, monkeypatch):
    published = {(e["bg"], e["rows"]): e for e in json.loads(srsran().table.read_text())["entries"]}

    def second_is_cut_short(context, problem, scheduler):
        entry = published[2, problem.code.layers]
        length = len(entry["layers"]) // (2 if entry["rows"] == 6 else 1)
        return building.Designed(entry["layers"][:length], [i for i in entry["tests"] if i < length])

    monkeypatch.setattr(building, "design_entry", second_is_cut_short)
    monkeypatch.setattr(building, "safe_entry", lambda settings, pair, entry, margin: entry)
    flags = "--receiver", "srsran", "--scheduler", QUICK_SEARCH, "--entries", "2:5-6"
    status, out, _ = cli("table", *flags, "--out", "t.json")
    table = json.loads(Path("t.json").read_text())
    assert (status, table["check"], table["margin"], checks.pop().in_row_order) == (0, "passed", 3, [(2, 6)])
    assert "Row order: 1 entry (2:6)" in out
    assert table["entries"] == [published[2, 5], {"bg": 2, "rows": 6, **row_order_entry(6, 6)._asdict()}]

    # The header's one margin would make row order slower than stock, so it leaves that entry to stock.
    header = cli("table", "--from", "t.json", "--format", "c").out
    starts = re.findall(r"\d+", re.search(r"_starts\[83\] = {(.*?)}", header, re.DOTALL)[1])
    assert set(map(int, starts)) == {0, len(published[2, 5]["layers"])}
