import csv
from pathlib import Path

import numpy as np
import pytest
import reference
from scipy import stats

import harness
from harness import Schedule

CODE = harness.load_code("nr:bg=2,k=80,n=200,qm=4,crc=16")


def srsran_rule(q):
    return reference.signs(q) * (np.minimum(abs(reference.others(q)).min(axis=-1), 120) * 52428 // 65536)


def srsran_subtract(posterior, old):
    return np.where(abs(posterior) == 127, posterior, np.clip(posterior - old, -120, 120))


def srsran_add(posterior, old, new):
    total = srsran_subtract(posterior, old) + new
    return np.where(
        abs(posterior) == 127, posterior, np.where(abs(total) > 120, 127 * np.sign(total), total)
    ), new


@pytest.mark.parametrize("snr_db", [5, 7, 14])
def test_srsran_is_bit_exact(snr_db):
    _, llr = reference.noisy_frames(CODE, snr_db, 200)
    units = np.clip(np.round(np.float32(6) * llr), -64, 64)
    arithmetic = {"rule": srsran_rule, "add": srsran_add, "subtract": srsran_subtract}
    posteriors, _, _ = reference.decode_soft(
        CODE, units, reference.row_order(CODE), iterations=6, stop="none", **arithmetic
    )
    decoded = harness.decode(CODE, llr, receiver="srsran", stop="none", posteriors=True)
    assert (decoded.posteriors == posteriors).all()
    assert (decoded.bits == (posteriors < 0)).all()


def test_aerial_is_min_sum_with_its_scale_for_the_rows():
    _, llr = reference.noisy_frames(CODE, 6, 100)
    assert CODE.layers == 11
    ours = harness.decode(CODE, 9 * llr, receiver="aerial")
    plain = harness.decode(
        CODE, np.clip(9 * llr, -32, 32), decoder="min-sum:scale=0.74", iterations=10, stop="none"
    )
    assert (ours.bits == plain.bits).all()


@pytest.mark.parametrize("decoder", ["srsran", "min-sum"])
@pytest.mark.parametrize("marks", [None, [2, 7, 8], []])
def test_the_crc_rule_against_cutting_the_schedule_at_each_test(decoder, marks):
    words, llr = reference.noisy_frames(CODE, 6.5, 150)
    assert (CODE.attach_crc(words[:, :64]) == words[:, :80]).all()
    order = np.arange(CODE.layers)[::-1]
    schedule = Schedule.of_layers(CODE, order, tests=marks, repeats=True)
    found = harness.decode(CODE, llr, schedule, decoder=decoder, stop="crc", iterations=4)
    layers = np.tile(order, 4)
    ends = [end for end in range(len(layers)) if end % len(order) in (marks or ()) or end == len(layers) - 1]
    running = np.ones(150, bool)
    for count, end in enumerate(range(10, 44, 11) if marks is None else ends, 1):
        cut = Schedule.of_layers(CODE, layers[: end + 1])
        # A posterior of 0 decides 0 whichever way the signs are turned.
        a, b = (
            harness.decode(CODE, x, cut, decoder=decoder, stop="none")
            for x in (llr, np.where(ONES, -llr, llr))
        )
        payload = a.bits[:, :80]
        passes = (CODE.attach_crc(payload[:, :64]) == payload).all(axis=1) & (payload != b.bits[:, :80]).all(
            axis=1
        )
        stops = running & passes
        assert (found.nmp[stops] == a.nmp[stops]).all()
        assert (found.tests[stops] == count).all()
        assert (found.bits[stops] == a.bits[stops]).all()
        running &= ~passes
    assert (found.success == ~running).all()
    assert 0 < running.sum() < 100
    assert (found.tests[running] == count).all()


ONES = CODE.encode(np.ones(80, int))


@pytest.mark.parametrize("scheduler", ["lbp", "dyn-ebp"])
def test_undecided_bits_pass_no_crc(scheduler):
    llr = np.outer([0, 5], np.ones(CODE.n))
    decoded = harness.decode(CODE, llr, harness.design(CODE, scheduler, snr_db=0), layout="sent", stop="crc")
    assert (decoded.success.tolist(), decoded.tests.tolist()) == ([False, True], [5, 1])


@pytest.mark.slow
def test_srsrans_own_iterations_and_block_errors():
    with (Path(__file__).parents[1] / "data" / "receiver.csv").open() as file:
        theirs = list(csv.DictReader(file))
    ours = harness.compare(suite="link", schedulers="lbp", frames=2000).to_dict("records")
    assert len(ours) == len(theirs) == 32
    for row, old in zip(ours, theirs, strict=True):
        assert (row["k"], row["n"], row["snr_db"]) == (int(old["k"]), int(old["n"]), float(old["esn0_db"]))
        margin = 4 * np.hypot(row["nmp_se"] / (2 * row["edges"]), float(old["iterations_se"]) + 0.0005)
        assert row["tests"] == pytest.approx(float(old["iterations"]), abs=margin)
        assert row["cost"] == pytest.approx(row["tests"] * (2 * row["edges"] + row["k"] / 4))
        errors = row["block_errors"], int(old["block_errors"])
        assert stats.fisher_exact([[count, 2000 - count] for count in errors]).pvalue > 1e-4


def test_under_a_receiver_the_others_say_why_not():
    names = ["lbp", "ld", "lphd", "lpld", "reverse", "random", "core-last", "ssbp-ae", "flooding", "nw-rbp"]
    table = harness.compare(CODE, names, receiver="srsran", snr_db=9, frames=64)
    assert table.status.tolist() == ["ok"] * 8 + ["skipped"] * 2
    assert table.note[8:].str.contains("receiver").all()
    assert table[["decoder", "demapper", "stop", "iterations"]].to_numpy()[0].tolist() == [
        "srsran",
        "max-log",
        "crc",
        6,
    ]


def test_flags_override_a_receiver():
    flags = {"decoders": "min-sum", "channel": "awgn:demapper=exact", "stop": "none", "iterations": 2}
    table = harness.compare(CODE, "lbp", receiver="srsran", snr_db=9, frames=64, **flags)
    assert table[["decoder", "demapper", "stop", "iterations"]].to_numpy()[0].tolist() == [
        "min-sum",
        "exact",
        "none",
        2,
    ]


def test_a_crc_stop_without_a_crc():
    with pytest.raises(harness.InputError, match="add crc=24b"):
        harness.compare("nr:k=40,n=100", "lbp", receiver="srsran", snr_db=3)
