"""Successive-searching BP (Chang et al., arXiv:2303.13762, algorithms 1 and 2)."""

import dataclasses
import functools
from typing import Literal

import numpy as np

from harness import DensityMetric, InputError, Problem, Schedule
from harness.search import OrderSearch

from .fixed_orders import seeded

MOST_CHECKS = 400
"""The number of checks above which a quasi-cyclic code is searched by layers by default."""
_WORK = 60_000_000  # Rounds × edges × iterations: ends searches that would creep on for hours.
_ROUNDING = 1e-6  # τ is summed from float32 terms, so a smaller gain may be none.


def ssbp(
    problem: Problem,
    *,
    metric: str,
    b: int = 100,
    s: int = 10,
    h: int | None = None,
    start: str = "lbp",
    level: Literal["checks", "layers"] | None = None,
    rounds: int | None = None,
    latency: int = 0,
    seed: int = 0,
) -> Schedule:
    """Local search on the τ of a density metric: b candidates of h swaps, until s rounds fail.

    - `metric`: any density metric with the default model, also a plugin's.
    - `s`: counts failed rounds in a row, as the paper's text says. Its pseudocode never resets the count.
    - `h`: by default max(1, ⌊0.005 M⌋) for an order of M items. The paper's formula gives 0 below M = 200.
    - `start`: the scheduler that gives the first order.
    - `level`: what to order. By default checks, or layers under a receiver and on a quasi-cyclic code of
      over 400 checks.
    - `rounds`: the most rounds. The default shrinks as the graph grows, so that every search ends.
    - `latency`: a pipeline's latency in cycles, by default the receiver's. Above 0, layers are ordered for
      the least τ × (1 + stall cycles / busy cycles).
    - `seed`: seeds the search, together with the run's seed.

    Candidates are screened over two iterations, and only the best 16 are evaluated in full. A round may
    thus miss its best, which matters no more than a change of seed.
    """
    code, objective, rng = problem.code, problem.metric(metric), seeded(problem, seed)
    if not isinstance(objective, DensityMetric):
        raise InputError(f"{metric} is not a density metric")
    if objective.model != "rca":
        raise InputError(f"{metric} is too slow to search on; leave its model at rca")
    for name, value, low, high in (
        ("b", b, 1, 10**4),
        ("s", s, 1, 10**6),
        ("h", h, 1, 10**4),
        ("rounds", rounds, 0, 10**9),
        ("latency", latency, 0, 1000),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value}")
    if latency and level == "checks":
        raise InputError("latency counts stalls between layers, so it needs level=layers")
    prefers_layers = problem.whole_layers or (code.checks > MOST_CHECKS and code.z > 1)
    by_layers = level == "layers" or latency > 0 or (not level and prefers_layers)

    search = OrderSearch(problem, objective, layers=by_layers)
    visits = problem.design(start).checks
    order = _first_visits(
        code.check_layers[visits] if by_layers else visits,
        code.layers if by_layers else code.checks,
    )
    swaps = h or max(1, len(order) // 200)
    if rounds is None:
        rounds = max(1, _WORK * (code.z if by_layers else 1) // (code.edges * problem.iterations))
    prices = dataclasses.replace(problem.prices, latency=latency or problem.latency)
    stalls, busy = (prices.stalls, prices.layers.sum()) if prices.latency and by_layers else (None, 1)

    def slowdown(orders: np.ndarray) -> np.ndarray | float:
        """Clock cycles per useful one, which turns τ from messages into time."""
        return 1.0 if stalls is None else 1 + stalls[orders, np.roll(orders, -1, axis=1)].sum(axis=1) / busy

    _, tau = search.best(order[None], scales=slowdown(order[None]))
    failures, rows = 0, np.arange(1, b + 1)
    for _ in range(rounds):
        orders = np.tile(order, (b + 1, 1))  # The parent stays in row 0.
        for j, k in rng.integers(len(order), size=(swaps, 2, b)):
            orders[rows, j], orders[rows, k] = orders[rows, k], orders[rows, j]
        goal = tau - _ROUNDING * abs(tau)
        winner, least = search.best(orders, below=goal, scales=slowdown(orders), screen=True)
        order, tau, failures = (orders[winner], least, 0) if least < goal else (order, tau, failures + 1)
        if failures == s:
            break
    return Schedule.periodic(code.expand(order) if by_layers else order)


def _first_visits(visits: np.ndarray, count: int) -> np.ndarray:
    """The permutation in which a schedule first reaches each item; those it leaves out go last."""
    return np.argsort(np.unique(np.r_[visits, np.arange(count)], return_index=True)[1]).astype(np.int32)


ssbp_ae = functools.partial(ssbp, metric="ae")
ssbp_ae.__doc__ = "The paper's local search on average entropy."
ssbp_gap = functools.partial(ssbp, metric="gap")
ssbp_gap.__doc__ = "The paper's local search on the gap to MAP."
