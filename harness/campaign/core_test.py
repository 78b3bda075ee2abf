"""What a receiver that tests the whole syndrome would save by testing only the core rows."""

import dataclasses
from typing import NamedTuple

from ..model.code import CORE_LAYERS
from ..model.schedule import Schedule
from ..model.stop_tests import tested_steps
from ..registry.problem import Problem
from .tasks import Context, Setback, attempt

_FRAMES = 256


class CoreTest(NamedTuple):
    problem: Problem
    schedule: Schedule


def has_core_to_test(problem: Problem) -> bool:
    """Only in a 5G code do the first four rows cover the whole payload."""
    has_more_rows = problem.code._base_graph is not None and problem.code.layers > CORE_LAYERS
    return problem.whole_layers and problem.stop_rule.stops_on_whole_syndrome and has_more_rows


def with_core_test(problem: Problem, schedule: Schedule) -> CoreTest:
    """The same updates, with tests of the core rows at the same places and for the same price."""
    run = schedule.unroll(problem.code, problem.budget)
    marks = tested_steps(problem.code, schedule, run, problem.stop_rule)
    test_cost = problem.test_cost if problem.stop_rule.counts_tests else 0.0
    return CoreTest(
        dataclasses.replace(problem, stop="core-syndrome", test_cost=test_cost),
        dataclasses.replace(run, tests=marks.astype("int32")),
    )


def core_saving(context: Context, problem: Problem, schedule: Schedule) -> dict[str, float] | Setback:
    """The share of the schedule's cost that is saved, on a few frames."""

    def mean_cost(problem: Problem, schedule: Schedule) -> float:
        (frames,) = problem._afresh(_registry=context.registry).simulate(schedule, frames=_FRAMES)
        return float(problem.prices.of_frames(schedule, frames).mean())

    def saving() -> dict[str, float]:
        return {"value": 1 - mean_cost(*with_core_test(problem, schedule)) / mean_cost(problem, schedule)}

    return attempt(f"decoder {problem.decoder}", saving)
