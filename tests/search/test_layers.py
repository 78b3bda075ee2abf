import numpy as np
import pytest

import harness
from harness import InputError, Problem
from harness.model.schedule import layer_tests
from harness.registry.problem import pose
from harness.registry.registry import installed
from harness.search import LayerSearch, edge_snr
from harness.search.layered.annealing import FittedModel, FrameGroup, shuffle, sweep
from harness.search.layered.finalists import cheapest_safe
from harness.search.layered.links import LinkSamples, Rows
from harness.search.layered.model import LEAST_MESSAGE, Goal, new_memory
from harness_plugins.schedulers.aperiodic import all_links

CODE = harness.load_code("nr:bg=2,k=320,n=720,qm=4,crc=24a")
BASE = CODE.shifts >= 0
STEPS = np.random.default_rng(0).integers(CODE.layers, size=60).astype(np.int32)
SHARES = np.array([0.5, 0.3, 0.2])


def under(receiver, snr_db=0, code=CODE):
    return pose(installed(), code, snr_db, receiver=receiver)


def three_links(latency=0):
    problems = [under(f"srsran:latency={latency}", snr_db) for snr_db in (6, 7, 10)]
    groups = [FrameGroup(p, count, CODE.payload) for p, count in zip(problems, [8, 8, 1], strict=True)]
    return FittedModel(groups, Rows(problems)), problems[0].prices


def slow_chances(erasures, weights):
    messages, chances = np.ones(BASE.shape), []
    for row in STEPS:
        messages[row] = 1
        known = np.where(BASE[row], 1 - erasures * messages.prod(axis=0), 1)
        for column in np.flatnonzero(BASE[row]):
            messages[row, column] = max(1 - np.delete(known, column).prod(), LEAST_MESSAGE)
        chances.append(1 - (1 + (erasures * messages.prod(axis=0))[: len(weights)] @ weights / 4) ** -4)
    return np.array(chances)


def test_the_model_against_its_slow_twin():
    lanes, _ = three_links()
    model = lanes.model()
    erasures, weights = (
        a.transpose(0, 2, 1).reshape(32, -1).astype(float) for a in (model.erasures, model.weights)
    )
    slow = np.array([slow_chances(erasures[lane], weights[lane]) for lane in range(17)])
    expected = [slow[:8].mean(axis=0), slow[8:16].mean(axis=0), slow[16]]
    assert slow.min() < 0.01 < 0.99 < slow.max()
    assert lanes.running(STEPS) == pytest.approx(np.array(expected), abs=1e-3)


@pytest.mark.parametrize("latency", [0, 8])
def test_a_sweep_pays_for_the_work_and_stalls_of_the_frames_still_running(latency):
    lanes, prices = three_links(latency)
    model, running = lanes.model(SHARES), SHARES @ lanes.running(STEPS)
    goal = Goal(model.work[STEPS].sum() + 1e-9, 1.0, 0.0, 2.0)
    cost, end = sweep(model, goal, STEPS.copy(), 0, 0.0, new_memory(model, 60), np.random.default_rng(0))
    step_costs = np.diff(prices.spent(STEPS), prepend=0) / prices.layers.sum()
    assert (cost, end) == (pytest.approx(np.r_[1, running[:-1]] @ step_costs + 2 * running[-1], abs=1e-3), 60)


def test_with_a_test_after_each_iteration_a_frame_pays_for_all_of_it():
    lanes, prices = three_links(8)
    steps = np.tile(np.arange(CODE.layers, dtype=np.int32)[::-1], 6)
    model, before = lanes.model(SHARES), np.r_[1, SHARES @ lanes.running(steps)]
    goal = Goal(6 + 1e-9, 1.0, test_cost=0.3, failure_cost=2.0, tests_each_iteration=True)
    cost = shuffle(model, goal, steps.copy(), 0, 0.0, new_memory(model, len(steps)), np.random.default_rng(0))
    entering = before[: -1 : CODE.layers]
    step_costs = np.diff(prices.spent(steps), prepend=0) / prices.layers.sum()
    paying = 0.9 * entering.repeat(CODE.layers) + 0.1 * before[:-1]
    assert cost == pytest.approx(paying @ step_costs + 0.3 * entering.sum() + 2 * before[-1], abs=1e-3)


