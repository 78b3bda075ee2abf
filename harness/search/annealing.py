"""Simulated annealing of a sequence of layers, with every candidate evaluated in full."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.code import Indices
from ..simd import inline, kernel
from ..simd.primitives import vectors
from .erasure_model import Model, Trace, empty_trace, follow, running, total

_HOT, _COLD = 0.05, 0.002  # As parts of one step's cost.
_STAGES = 50


@inline
def move(rows: Indices, source: int, target: int) -> None:
    row, step = rows[source], 1 if target > source else -1
    for i in range(source, target, step):
        rows[i] = rows[i + step]
    rows[target] = row


@inline
def mutate(rows: Indices, place: int, count: int, rng: np.random.Generator) -> None:
    """The sequence runs past the horizon, so a move from or to its end inserts or deletes a step."""
    kind, last = rng.random(), len(rows) - 1
    other = min(place + int((count + 1.0) ** rng.random()), last)
    if kind < 0.4:
        rows[last] = int(rng.random() * count)
        other = last
    if kind < 0.1 or kind > 0.85:
        rows[place], rows[other] = rows[other], rows[place]
    elif rng.random() < 0.5:
        move(rows, place, other)
    else:
        move(rows, other, place)


@inline
def _cost(model: Model, rows: Indices, trace: Trace, stalls: NDArray[np.float64]) -> tuple[Any, int]:
    cost, steps = follow(model, rows, trace)
    if len(stalls):
        wrong, shares = vectors(trace.wrong), vectors(model.shares)[0]
        idle = 0.0
        for step in range(1, steps):
            idle += stalls[rows[step - 1], rows[step]] * total(running(wrong[step])[0] * shares)
            trace.paid[step + 1] += idle
        cost += idle
    return cost, steps


@kernel
def _walk(
    model: Model, rows: Indices, trace: Trace, stalls: NDArray[np.float64], moves: int, heat: float,
    rng: np.random.Generator,
) -> tuple[Any, int]:  # fmt: skip
    """Metropolis steps on `rows`, in place."""
    count, candidate = len(model.costs), rows.copy()
    cost, steps = _cost(model, rows, trace, stalls)
    to_come = cost - trace.paid[: steps + 1]
    for _ in range(moves):
        place = min(int(rng.random() ** 1.5 * steps), len(to_come) - 1)
        mutate(candidate, place, count, rng)
        new_cost, new_steps = _cost(model, candidate, trace, stalls)
        # Few frames reach the late steps. One temperature for all would leave those in disorder.
        accepted = new_cost - cost < heat * to_come[place] / count * rng.exponential()
        if accepted:
            cost, steps, to_come = new_cost, new_steps, new_cost - trace.paid[: new_steps + 1]
        source, target = (candidate, rows) if accepted else (rows, candidate)
        for i in range(len(rows)):
            target[i] = source[i]
    return cost, steps


def anneal(
    model: Model, start: Indices, stalls: NDArray[np.float64], evaluations: float, rng: np.random.Generator
) -> Indices:
    """`stalls[a, b]` is the time lost when row b follows row a. It may be empty."""
    trace = empty_trace(model)
    rows = np.resize(start, len(trace.times) - 1).astype(np.int32)
    moves = int(evaluations / (model.horizon * len(model.edge_columns) + len(rows)) / _STAGES)
    least, steps = _walk(model, rows, trace, stalls, 0, 0.0, rng)
    best = rows[:steps].copy()
    for heat in np.geomspace(_HOT, _COLD, _STAGES):
        cost, steps = _walk(model, rows, trace, stalls, moves, heat, rng)
        if cost < least:
            least, best = cost, rows[:steps].copy()
    return best
