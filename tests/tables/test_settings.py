"""A table outside the settings that it was made for."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from marks import slow
from reference import syndromes

import harness
from harness_plugins.receivers import srsran

CODE = "nr:k=1032,mcs=14"
RUN = "run", "--code", "nr:k=120,mcs=9", "--snr", 6, "--frames", 64, "--format", "json"

pytestmark = pytest.mark.usefixtures("no_report")


def noiseless(code):
    word = code.encode(
        code.attach_crc(np.random.default_rng(0).integers(2, size=(1, code.k - 24 * bool(code.crc))))
    )
    return word, 8 * (1 - 2.0 * word[:, code.sent_columns])


def test_a_larger_budget_goes_on_in_row_order():
    with pytest.warns(UserWarning, match="follow each entry in row order"):
        rows = harness.compare(
            CODE, ["lbp", "table"], receiver="srsran", iterations=20, snr_db=7.5, frames=1000
        )
    assert rows.block_errors[1] <= rows.block_errors[0] + 3 < 15
    assert rows.cost_reduction[1] > 0


def test_skipped_rows_pay_for_further_passes():
    rows = harness.compare(
        "nr:k=1032,mcs=9,rv=3", ["lbp", "table"], receiver="srsran", snr_db=5.6, frames=512
    )
    assert rows.block_errors[1] < 5 < 25 < rows.block_errors[0]


@pytest.mark.parametrize(
    ("flags", "caveat"),
    [
        (
            "--receiver srsran --iterations 4",
            "6 iterations, and is used with 4 iterations; its entries are cut",
        ),
        ("--receiver srsran --stop iteration", "the stop rule crc, and is used with the stop rule iteration"),
        (
            "--receiver srsran --decoder sum-product",
            "the decoder srsran, and is used with the decoder sum-product",
        ),
        ("--receiver aerial", "is used with the decoder aerial, 10 iterations and the stop rule none"),
    ],
)
@pytest.mark.parametrize("says_so", [True, False])
def test_any_other_use_is_named_even_when_it_comes_from_the_store(cli, flags, caveat, says_so):
    table = json.loads(srsran().table.read_text())
    if not says_so:
        table = {name: table[name] for name in ("format_version", "receiver", "entries")}
    Path("t.json").write_text(json.dumps(table))
    for _ in range(2):
        result = cli(*RUN, "--scheduler", "table:path=t.json", *flags.split())
        assert caveat in result.err
        assert caveat in result.rows()[0]["note"]


def test_its_own_settings_get_no_warning_however_they_are_spelled(cli):
    assert "warning" not in cli(*RUN, "--scheduler", "table", "--receiver", "srsran").err
    table = json.loads(srsran().table.read_text()) | {"decoder": "min-sum:scale=0.75"}
    Path("t.json").write_text(json.dumps(table))
    flags = "--decoder", "min-sum:offset=0,scale=.75", "--stop", "crc", "--iterations", 6
    assert "warning" not in cli(*RUN, "--scheduler", "table:path=t.json", *flags).err


@pytest.mark.parametrize(
    ("fields", "layers", "caveat"),
    [
        ({"receiver": "srsran"}, [0, 1, 3], "never updates core row 2"),
        ({"receiver": "srsran"}, [0, 1, 2, 3] * 7, "7.00 iterations long, beyond the budget of 6"),
        ({"receiver": "elsewhere"}, [0, 1, 2, 3], "does not say what it was made for"),
    ],
)
def test_a_flawed_table_runs_with_a_warning(tmp_path, fields, layers, caveat):
    entries = [{"bg": 2, "rows": 4, "layers": layers}]
    (tmp_path / "t.json").write_text(json.dumps({"format_version": 1, **fields, "entries": entries}))
    with pytest.warns(UserWarning, match=caveat):
        harness.design(
            "nr:bg=2,k=200,z=20,n=240,crc=24a", f"table:path={tmp_path / 't.json'}", receiver="srsran"
        )


@pytest.mark.filterwarnings("ignore:the table was made for")
@pytest.mark.parametrize("stop", [slow("none"), "iteration", "layer", "check", "core"])
@pytest.mark.parametrize("receiver", ["aerial", "srsran"])
def test_rows_that_are_skipped_are_not_tested(receiver, stop):
    code, settings = harness.load_code("nr:k=1032,n=1872,rv=0,2"), {"receiver": receiver, "stop": stop}
    word, llr = noiseless(code)
    schedule = harness.design(code, "table", **settings)
    decoded = harness.decode(code, llr, schedule, layout="sent", **settings)
    assert (decoded.bits == word)[0, code.payload].all()
    assert decoded.success[0]
    assert stop == "none" or decoded.nmp[0] < schedule.costs(code).sum() / 2


def test_decode_warns_of_a_schedule_for_another_code_or_receiver():
    code, smaller = harness.load_code(CODE), harness.load_code("nr:k=120,mcs=9")
    _, llr = noiseless(code)
    own, foreign = (harness.design(each, "table", receiver="srsran") for each in (code, smaller))
    for schedule, settings, warning in [
        (foreign, {}, "made for another code"),
        (harness.Schedule.periodic(foreign.checks), {}, "never updates .* was it made for another code"),
        (own, {"iterations": 20}, "looked up for 6 iterations, and is used with 20"),
    ]:
        with pytest.warns(UserWarning, match=warning):
            harness.decode(code, llr, schedule, layout="sent", receiver="srsran", **settings)
    with warnings.catch_warnings(action="error"):
        assert harness.decode(code, llr, own, layout="sent", receiver="srsran").success.all()


def test_only_schedulers_that_read_the_snr_need_one(cli):
    assert harness.design(CODE, "table", receiver="srsran") == harness.design(
        CODE, "table", receiver="srsran", snr_db=3
    )
    with pytest.raises(harness.InputError, match="aperiodic depends on the SNR: give snr_db"):
        harness.design(CODE, "aperiodic")
    assert (
        "snr_db" not in cli("schedule", "--code", CODE, "--scheduler", "table", "--receiver", "srsran").rows()
    )
    assert "give --snr or --ebn0" in cli("schedule", "--code", CODE, "--scheduler", "ssbp-ae").err


def test_the_parity_checks_cannot_confirm_a_pass():
    """Which is why the manual does not advise it."""
    code, rng = harness.load_code("nr:tbs=104,mcs=2"), np.random.default_rng(0)
    word = code.encode(code.attach_crc(rng.integers(2, size=(200, 104))))
    llr = 2 * (1 - 2.0 * word[:, code.sent_columns] + rng.normal(size=(200, code.n)))
    decoded = harness.decode(code, llr, harness.design(code, "table", receiver="srsran"), receiver="srsran")
    assert (decoded.bits == word)[:, code.payload].all()
    assert syndromes(code, decoded.bits).any(axis=1).mean() > 0.5
