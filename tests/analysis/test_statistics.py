import numpy as np
import pytest
from reference import row_order
from scipy.stats import binomtest

import harness
from harness.analysis.comparison import compare_cells
from harness.analysis.counts import CLEAR, Losses, binomial_interval, sign_test
from harness.analysis.statistics import losses, mean_margin, paired_margin, paired_reduction
from harness.model.groups import from_groups, unpack
from harness.simulation.frames import chunks
from harness.store.records import Cell, Tally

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


def test_a_sweep_gives_the_gain_in_db():
    table = (
        harness.compare(CODE, ["lbp", "flooding"], snr_db="2:6:1", errors=200, frames=30_000)
        .groupby("scheduler")
        .first()
    )
    assert table.gain_db["lbp"] == 0
    assert (
        table.gain_db["flooding"] == table.snr_at_target_db["lbp"] - table.snr_at_target_db["flooding"] < -0.3
    )
    flooding = table.loc["flooding"]
    assert flooding.gain_low_db < flooding.gain_db < flooding.gain_high_db < 0
    assert flooding.snr_at_target_low_db < flooding.snr_at_target_db < flooding.snr_at_target_high_db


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


def cell_of(scheduler, *batches, **fields):
    """Each batch is its frames' NMP and how many of them are lost."""
    tallies = []
    for nmp, lost in batches:
        wrong = (np.arange(len(nmp)) < lost).astype(np.int64)
        tallies.append(Tally.of(np.asarray(nmp, np.int64), wrong, wrong == 0, 0, 0))
    total = Tally.total(tallies)
    metrics = {"nmp": total.strata.sum() / total.frames, "bler": total.block_errors / total.frames}
    plain = dict.fromkeys(["label", "code", "decoder", "stop", "code_key", "decoder_key", "design_key"], "")
    plain |= dict.fromkeys(["snr_db", "ebn0_db", "iterations", "seed", "k", "n", "z", "checks", "edges"], 1)
    return Cell(
        scheduler=scheduler,
        is_baseline=scheduler == "lbp",
        batches=tallies,
        metrics=metrics,
        **plain | {"stop": "check"} | fields,
    )


@pytest.mark.slow
@pytest.mark.parametrize("frames", [3, 10, 200])
def test_intervals_cover_95_percent(frames):
    means = reductions = 0
    for theirs, noise in np.random.default_rng(0).normal(size=(1000, 2, frames)):
        theirs = 10_000 + 1000 * theirs
        ours = 0.75 * theirs + 500 * noise
        means += abs(theirs.mean() - 10_000) <= mean_margin(theirs.std(ddof=1) / frames**0.5, frames)
        saved, error = paired_reduction(cell_of("a", (ours, 0)), cell_of("lbp", (theirs, 0)))
        reductions += abs(saved - 0.25) <= paired_margin(error, frames)
    assert (means, reductions) == pytest.approx((950, 950), abs=21)  # Three standard deviations.


def verdicts(*cells):
    return [(row["bler_above"], row["tied_with_best"]) for row in compare_cells(cells).rows]


@pytest.mark.parametrize(
    ("theirs", "ours", "barred"), [(0, 13, False), (0, 14, True), (170, 200, True), (100, 110, False)]
)
def test_a_clearly_higher_bler_wins_nothing(theirs, ours, barred):
    cells = cell_of("lbp", ([9] * 200, theirs)), cell_of("a", ([5] * 200, ours))
    assert verdicts(*cells) == [(None, barred), ("lbp" if barred else None, not barred)]


def test_a_short_run_is_judged_on_its_own_frames():
    lbp = cell_of("lbp", ([9] * 64, 20), ([9] * 9000, 20))
    unlucky, broken = (cell_of("d", ([5] * 64, lost), is_dynamic=True) for lost in (20, 62))
    unpaired = cell_of("a", ([5] * 50, 49))
    assert compare_cells([lbp, unlucky, broken, unpaired]).barred == {
        broken: ("lbp", Losses(62, 64, 20, 64)),
        unpaired: ("lbp", Losses(49, 50, 40, 9064)),
    }


def test_equally_reliable_schedules_raise_no_alarm():
    rng = np.random.default_rng(1)
    counts = rng.binomial(300, np.repeat([0.02, 0.2, 0.5, 0.85], 200), (2, 800)).T
    assert not any(
        losses(*(cell_of("a", ([1] * 300, lost)) for lost in pair)).are_more(CLEAR) for pair in counts
    )


def test_without_lbp_only_a_lead_bought_with_errors_is_barred():
    cells = [
        cell_of(name, ([nmp] * 999, lost)) for name, nmp, lost in [("a", 9, 99), ("b", 7, 5), ("c", 3, 980)]
    ]
    assert verdicts(*cells) == [(None, False), (None, True), ("b", False)]


def test_nobody_wins_where_hardly_anything_decodes():
    cells = [cell_of("lbp", ([9] * 50, 49)), cell_of("a", ([3] * 50, 50))]
    comparison = compare_cells(cells)
    assert comparison.hopeless == dict.fromkeys(cells, "lbp")
    assert [row["tied_with_best"] for row in comparison.rows] == [False, False]
    assert comparison.rankings[0].winner is None


@pytest.mark.parametrize(("lost", "is_warned"), [(5, False), (6, True), (13, True), (14, False)])
@pytest.mark.parametrize("rival", ["lbp", "b"])
def test_a_star_with_probably_more_errors_has_a_warning(rival, lost, is_warned):
    cell = cell_of("a", ([5] * 200, lost))
    warned = compare_cells([cell_of(rival, ([9] * 200, 0)), cell]).warned
    assert warned == ({cell: (rival, Losses(lost, 200, 0, 200))} if is_warned else {})


@pytest.mark.parametrize(("ours", "theirs"), [(0, 5), (1, 0), (14, 0), (30, 41), (600, 500)])
def test_the_sign_test_is_the_one_sided_binomial_test(ours, theirs):
    expected = binomtest(ours, ours + theirs, alternative="greater").pvalue
    assert sign_test(ours, theirs) == pytest.approx(expected)
