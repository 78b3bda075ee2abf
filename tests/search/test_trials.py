import dataclasses
import itertools

import numpy as np
import pytest

import harness
from harness import Problem, Schedule
from harness.search import Trials, best_tests, edge_snr

CODE = harness.load_code("nr:bg=2,k=80,n=200,qm=4,crc=24a")
PROBLEM = Problem(CODE, 6.5, decoder="srsran", stop="crc")
LAYERS = np.tile(np.arange(CODE.layers)[::-1], 3)


def test_a_frame_first_comes_right_where_a_crc_after_every_layer_stops_it():
    trials = Trials(dataclasses.replace(PROBLEM), frames=5000)
    schedule = Schedule.of_layers(CODE, LAYERS, tests=range(len(LAYERS)))
    (frames,) = dataclasses.replace(PROBLEM).simulate(schedule, frames=5000)
    expected = np.where(frames.success, frames.tests - 1, len(LAYERS))
    assert 0 < (~frames.success).sum() < 2500
    assert (trials.first_right_layer(LAYERS) == expected).all()
    assert (trials.first_right(schedule) == np.minimum((expected + 1) * CODE.z - 1, len(schedule))).all()
    finer = trials.first_right(schedule, after=range(len(schedule)))
    assert 0 < np.mean(expected * CODE.z + CODE.z - 1 - finer) < 2 * CODE.z


@pytest.mark.parametrize("seed", range(5))
def test_best_tests_against_trying_every_set(seed):
    rng = np.random.default_rng(seed)
    spent, running, price = np.cumsum(rng.random(9)), np.sort(rng.random(9) ** 2)[::-1], 0.2 * rng.random()

    def cost(tests):
        return np.r_[1, running[tests[:-1]]] @ (np.diff(spent[tests], prepend=0) + price)

    sets = [[*some, 8] for count in range(9) for some in itertools.combinations(range(8), count)]
    tests, least = best_tests(spent, running, price)
    assert (tests.tolist(), least) == (min(sets, key=cost), pytest.approx(min(map(cost, sets))))


def test_the_edge_is_where_row_order_loses_one_block_in_ten():
    at_edge = dataclasses.replace(PROBLEM, snr_db=edge_snr(PROBLEM))
    (frames,) = at_edge.simulate(at_edge.design("lbp"), frames=5000)
    assert 0.07 < np.mean(frames.bit_errors > 0) < 0.14


@pytest.mark.slow
def test_a_link_without_an_edge_says_so_and_a_search_that_needs_one_is_skipped():
    deaf = "min-sum:bits=8,step=1e6"
    with pytest.raises(harness.NotApplicable, match="has no edge: row order loses more"):
        edge_snr(dataclasses.replace(PROBLEM, decoder=deaf))
    rows = harness.compare(PROBLEM.code, "aperiodic", receiver="aerial", decoders=[deaf], snr_db=3, frames=64)
    assert (rows.status[0], "has no edge" in rows.note[0]) == ("skipped", True)
