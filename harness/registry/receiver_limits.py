"""Hold a schedule to what a receiver can do."""

import dataclasses

import numpy as np

from ..errors import InputError, NotApplicable
from ..model.code import Code, Indices
from ..model.dynamic import DynamicSchedule
from ..model.schedule import Schedule, check_by_check, layer_tests
from ..model.settings import Settings
from ..model.table import has_parity, iteration_ends, row_blocks


def as_followed(problem: Settings, schedule: Schedule | DynamicSchedule) -> Schedule:
    """The schedule as the problem's receiver would follow it. Raises NotApplicable if it could not."""
    code = problem.code
    if not isinstance(schedule, Schedule):
        raise NotApplicable("it chooses while it decodes, and a receiver follows a fixed list of layers")
    if (layers := schedule.layers(code, any_row_order=True)) is None:
        raise NotApplicable("it does not update whole layers one after another, as a receiver does")
    schedule = check_by_check(schedule)  # So a layer gives the same results, however it was written.
    if problem.periodic and not _is_periodic(code, layers, schedule.repeats):
        raise NotApplicable("it is not one order of the rows, repeated, and the receiver is periodic")
    if problem.stop_rule.counts_tests and not problem.test_anywhere:
        return _tested_each_iteration(problem, schedule, layers)
    try:
        layer_tests(schedule, code, layers)
    except InputError as error:
        raise NotApplicable(str(error)) from None
    return schedule


def _is_periodic(code: Code, layers: Indices, repeats: bool) -> bool:
    """Rows without a parity bit may be left out."""
    period = layers[: len(np.unique(layers))]
    needed = np.flatnonzero(has_parity(code) & (code.layer_messages > 0))
    is_whole = bool(np.isin(needed, period).all()) and not (repeats and len(layers) % len(period))
    return is_whole and np.array_equal(layers, np.resize(period, len(layers)))


def _tested_each_iteration(problem: Settings, schedule: Schedule, layers: Indices) -> Schedule:
    code = problem.code
    if schedule.repeats and np.array_equal(np.sort(layers), np.unique(code.check_layers)):
        return dataclasses.replace(schedule, tests=None)
    passes = problem.budget // code.layer_messages[layers].sum() + 1 if schedule.repeats else 1
    run = np.tile(layers, passes)
    run = run[np.cumsum(code.layer_messages[run]) <= problem.budget]
    rows_of_pass = np.union1d(run, np.flatnonzero(has_parity(code)))
    marked = Schedule.of_layers(code, run, tests=iteration_ends(run, row_blocks(code), rows_of_pass))
    return dataclasses.replace(marked, margin=schedule.margin, _origin=schedule._origin)
