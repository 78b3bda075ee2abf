"""Follow one schedule through density evolution: RCA in float64, unless the metric asks otherwise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..model.code import integers
from ..model.metrics import DensityMetric
from ..model.schedule import Schedule
from ..model.settings import Settings
from ..simd import inline, kernel
from .graph import Graph, lifted_graph, rows_of
from .quantised import quantised_values
from .tables import CHECK, COLUMN, EDGE, INCOMING, RECIPROCAL, look_up, tabulate


@inline
def _update_messages(graph: Any, tables: Any, inputs: Any, messages: Any, work: Any, check: int) -> Any:
    """Replace a check's messages. Leaves its inputs in work[0] and returns the sum of their R."""
    first, degree = graph.starts[check], graph.starts[check + 1] - graph.starts[check]
    total = 0.0
    for i in range(degree):
        work[0, i] = max(inputs[graph.edge_columns[first + i]] - messages[first + i], 0.0)
        work[1, i], work[2, i] = look_up(tables, RECIPROCAL, work[0, i]), total
        total += work[1, i]
    after = 0.0
    for i in range(degree - 1, -1, -1):
        work[3, i] = messages[first + i]
        messages[first + i] = look_up(tables, RECIPROCAL, work[2, i] + after)
        after += work[1, i]
    return total


@inline
def blank_check_term(tables: Any, degree: int) -> Any:
    return degree * (look_up(tables, INCOMING, 0.0) + look_up(tables, EDGE, 0.0)) + look_up(
        tables, CHECK, 0.0
    )


@kernel
def _evolve(graph: Graph, tables: np.ndarray, checks: np.ndarray, step_starts: np.ndarray) -> np.ndarray:
    degrees = np.diff(graph.starts)
    posteriors, inputs = graph.channel.copy(), graph.channel.copy()
    messages, work = np.zeros(len(graph.edge_columns)), np.empty((4, degrees.max()))
    check_terms, values = np.empty(len(degrees)), np.empty(len(step_starts))
    value = 0.0
    for check in range(len(degrees)):
        check_terms[check] = blank_check_term(tables, degrees[check])
        value += check_terms[check]
    for s in posteriors:
        value += look_up(tables, COLUMN, s)
    values[0] = value
    for step in range(len(step_starts) - 1):
        group = checks[step_starts[step] : step_starts[step + 1]]
        for check in group:
            total = _update_messages(graph, tables, inputs, messages, work, check)
            term = look_up(tables, CHECK, look_up(tables, RECIPROCAL, total))
            for i in range(degrees[check]):
                edge = graph.starts[check] + i
                column = graph.edge_columns[edge]
                term += look_up(tables, INCOMING, work[0, i]) + look_up(
                    tables, EDGE, work[0, i] + messages[edge]
                )
                value -= look_up(tables, COLUMN, posteriors[column])
                posteriors[column] += messages[edge] - work[3, i]
                value += look_up(tables, COLUMN, posteriors[column])
            value += term - check_terms[check]
            check_terms[check] = term
        for check in group:
            for column in graph.edge_columns[graph.starts[check] : graph.starts[check + 1]]:
                inputs[column] = posteriors[column]
        values[step + 1] = value
    return values / graph.size


def evolve(graph: Graph, metric: DensityMetric, run: Schedule) -> NDArray[np.float64]:
    return _evolve(graph, tabulate(metric), run.checks, run.step_starts)


def curve(
    problem: Settings, schedule: Schedule, metric: DensityMetric
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The messages passed and the metric's value, at the start and after each step."""
    run = schedule.unroll(problem.code, problem.budget)
    nmp = np.cumsum(np.r_[0, run.costs(problem.code)])
    if metric.model == "quantised":
        return nmp, quantised_values(problem, run, metric, nmp)
    return nmp, evolve(lifted_graph(problem), metric, run)


def tau(problem: Settings, schedule: Schedule, metric: DensityMetric) -> float:
    """The metric summed over the budget's messages. A step is paid for at the value before it."""
    nmp, values = curve(problem, schedule, metric)
    return float((np.diff(nmp, append=problem.budget) * values).sum())


@kernel
def _converges(
    graph: Graph, tables: np.ndarray, order: np.ndarray, passes: int, watched: int, goal: float
) -> bool:
    posteriors, messages = graph.channel.copy(), np.zeros(len(graph.edge_columns))
    work = np.empty((4, len(posteriors)))
    for _ in range(passes):
        for check in order:
            _update_messages(graph, tables, posteriors, messages, work, check)
            for i in range(graph.starts[check + 1] - graph.starts[check]):
                edge = graph.starts[check] + i
                posteriors[graph.edge_columns[edge]] = work[0, i] + messages[edge]
        if posteriors[:watched].min() > goal:
            return True
    return False


def threshold(
    base: ArrayLike,
    order: ArrayLike,
    *,
    sent: ArrayLike,
    iterations: int = 10,
    goal: float = 20.0,
    below_db: float = 30.0,
) -> float:
    """The least SNR in dB at which an order of a base matrix's rows lifts every systematic s above `goal`.

    `base` and `sent` are true for the blocks present and the columns sent. The search covers −30 dB to
    `below_db` in steps of 0.0001 dB, and gives infinity if even that fails.
    """
    present, mask = np.asarray(base, np.bool_), np.asarray(sent, np.float64)
    if present.ndim != 2 or mask.shape != present.shape[1:] or len(present) >= len(mask):
        raise InputError("a base matrix needs more columns than rows, and `sent` one entry for each")
    rows = integers(order, "rows", 0, len(present) - 1).ravel()
    graph, tables = Graph(*rows_of(present), mask, mask, 1.0), tabulate(DensityMetric())

    def converges(steps: int) -> bool:
        channel = mask * 10 ** (steps * 1e-5) / 2
        return _converges(
            graph._replace(channel=channel), tables, rows, iterations, len(mask) - len(present), goal
        )

    low, high = -300_000, round(min(below_db, 30) * 1e4)
    if not converges(high):
        return math.inf
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return high / 1e4
