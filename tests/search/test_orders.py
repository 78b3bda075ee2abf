import numpy as np
import pytest

import harness
from harness.search import OrderSearch


@pytest.mark.parametrize("metric", ["ae", "gap"])
def test_screening_keeps_the_best_of_a_round(metric):
    problem = harness.Problem(harness.load_code("nr:bg=2,k=66,n=256"), 1.5)
    search, rng = OrderSearch(problem, problem.metric(metric)), np.random.default_rng(0)
    parent = problem.design("lpld").checks
    for _ in range(20):
        orders = np.tile(parent, (101, 1))
        for order, pair in zip(orders[1:], rng.integers(len(parent), size=(100, 2)), strict=True):
            order[pair] = order[pair[::-1]]
        best, tau = search.best(orders)
        assert search.best(orders, screen=True) == (best, pytest.approx(tau))
        parent = orders[best]
