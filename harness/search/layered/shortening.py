"""For a decoder with no early stop: sequences that reach row order's BLER with less work."""

import itertools

import numpy as np

from ...model.code import Indices
from .annealing import Cooling
from .choice import steps_needed
from .lanes import Lanes, Population
from .links import Links
from .model import Goal
from .rows import Rows

_LENGTHS = np.linspace(0.62, 0.98, 10)
"""As shares of the budget. They are tried in turn until two have matched row order."""
_FIRST_HEATS, _LATER_HEATS = np.geomspace(0.15, 0.002, 6), np.geomspace(0.02, 0.002, 3)
_STAGES = 9
"""About so many are run, and share the evaluations."""
_TIME_WEIGHT, _FAILURE_COST = 0.5, 1.5
_PLAIN_TAILS_FROM = 1.5, 3, 4.5
"""In iterations. Short codes may need a plain tail."""


def short_sequences(links: Links, evaluations: float, rng: np.random.Generator) -> list[Indices]:
    """The finalists. Each is annealed for the hardest frames that it can decode within its length."""
    rows, hard = links.rows, links.at_edge or links.weighted
    lanes = Lanes([Population(link.problem, 1, link.problem.code.payload) for link in hard], rows)
    simple = steps = rows.repeated(rows.simple_order)
    annealed, matches = list[Indices](), 0
    for length in rows.budget * _LENGTHS:
        goal = Goal(max(length, rows.work.max()), _TIME_WEIGHT, test_cost=0.0, failure_cost=_FAILURE_COST)
        for hot, cold in itertools.pairwise(_LATER_HEATS if annealed else _FIRST_HEATS):
            head = rows.until(steps, length)
            is_last = np.arange(len(head)) == len(head) - 1
            lanes.fit(head, np.tile(is_last, (len(hard), 1)), np.full(len(hard), 0.5))
            steps = lanes.anneal(steps, 1.0, goal, Cooling(hot, cold, evaluations / _STAGES), rng)
        annealed.append(steps)
        matches += steps_needed(links.at_edge, steps, rows.stock) <= len(rows.until(steps, length))
        if matches == 2:
            break
        if not rows.periodic:
            steps = _lengthened(rows, rows.until(steps, length), rows.budget * (_LENGTHS[1] - _LENGTHS[0]))
    plain = (
        [] if rows.periodic else [rows.closed(rows.until(annealed[-1], work)) for work in _PLAIN_TAILS_FROM]
    )
    return [*annealed[-3:], *plain, simple]


def _lengthened(rows: Rows, steps: Indices, more_work: float) -> Indices:
    """Harder frames need a longer middle, so part of it is done twice. The opening and the finish stay."""
    spent = np.cumsum(rows.work[steps])
    middle = spent[-1] / 3
    return rows.filled(np.r_[steps[spent < middle + more_work], steps[spent >= middle]])
