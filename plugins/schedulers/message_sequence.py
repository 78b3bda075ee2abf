"""The search behind `aperiodic-blocks`: whole steps, then blocks of messages, then single ones.

The sequence ends in ordinary iterations, because the model ignores cycles and its late steps raise the BLER
of a short code. The constants were chosen on five 5G codes that are in neither the `paper` nor the `nr`
suite.
"""

import dataclasses
import math

import numpy as np

from harness import Problem, Schedule
from harness.search import SequenceSearch

from .free_sequence import (
    best_finalist,
    fill,
    for_trials,
    reached_iterations,
    simple_order,
    stages,
    stop_times,
)

_WHOLE_STEPS_SHARE, _BLOCKS_SHARE = 0.1, 0.25
"""The shares of the effort for ordering whole steps first, and for whole blocks before single checks."""
_MOST_UPDATES = 12_000  # Edges × horizon of the folded graph. Larger ones would get too few rounds.
_SAFE_CUT, _RISKY_CUT = 0.9, 0.97
"""The shares of frames that have stopped when whole passes take over.

The model ignores cycles in the graph, and on a short code its late steps lose many blocks.
"""


def message_sequence(
    problem: Problem,
    *,
    effort: int,
    by_layers: bool,
    order: Schedule | None,
    span: float,
    rng: np.random.Generator,
) -> Schedule:
    """The best sequence of single messages that the search finds. It keeps the layers of an `order`."""
    code, trial, evaluations = problem.code, for_trials(problem), 1e6 * effort
    one_pass = simple_order(code, by_layers) if order is None else order.checks
    checks = fill(trial, np.tile(one_pass, trial.iterations), by_layers)
    nmp = stop_times(trial, Schedule.sequence(checks))
    horizon = reached_iterations(trial, nmp)
    finalists = [Schedule.sequence(fill(trial, np.arange(code.checks), by_layers))]
    if order is None:
        search = SequenceSearch(problem, horizon=horizon, lift=1 if code.z > 1 else None, span_db=span)
        search.calibrate(checks, nmp)
        found = search.improve(checks, evaluations=_WHOLE_STEPS_SHARE * evaluations, rng=rng)
        checks = fill(trial, found, by_layers)
        nmp = stop_times(trial, Schedule.sequence(checks))
    finalists.append(head := Schedule.sequence(checks))
    horizon = min(horizon, math.ceil(np.quantile(nmp, _RISKY_CUT) / (2 * code.edges)))

    def cut_and_filled(head: Schedule, stops: np.ndarray, share: float) -> Schedule:
        cut = _cut(trial, head, int(np.quantile(stops, share)), by_layers)
        # A given order goes on from where it was cut.
        done = 0 if order is None else np.flatnonzero(one_pass == cut.checks[-1])[0] + 1
        return _with_passes(trial, cut, np.roll(one_pass, -done), by_layers)

    for lift, share in stages(code, horizon, by_layers, _BLOCKS_SHARE, _MOST_UPDATES):
        search = SequenceSearch(problem, horizon=horizon, lift=lift, span_db=span)
        search.calibrate(checks, nmp)
        keep_order = order is not None
        head = search.improve_messages(head, evaluations=share * evaluations, rng=rng, keep_order=keep_order)
        stops = stop_times(trial, head)
        finalists.append(cut_and_filled(head, stops, _SAFE_CUT))
    finalists.append(cut_and_filled(head, stops, _RISKY_CUT))
    winner = best_finalist(trial, finalists, span, risky=[len(finalists) - 1])
    return winner if trial.budget == problem.budget else _with_passes(problem, winner, one_pass, by_layers)


def _cut(problem: Problem, schedule: Schedule, messages: int, by_layers: bool) -> Schedule:
    """The first steps of a sequence, within so many messages. `by_layers` ends it with a whole layer."""
    code, spent = problem.code, np.cumsum(schedule.costs(problem.code))
    ends = spent[np.isin(schedule.checks + 1, code.layer_starts)] if by_layers else spent
    return schedule.unroll(code, int(ends[ends <= messages].max(initial=ends[0])))


def _with_passes(problem: Problem, head: Schedule, one_pass: np.ndarray, by_layers: bool) -> Schedule:
    """A sequence that goes on from `head` with whole steps in the given order, up to the budget."""
    tail = np.tile(one_pass, problem.iterations)
    longer = Schedule.sequence(np.r_[head.checks, tail], tests=head.tests)
    if head.reads is not None and head.sends is not None:
        whole = np.ones(problem.code.check_degrees[tail].sum(), np.bool_)
        longer = dataclasses.replace(longer, reads=np.r_[head.reads, whole], sends=np.r_[head.sends, whole])
    return _cut(problem, longer, problem.budget, by_layers)
