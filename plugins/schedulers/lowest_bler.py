"""One order of the layers, repeated, searched for the lowest BLER at the iteration limit."""

import dataclasses

import numpy as np

from harness import Problem, Schedule
from harness.search import SequenceSearch, edge_snr

from ..layers import layer_degrees
from .aperiodic import check_ranges
from .fixed_orders import seeded

_LONGEST_HORIZON = 32
_MODEL_BLERS = (0.3, 0.1, 0.01)
"""The BLERs at which the model is searched, each twice. It is rough, so each run may find another order."""
_ROUNDS = 3
"""The rounds of simulation. Each drops half of the orders, and doubles the frames."""
_FIRST_ROUND_MESSAGES, _MOST_FIRST_FRAMES = 1e8, 1024
_COUNTABLE_BLER, _STEP_DB, _MOST_STEPS = 0.05, 0.15, 30
"""The BLER that a searched order must have for orders to be told apart, and the steps down to it."""


def lowest_bler(problem: Problem, *, effort: int = 40, seed: int = 0) -> Schedule:
    """Our search for the repeated order of layers that loses the fewest blocks at the iteration limit.

    Six annealed orders meet row order, its reverse and `lpld`'s in a simulation with the problem's decoder.
    `effort` and `seed` are as for `aperiodic`.
    """
    check_ranges(effort=effort)
    code, rng = problem.code, seeded(problem, seed)
    horizon, rows = min(problem.iterations, _LONGEST_HORIZON), np.arange(code.layers)
    # Only the payload counts, which is what the model watches without a stop rule.
    search = SequenceSearch(dataclasses.replace(problem, stop="none", receiver=None), horizon=horizon, lift=1)
    simple = np.lexsort(layer_degrees(code))
    orders: list[np.ndarray] = [rows, rows[::-1], simple]
    evaluations = 1e6 * effort / (2 * len(_MODEL_BLERS))
    for bler in 2 * _MODEL_BLERS:
        orders.append(search.improve_order(simple, bler=bler, evaluations=evaluations, rng=rng))
    schedules = list(dict.fromkeys(Schedule.periodic(code.expand(order)) for order in orders))
    return _safest(problem, schedules)


vars(lowest_bler)["__only_by_name__"] = True  # `--all` ranks by messages, which is not its aim.


def _safest(problem: Problem, schedules: list[Schedule]) -> Schedule:
    """The schedule that loses the fewest blocks, in simulations at an SNR where even it loses some."""
    frames = int(np.clip(_FIRST_ROUND_MESSAGES / problem.budget, 64, _MOST_FIRST_FRAMES))
    trial = dataclasses.replace(problem, snr_db=edge_snr(problem))
    for _ in range(_MOST_STEPS):
        (lost,) = _losses(trial, schedules[-1:], frames)
        if lost >= _COUNTABLE_BLER * frames:
            break
        trial = dataclasses.replace(trial, snr_db=trial.snr_db - _STEP_DB)
    losses = dict.fromkeys(schedules, 0.0)
    for turn in range(_ROUNDS):
        for schedule, lost in zip(schedules, _losses(trial, schedules, frames << turn), strict=True):
            losses[schedule] += lost
        schedules = sorted(schedules, key=losses.__getitem__)[: -(-len(schedules) // 2)]
    return schedules[0]


def _losses(problem: Problem, schedules: list[Schedule], frames: int) -> list[float]:
    """Each schedule's lost blocks on the same frames. Its share of wrong bits breaks ties."""
    results = problem.simulate(*schedules, frames=frames)
    return [np.count_nonzero(r.bit_errors) + r.bit_errors.mean() / problem.code.k for r in results]
