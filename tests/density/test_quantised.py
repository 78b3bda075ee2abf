import numpy as np
import pytest
from reference import box_plus, noisy_frames, row_order, rows_of, sum_product

from harness import Code, DensityMetric, InputError, NotApplicable, PluginError, Problem, Schedule, load_code
from harness.density import curve, entropy, tau
from harness.density.quantised import CERTAIN, UNKNOWN, at_bit, at_check, entropy_of, gaussian

CODE = load_code("nr:bg=2,k=40,n=100")
PROBLEM = Problem(CODE, 2.0, iterations=2)
AE, GAP = (PROBLEM.metric(f"{name}:model=quantised") for name in ("ae", "gap"))


def flooding(code):
    return Schedule.periodic([np.arange(code.checks)])


def sampled_entropy(llr):
    """Of a symmetric density, from |L| alone: that has less variance than log2(1 + e^−L)."""
    return (np.log1p(np.exp(-abs(llr))) + abs(llr) / (1 + np.exp(abs(llr)))) / np.log(2)


@pytest.mark.parametrize("s", [0, 1e-4, 0.1, 1, 5])
def test_a_channel_keeps_its_entropy_and_snrs_add(s):
    assert entropy_of(gaussian(s)) == pytest.approx(entropy(s), rel=1e-4)
    assert entropy_of(at_bit(gaussian(s), gaussian(0.5))) == pytest.approx(entropy(s + 0.5), rel=1e-3)


def test_a_check_agrees_with_sampling():
    snrs = 0.3, 1.0, 2.0
    a, b, c = (np.random.default_rng(i).normal(4 * s, np.sqrt(8 * s), 10**6) for i, s in enumerate(snrs))
    density = at_check(at_check(gaussian(snrs[0]), gaussian(snrs[1])), gaussian(snrs[2]))
    assert entropy_of(density) == pytest.approx(sampled_entropy(box_plus(box_plus(a, b), c)).mean(), abs=1e-3)


def test_the_duality_rule_and_the_neutral_densities():
    a, b = (gaussian(0.7) + UNKNOWN) / 2, gaussian(1.5)
    together = entropy_of(at_bit(a, b)) + entropy_of(at_check(a, b))
    assert together == pytest.approx(entropy_of(a) + entropy_of(b), abs=1e-12)
    assert at_bit(a, UNKNOWN) == pytest.approx(a)
    assert at_check(a, CERTAIN) == pytest.approx(a, abs=1e-6)
    assert at_check(a, UNKNOWN) == pytest.approx(UNKNOWN)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "converges"), [(0.880, True), (0.882, False)])
def test_the_threshold_of_the_regular_3_6_ensemble(sigma, converges):
    """0.881 (Richardson and Urbanke). The layered order has the same fixed points, and gets there sooner."""
    code = Code.from_shifts(np.zeros((3, 6), int), z=1)
    _, values = curve(Problem(code, -20 * np.log10(sigma), iterations=120), row_order(code), AE)
    if converges:
        assert values[-1] < 1e-8
    else:
        assert values[-1] > 0.1
        assert values[-4] - values[-1] < 1e-6


def decoded_curves(problem, schedule, frames):
    """The paper's AE and GAP at each step, from the LLRs of a real decoder."""
    code, rows = problem.code, rows_of(problem.code)
    posteriors = noisy_frames(code, problem.snr_db, frames)[1].astype(float)
    messages = [np.zeros((frames, len(row))) for row in rows]

    def total(llr):
        return sampled_entropy(llr).sum() / frames

    terms, points = -np.ones(code.checks), []
    for step in [[], *schedule.steps]:
        for check, q in [(check, posteriors[:, rows[check]] - messages[check]) for check in step]:
            new = sum_product(q)
            posteriors[:, rows[check]] += new - messages[check]
            messages[check] = new
            terms[check] = total(q) - total(q + new) - total(box_plus(q[:, 0], new[:, 0]))
        points.append((total(posteriors), -total(posteriors) - terms.sum()))
    return np.array(points).T / code.columns


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("at_once", [False, True])
def test_the_first_pass_agrees_with_a_decoder_on_a_code_with_fillers_and_unsent_bits(prune, at_once):
    code = load_code(f"nr:bg=2,k=250,n=505,prune={prune}")
    assert code.k % code.z
    problem = Problem(code, 2.0, iterations=1)
    layers = [code.expand([layer]) for layer in reversed(range(code.layers))]
    schedule = flooding(code) if at_once else Schedule.periodic(layers)
    for metric, expected in zip((AE, GAP), decoded_curves(problem, schedule, 1000), strict=True):
        assert curve(problem, schedule, metric)[1] == pytest.approx(expected, abs=2e-3)


def test_the_start_is_exact_and_rca_is_near():
    for name, metric in ("ae", AE), ("gap", GAP):
        nmp, values = curve(PROBLEM, row_order(CODE), metric)
        rca_nmp, rca = curve(PROBLEM, row_order(CODE), PROBLEM.metric(name))
        assert np.array_equal(nmp, rca_nmp)
        assert values[0] == pytest.approx(rca[0], abs=1e-4)
        assert 1e-4 < abs(values - rca).max() < 1e-2


def test_how_a_layer_is_divided_into_steps_makes_no_difference():
    layers = [CODE.expand([layer]) for layer in (3, 0, 5, 0)]
    nmp, values = curve(PROBLEM, Schedule.sequence(layers), GAP)
    fine_nmp, fine = curve(PROBLEM, Schedule.sequence(np.concatenate([each[::-1] for each in layers])), GAP)
    assert fine[np.searchsorted(fine_nmp, nmp)] == pytest.approx(values)
    assert len(set(values)) > 3


def test_the_budget_may_end_within_a_layer():
    schedule = Schedule.periodic(CODE.expand([1, 4, 3]))
    nmp, values = curve(PROBLEM, schedule, AE)
    assert (len(nmp) - 1) % CODE.z
    assert values == pytest.approx(curve(Problem(CODE, 2.0, iterations=3), schedule, AE)[1][: len(nmp)])


@pytest.mark.parametrize("snr_db", [-300, 300])
def test_extreme_snrs(snr_db):
    _, values = curve(Problem(CODE, snr_db, iterations=2), row_order(CODE), AE)
    assert values[-1] == pytest.approx(float(snr_db < 0), abs=1e-6)


@pytest.mark.parametrize(
    "steps",
    [
        [0, CODE.z, 1],
        [0, 0],
        [range(CODE.z + 1), range(CODE.z + 1, 2 * CODE.z)],
        [0, range(1, 2 * CODE.z)],
    ],
)
def test_schedules_that_split_layers_are_refused(steps):
    with pytest.raises(NotApplicable, match="whole layers"):
        tau(PROBLEM, Schedule.sequence(steps), AE)


def test_other_refusals():
    plain = Code.from_checks([[0, 1, 2], [1, 2, 3]], columns=4)
    with pytest.raises(NotApplicable, match="needs layers"):
        tau(Problem(plain, 2.0), row_order(plain), AE)
    with pytest.raises(InputError, match="did you mean 'quantised'"):
        DensityMetric(model="quantized")
    with pytest.raises(PluginError, match="not finite"):
        tau(PROBLEM, flooding(CODE), DensityMetric(column=lambda s: s * np.nan, model="quantised"))
