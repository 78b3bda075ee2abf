from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from harness import Code, Frames, InputError, NotApplicable, Problem, Schedule, load_code
from harness_plugins.schedulers import free_sequence
from harness_plugins.schedulers.free_sequence import _choose

PAPER = Problem(load_code("nr:bg=1,k=396,n=512"), 6.0)
SMALL = Problem(load_code("nr:bg=2,k=40,n=100"), 3.0)
HAMMING = Code.from_checks([[0, 1, 2, 4], [0, 1, 3, 5], [0, 2, 3, 6]], columns=7)


def judge(problem, *schedules, frames=8000, decoder="sum-product"):
    """Mean NMP and block errors, on frames that no search has seen."""
    results = replace(problem, seed=77).simulate(*schedules, frames=frames, decoder=decoder)
    return [r.nmp.mean() for r in results], [np.count_nonzero(r.bit_errors) for r in results]


@pytest.fixture(scope="module")
def designs():
    return [PAPER.design(name) for name in ("lbp", "ssbp-ae", "aperiodic:effort=20")]


@pytest.mark.slow
def test_it_saves_two_fifths_of_the_messages_and_loses_fewer_blocks(designs):
    nmp, errors = judge(PAPER, *designs)
    assert nmp[2] < 0.6 * nmp[0]
    assert errors[2] < errors[0]


@pytest.mark.parametrize(
    ("snr_db", "decoder"), [(5.5, "sum-product"), (6.5, "sum-product"), (6.0, "min-sum:scale=0.75")]
)
def test_it_beats_ssbp_away_from_its_design_point(designs, snr_db, decoder):
    nmp, _ = judge(replace(PAPER, snr_db=snr_db), *designs[1:], frames=4000, decoder=decoder)
    assert nmp[1] < nmp[0]


@pytest.mark.parametrize("stop", ["iteration", "core"])
def test_it_designs_for_the_stop_rule(stop):
    # At this SNR many frames can end within one iteration, so there is something to aim for.
    usual = replace(PAPER, snr_db=7.0)
    problem = replace(usual, stop=stop)
    nmp, _ = judge(problem, usual.design("aperiodic:effort=10"), problem.design("aperiodic:effort=10"))
    assert nmp[1] < 0.97 * nmp[0]


def test_with_no_stop_rule_it_lowers_the_error_rate():
    problem = replace(PAPER, stop="none", iterations=3)
    _, errors = judge(problem, problem.design("lpld"), problem.design("aperiodic:effort=10"))
    assert errors[1] < 0.7 * errors[0]


def test_a_seed_repeats_even_in_threads():
    names = [f"aperiodic:effort=2,seed={seed}" for seed in (1, 1, 2)]
    with ThreadPoolExecutor(3) as pool:
        first, again, other = pool.map(SMALL.design, names)
    assert first == again != other


def test_latency_trades_messages_for_fewer_stalls():
    problem = Problem(load_code("nr:bg=2,k=100,n=300"), 1.5)
    plain, piped = (problem.design(f"aperiodic:effort=10,{o}") for o in ("level=layers", "latency=6"))
    stalls = problem.metric("stalls:latency=6").value
    assert stalls(problem, piped) < 0.9 * stalls(problem, plain)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(HAMMING, 4.0),
        Problem(Code.from_checks([[0, 1]], columns=2), 0.0, iterations=1),
        Problem(Code.from_shifts([[0, 1, 2, 0], [0, 3, 1, -1]], z=5), 4.0, stop="layer"),
        Problem(load_code("nr:bg=2,k=20,n=2000"), -12.0),
        Problem(load_code("nr:bg=1,k=100,n=150,prune=true"), 5.0),
        replace(SMALL, iterations=1),
        replace(SMALL, iterations=150),
        replace(SMALL, snr_db=-300),
        replace(SMALL, snr_db=300),
    ],
    ids=["hamming", "one check", "qc", "repetition", "pruned", "short", "long", "hopeless", "noiseless"],
)
def test_it_fills_the_budget_and_is_no_worse_than_lbp(problem):
    schedule = problem.design("aperiodic:effort=2")
    left = problem.budget - schedule.costs(problem.code).sum()
    assert 0 <= left < 2 * problem.code.check_degrees.max()
    nmp, errors = judge(problem, problem.design("lbp"), schedule, frames=2000)
    assert nmp[1] <= 1.01 * nmp[0]
    assert errors[1] <= errors[0] + 3 * np.sqrt(errors[0])


def test_a_cheaper_finalist_that_loses_blocks_is_passed_over(monkeypatch):
    def frames(nmp, errors):
        return Frames(SMALL.code, np.full(100, nmp), 1 * (np.arange(100) < errors), np.ones(100, bool))

    results = [frames(900, 5), frames(500, 30), frames(700, 6)]
    monkeypatch.setattr(Problem, "simulate", lambda *_, **__: results)
    assert _choose([SMALL], [Schedule.sequence([0])] * 3, 0, ()) == 2
    assert _choose([SMALL], [Schedule.sequence([0])] * 3, 0, risky=[2]) == 0


@pytest.mark.parametrize("options", ["effort=0", "latency=-1", "latency=4,level=checks", "seed=-1"])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=options.partition("=")[0]):
        SMALL.design(f"aperiodic:{options}")


def test_layers_need_a_quasi_cyclic_code():
    with pytest.raises(NotApplicable, match="quasi-cyclic"):
        Problem(HAMMING, 4.0).design("aperiodic:level=layers")


def test_each_calibration_gets_new_frames(monkeypatch):
    """Released schedules were designed so. The first two runs are of the same sequence."""
    seen, real = [], free_sequence.stop_times
    monkeypatch.setattr(free_sequence, "stop_times", lambda *given: seen.append(real(*given)) or seen[-1])
    SMALL.design("aperiodic:effort=1")
    assert not np.array_equal(seen[0], seen[1])
