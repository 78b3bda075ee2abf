"""What every export says about its table's check and arithmetic."""

import json
import re
from pathlib import Path

import pytest

from harness.tables import checking
from harness_plugins.receivers import srsran

pytestmark = pytest.mark.usefixtures("no_check_report")


def stated(cli, *flags):
    """The check's status, which all five kinds of export must agree on."""
    texts = [cli("table", *flags, "--format", form).out for form in ("json", "c", "mem", "coe")]
    assert cli("decoder", *flags, "--out", "c").status == 0
    texts += [path.read_text() for path in Path("c").iterdir()]
    assert all("floor(52428 m / 65536)" in text for text in texts)
    (status,) = {re.search(r'(?:check"?:|_CHECK) "(.*?)"', text)[1] for text in texts}
    return status


def edited_table(**fields):
    table = json.loads(srsran().table.read_text())
    Path("t.json").write_text(json.dumps(table | fields))
    return table


@pytest.mark.parametrize("receiver", ["srsran", "srsran:periodic=true", "aerial"])
def test_every_published_table_passed_todays_check_whole(cli, receiver):
    result = cli("table", "--receiver", receiver)
    assert (result.rows()["check"], len(result.rows()["entries"]), result.err) == ("passed", 82, "")


def test_a_pass_outlives_conversion_but_no_edit(cli):
    table = edited_table(command="reworded")
    assert stated(cli, "--from", "t.json") == "passed"
    assert cli("table", "--from", "t.json", "--entries", "2:4-9", "--out", "part.json").status == 0
    assert stated(cli, "--from", "part.json") == "passed"
    first, *others = table["entries"]
    for edit in {"margin": 2}, {"iterations": 7}, {"entries": [first | {"tests": [23]}, *others]}:
        edited_table(**edit)
        assert stated(cli, "--from", "t.json") == "not checked"
        assert "marked as not checked" in cli("table", "--from", "t.json").err


@pytest.mark.slow
def test_only_a_full_check_under_the_tables_own_settings_passes_it(cli):
    quick = "--receiver", "srsran", "--scheduler", "core-last", "--entries", "2:4", "--out", "t.json"
    assert (cli("table", *quick).status, stated(cli, "--from", "t.json")) == (0, "not checked")
    check = "table", "--from", "t.json", "--check", "--out", "t.json"
    assert cli(*check, "--receiver", "srsran:test_cost=0.5").status == 0
    assert stated(cli, "--from", "t.json") == "not checked"
    assert (cli(*check).status, stated(cli, "--from", "t.json")) == (0, "passed")


def test_a_failure_stays_with_the_file(cli):
    edited_table(entries=[{"bg": 2, "rows": 4, "layers": [0, 1, 2, 3]}])
    assert cli("table", "--from", "t.json", "--check", "--out", "t.json").status == 1
    assert stated(cli, "--from", "t.json") == "failed"
    assert "failed its check" in cli("decoder", "--from", "t.json", "--out", "c").err


@pytest.mark.parametrize(
    ("decoder", "arithmetic"),
    [
        (
            "min-sum:scale=0.8,offset=0.5,bits=8",
            "scale 102/128, offset 2: max(floor((102 m + 64) / 128) - 2, 0)",
        ),
        ("min-sum:scale=0.75", "scale 0.75, offset 0: max(0.75 m - 0, 0), in floating point"),
        ("sum-product", "not stated by the decoder"),
    ],
)
def test_the_arithmetic_is_that_of_the_tables_decoder(cli, decoder, arithmetic):
    edited_table(decoder=decoder)
    assert cli("table", "--from", "t.json").rows()["arithmetic"].startswith(arithmetic)


def test_a_decoder_that_is_not_installed_keeps_its_stated_arithmetic(cli):
    edited_table(decoder="elsewhere", arithmetic="scale 3/4")
    assert cli("table", "--from", "t.json").rows()["arithmetic"] == "scale 3/4"


def test_a_check_against_another_order_is_not_recorded(cli):
    made = "--receiver", "srsran", "--scheduler", "reverse", "--entries", "2:4", "--out", "t.json"
    assert cli("table", *made).status == 0
    check = "table", "--from", "t.json", "--entries", "2:4", "--baseline"
    result = cli(*check, "scheduler=reverse", "--check", "--out", "u.json")
    assert (result.status, "Saving: 0.0%" in result.out) == (0, True)  # The table is that very order.
    assert json.loads(Path("u.json").read_text())["check"] == "not checked"
    assert "add --check" in cli(*check, "scheduler=reverse").err
    assert "scheduler=NAME" in cli(*check, "decoder=min-sum", "--check").err
    assert "cannot be checked against flooding" in cli(*check, "scheduler=flooding", "--check").err


def test_a_designs_check_serves_its_file_too(cli, monkeypatch):
    design = "--receiver", "srsran:test_cost=2", "--scheduler", "lbp", "--check"
    assert cli("table", *design, "--entries", "2:4", "--out", "t.json").status == 0
    monkeypatch.setattr(checking, "measure_entry", lambda *_: pytest.fail("it was checked again"))
    assert cli("table", "--from", "t.json", "--check", "--entries", "2:4", "--out", "t.mem").status == 0
