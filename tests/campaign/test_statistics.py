import numpy as np
import pytest
from reference import row_order
from scipy.stats import binomtest

import harness
from harness.campaign.statistics import binomial_interval, snr_at
from harness.campaign.tally import Tally
from harness.model.groups import from_groups, unpack
from harness.simulation.frames import chunks

CODE = harness.load_code("nr:bg=2,k=40,n=100")


def frame_by_frame(frames, schedule):
    parts = []
    for received in chunks(harness.Problem(CODE, 2.0), 0, frames):
        decoded = harness.decode(CODE, from_groups(received.llr, received.frames), schedule)
        errors = (decoded.bits != unpack(CODE, received.sent, received.frames))[:, : CODE.k].sum(axis=1)
        parts.append([decoded.nmp, errors, decoded.success])
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize("frames", [2, 17, 4097, 30_001])
def test_a_row_is_the_plain_statistics_of_its_frames(frames):
    metrics = ["nmp-p99", "undetected", "equivalent-iterations"]
    row = harness.compare(CODE, "lbp", metrics=metrics, snr_db=2.0, frames=frames).iloc[0]
    nmp, errors, success = frame_by_frame(frames, row_order(CODE))
    assert (row.frames, row.block_errors, row.bit_errors) == (frames, (errors > 0).sum(), errors.sum())
    assert (row.nmp, row.nmp_se) == pytest.approx((nmp.mean(), nmp.std(ddof=1) / np.sqrt(frames)))
    assert row.ber == pytest.approx(errors.mean() / CODE.k)
    assert row["nmp-p99"] == np.quantile(nmp, 0.99, method="inverted_cdf")
    assert row["undetected"] == pytest.approx(np.mean(success & (errors > 0)))
    assert row["equivalent-iterations"] == pytest.approx(nmp.mean() / 2 / CODE.edges)


def test_reductions_are_paired_and_ties_are_marked():
    names = ["lbp", "ld", "ssbp-ae:start=ld,rounds=0"]
    table = harness.compare(CODE, names, snr_db=2.0, frames=20_000)
    lbp, ld = (frame_by_frame(20_000, harness.design(CODE, name, snr_db=2))[0] for name in names[:2])
    paired = np.std(ld - lbp * ld.mean() / lbp.mean()) / lbp.mean() / np.sqrt(20_000)
    # An error estimated with 63 degrees of freedom is itself good to 9%.
    assert table.reduction_se[1] == pytest.approx(paired, rel=0.27)
    assert table.tied_with_best.tolist() == [False, True, True]


@pytest.mark.parametrize("errors", [0, 3, 50])
def test_binomial_interval(errors):
    assert binomial_interval(errors, 50) == pytest.approx(tuple(binomtest(errors, 50).proportion_ci()))


def test_snr_for_a_target_interpolates_and_never_extrapolates():
    points = [(3, 1e-3), (1, 0.5), (2, 1e-1), (4, 0)]
    assert snr_at(points, 1e-2) == pytest.approx(2.5)
    assert snr_at(points, 1e-4) is None
    assert snr_at(points, 0.9) is None


def test_a_sweep_gives_the_gain_in_db():
    table = (
        harness.compare(CODE, ["lbp", "flooding"], snr_db="2:6:1", errors=200).groupby("scheduler").first()
    )
    assert table.gain_db["lbp"] == 0
    assert (
        table.gain_db["flooding"] == table.snr_at_target_db["lbp"] - table.snr_at_target_db["flooding"] < -0.3
    )


def test_a_tally_survives_its_bytes():
    tally = Tally.of(
        np.array([4 * 10**10, 2, 2]), np.array([200_000, 0, 0]), np.array([False, True, True]), 7, 9
    )
    copy = Tally.from_bytes(tally.to_bytes())
    assert (copy.nmp.tolist(), copy.bit_errors.tolist(), copy.counts.tolist()) == (
        [2, 4 * 10**10],
        [0, 200_000],
        [2, 1],
    )
    assert (copy.success.tolist(), copy.saturations, copy.reads) == ([True, False], 7, 9)
