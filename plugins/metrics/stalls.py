"""Idle cycles of a pipelined layered decoder."""

import dataclasses

import numpy as np

from harness import InputError, NotApplicable, Problem, Schedule, ScheduleMetric


def stalls(*, latency: int = 4) -> ScheduleMetric:
    """Pipeline stall cycles per iteration, for schedules made of whole layers."""
    if not 0 <= latency <= 1000:
        raise InputError(f"latency must be from 0 to 1000 cycles, not {latency}")

    def count(problem: Problem, schedule: Schedule) -> float:
        code = problem.code
        if (layers := schedule.layers(code, any_row_order=True)) is None:
            raise NotApplicable("the schedule is not made of whole layers")
        idle = dataclasses.replace(problem.prices, latency=latency).stalls[layers, np.roll(layers, -1)] // (
            2 * code.z
        )
        iterations = schedule.costs(code).sum() / (2 * code.edges)
        return float((idle if schedule.repeats else idle[:-1]).sum() / iterations)

    return ScheduleMetric(count)
