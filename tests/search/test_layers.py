import numpy as np
import pytest

import harness
from harness import InputError, Problem
from harness.search import LayerSearch
from harness.search.layer_lanes import Lanes
from harness.search.layer_model import Goal, sweep

CODE = harness.load_code("nr:bg=2,k=320,n=720,qm=4,crc=24a")
BASE = CODE.shifts >= 0
WORK = BASE.sum(axis=1) / BASE.sum()
STEPS = np.random.default_rng(0).integers(CODE.layers, size=60).astype(np.int32)


@pytest.fixture(scope="module")
def lanes():
    problems = [Problem(CODE, snr_db) for snr_db in (6, 7, 10)]
    return Lanes(problems, [8, 8, 1], np.arange(CODE.layers), WORK)


def slow_chances(erasures, weights):
    messages, chances = np.ones(BASE.shape), []
    for row in STEPS:
        messages[row] = 1
        known = np.where(BASE[row], 1 - erasures * messages.prod(axis=0), 1)
        for column in np.flatnonzero(BASE[row]):
            messages[row, column] = max(1 - np.delete(known, column).prod(), 1e-4)
        chances.append(1 - (1 + (erasures * messages.prod(axis=0))[: len(weights)] @ weights / 4) ** -4)
    return np.array(chances)


def test_the_model_against_its_slow_twin(lanes):
    model, offsets = lanes._model(np.zeros(3)), np.zeros(3)
    erasures, weights = (
        a.transpose(0, 2, 1).reshape(32, -1).astype(float) for a in (model.erasures, model.weights)
    )
    slow = np.array([slow_chances(erasures[lane], weights[lane]) for lane in range(17)])
    expected = [slow[:8].mean(axis=0), slow[8:16].mean(axis=0), slow[16]]
    assert slow.min() < 0.01 < 0.99 < slow.max()
    assert lanes.running(STEPS, offsets) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_sweep_pays_for_the_work_of_the_frames_still_running(lanes):
    shares = np.array([0.5, 0.3, 0.2])
    model, running = lanes._model(np.zeros(3), shares), shares @ lanes.running(STEPS, np.zeros(3))
    goal = Goal(WORK[STEPS].sum() + 1e-9, 1.0, 0.0, 2.0)
    cost, end = sweep(model, goal, STEPS.copy(), 0, 0.0, lanes._memory(model, 60), np.random.default_rng(0))
    assert (cost, end) == (
        pytest.approx(np.r_[1, running[:-1]] @ WORK[STEPS] + 2 * running[-1], abs=1e-3),
        60,
    )


def test_under_a_receiver_aperiodic_beats_its_rivals_over_the_whole_span():
    settings = {"receiver": "srsran", "snr_db": [6.5, 9.5, 12.5], "design_snr_db": 6.5, "frames": 4000}
    table = harness.compare(CODE, ["lbp", "core-last", "ssbp-ae", "aperiodic:effort=20"], **settings)
    costs, errors = (
        table.pivot(index="snr_db", columns="scheduler")[name] for name in ("cost", "block_errors")
    )
    assert (costs.idxmin(axis=1) == "aperiodic:effort=20").all()
    assert errors["aperiodic:effort=20"].sum() < errors["lbp"].sum()


def test_with_no_stop_rule_it_cuts_the_work_and_keeps_the_blocks():
    table = harness.compare(CODE, ["lbp", "aperiodic:effort=10"], receiver="aerial", snr_db=6, frames=5000)
    assert table.reduction[1] > 0.1
    assert table.block_errors[1] < table.bler_high[0] * 5000 > 50


@pytest.mark.parametrize("stop", ["check", "crc"])
def test_a_span_pays_at_its_upper_end_for_single_checks_too(stop):
    names = ["aperiodic:effort=20", "aperiodic:effort=20,span=6"]
    table = harness.compare(CODE, names, stop=stop, snr_db=12, design_snr_db=6, frames=2000)
    assert table.cost[1] < 0.95 * table.cost[0]
    assert stop == "check" or 1 < table.tests[1] < 6


def test_problems_must_share_their_rows():
    other = harness.load_code("nr:bg=2,k=320,n=900,crc=24a")
    with pytest.raises(InputError, match="share their base graph"):
        LayerSearch([Problem(code, 6, stop="crc") for code in (CODE, other)], [1, 1])