def test_a_cheaper_finalist_that_loses_blocks_is_passed_over():
    links = LinkSamples([under("srsran", 6.5), under("srsran", 12)], np.array([0, 1]), [])
    rows = links.rows
    too_short = rows.until(rows.repeated(rows.simple_order), 3)
    steps, tests = cheapest_safe(links, [too_short])
    assert rows.work[steps].sum() > 5
    assert links.weighted[0].cost(steps, tests) < links.stock_costs[links.weighted[0]]


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("rows", [4, 9])
def test_every_link_of_a_portable_design_has_the_entrys_rows(graph, rows, monkeypatch):
    monkeypatch.setattr("harness_plugins.schedulers.aperiodic.edge_snr", lambda _: 1.0)
    k = 88 if graph == 1 else 40
    family = all_links(
        under("srsran", code=harness.load_code(f"nr:bg={graph},k={k},z=4,n={k + (rows - 2) * 4},crc=16")), 6
    )
    assert {(p.code.base_graph, p.code.layers) for p in (*family.problems, *family.short_codes)} == {
        (graph, rows)
    }
    assert len({p.code.k for p in family.problems}) == 12
    assert {p.code.k for p in family.problems}.isdisjoint({1032, 3840, 4224, 8448})  # The link suite's.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("receiver", "least_saved"),
    [
        ("srsran", 0.3),
        ("srsran:periodic=true", 0.25),
        ("srsran:latency=10,test_cost=2", 0.25),
        ("srsran:stop=syndrome,periodic=true,test_anywhere=false,latency=6", 0.05),
    ],
)
def test_a_portable_design_pays_on_a_link_that_it_never_saw(receiver, least_saved):
    schedule = harness.design(
        "nr:bg=2,k=80,z=8,n=128,crc=24b", "aperiodic:portable=true,effort=20", receiver=receiver, snr_db=0
    )
    designed_on, code = (
        harness.load_code(f"nr:bg=2,{size},crc=24b") for size in ("k=80,z=8,n=128", "k=2000,n=3200,qm=2")
    )
    layers = schedule.layers(designed_on)
    ours = harness.Schedule.of_layers(code, layers, tests=layer_tests(schedule, designed_on, layers))
    savings, lost = [], []
    edge_db = edge_snr(under(receiver, code=code))
    for margin_db in 0, 1, 3, 6:
        problem = under(receiver, edge_db + margin_db, code)
        stock = problem.design("lbp")
        by_stock, by_ours = problem.simulate(stock, ours, frames=256)
        savings.append(
            1
            - problem.prices.of_frames(ours, by_ours).mean()
            / problem.prices.of_frames(stock, by_stock).mean()
        )
        lost.append([np.count_nonzero(frames.bit_errors) for frames in (by_ours, by_stock)])
    ours_lost, stock_lost = np.sum(lost, axis=0)
    assert min(savings) > 0
    assert np.mean(savings) > least_saved
    assert ours_lost < stock_lost


@pytest.mark.slow
def test_a_periodic_receiver_with_no_stop_rule_gets_a_shorter_run_of_one_order():
    receiver = "aerial:periodic=true,latency=4"
    table = harness.compare(CODE, ["lbp", "aperiodic:effort=5"], receiver=receiver, snr_db=6, frames=3000)
    assert table.cost_reduction[1] > 0.05
    assert table.block_errors[1] < table.bler_high[0] * 3000 > 30


def test_under_a_receiver_aperiodic_beats_its_rivals_over_the_whole_span():
    settings = {"receiver": "srsran", "snr_db": [6.5, 9.5, 12.5], "design_snr_db": 6.5, "frames": 4000}
    table = harness.compare(CODE, ["lbp", "core-last", "ssbp-ae", "aperiodic:effort=20"], **settings)
    costs, errors = (
        table.pivot(index="snr_db", columns="scheduler")[name] for name in ("cost", "block_errors")
    )
    assert (costs.idxmin(axis=1) == "aperiodic:effort=20").all()
    assert errors["aperiodic:effort=20"].sum() < errors["lbp"].sum()


@pytest.mark.slow
def test_with_no_stop_rule_it_cuts_the_work_and_keeps_the_blocks():
    table = harness.compare(CODE, ["lbp", "aperiodic:effort=10"], receiver="aerial", snr_db=6, frames=5000)
    assert table.reduction[1] > 0.1
    assert table.block_errors[1] < table.bler_high[0] * 5000 > 50


@pytest.mark.slow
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
