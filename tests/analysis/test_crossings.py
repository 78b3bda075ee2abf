import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from harness.analysis.crossings import Estimate, crossing, gain

CURVES = {
    "long code": lambda snr: ndtr(-6 * snr),
    "short code": lambda snr: ndtr(5 - 5 * 10 ** (snr / 20)),
    "fading": lambda snr: -np.expm1(-(10**-snr)),
    "floor": lambda snr: ndtr(-3 * snr) * 0.999 + 1e-3 * ndtr(-snr / 2),
}


def test_the_value_interpolates_log_bler_whatever_the_order():
    found = crossing([(3, 100, 10**5), (1, 500, 1000), (4, 0, 10**5), (2, 100, 1000)], 1e-2)
    assert found.value == pytest.approx(2.5)
    assert (found.low, found.high) == pytest.approx((2.384, 2.663), abs=0.002)


@pytest.mark.parametrize(
    ("points", "low", "high"),
    [
        pytest.param([(0, 9960, 10_000), (1, 50, 10_000)], 0, 1, id="saturated"),
        pytest.param([(0, 1000, 10_000), (3, 50, 10_000)], 0, 3, id="far in SNR"),
        pytest.param([(0, 5000, 10_000), (1, 50, 10**6)], 0, 1, id="far in BLER"),
        pytest.param([(0, 5000, 10_000), (1, 500, 10**5), (2, 300, 10**5)], 0, 1, id="knee of a floor"),
        pytest.param([(0, 1000, 10_000), (1, 9, 10_000)], 0, 1, id="few errors"),
        pytest.param([(0, 1000, 10_000), (1, 0, 10_000)], 0, 1, id="no errors"),
        pytest.param([(0, 1000, 10_000), (1, 500, 10_000)], 1, None, id="all above"),
        pytest.param([(0, 50, 10_000), (1, 10, 10_000)], None, 0, id="all below"),
        pytest.param([(0, 50, 100), (1, 0, 100)], 0, None, id="too few frames to be below"),
        pytest.param([(0, 0, 100), (1, 0, 0)], None, None, id="nothing known"),
        pytest.param([], None, None, id="no points"),
    ],
)
def test_points_that_support_no_value_give_bounds(points, low, high):
    assert crossing(points, 1e-2) == Estimate(None, low, high)


def test_short_runs_undo_nothing():
    points = [(2, 100, 1000), (3, 100, 10**5)]
    assert crossing([*points, (3, 1, 64), (5, 0, 64)], 1e-2) == crossing(points, 1e-2)


def test_a_curve_that_rises_again_has_no_upper_bound():
    found = crossing([(1, 1000, 10_000), (2, 20, 10_000), (3, 500, 10_000)], 1e-2)
    assert (found.value, found.high) == (None, None)


def test_twelve_errors_against_nineteen_show_no_gain():
    lead = gain(*(crossing([(2, 300, 5000), (3, errors, 5000)], 1e-2) for errors in (19, 12)))
    assert lead.low < 0 < lead.value < lead.high


def test_bounds_give_bounds_on_the_gain():
    assert gain(Estimate(3.0, 2.5, 3.5), Estimate(None, None, 2.0)) == Estimate(None, 0.5, None)
    assert gain(Estimate(None, 2.0, 3.0), Estimate(None, 1.0, 2.0)) == Estimate(None, 0.0, 2.0)


def test_close_points_with_many_errors_give_a_twentieth_of_a_db():
    found = crossing([(snr, round(50_000 * ndtr(-2 * snr)), 50_000) for snr in (1, 1.25)], 1e-2)
    assert found.value - 0.05 < found.low < 2.3263 / 2 < found.high < found.value + 0.05


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("frames", [5000, 10**6])
def test_intervals_cover_noise_and_curvature(curve, frames):
    bler, rng, shift = CURVES[curve], np.random.default_rng(0), 0.1
    true = brentq(lambda snr: bler(snr) - 1e-2, -5, 10)
    crossings, gains = [], []
    for step in rng.uniform(0.03, 0.6, 450):
        levels = true + step * (np.arange(-4, 4) + rng.random())
        baseline, own = (
            crossing(zip(levels, rng.binomial(frames, bler(levels + lead)), [frames] * 8, strict=True), 1e-2)
            for lead in (0, shift)
        )
        if baseline.value is not None:
            crossings.append(baseline.low <= true <= baseline.high)
        if (found := gain(baseline, own)).value is not None:
            gains.append(found.low <= shift <= found.high)
    assert len(gains) > 50
    assert min(np.mean(crossings), np.mean(gains)) >= 0.95
