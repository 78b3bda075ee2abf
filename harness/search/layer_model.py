"""When frames come right under a sequence of layers, on many links at once: one in each lane.

The arithmetic is that of `erasure_model`, in float32 and on the base graph.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Indices
from ..simd import Vector, full_like, inline, kernel, maximum, minimum
from ..simd.compiler import aligned_empty
from ..simd.functions import blend
from ..simd.primitives import lane, pointer, to_bits, vectors
from .annealing import mutate
from .erasure_model import running

LANES = 16
_LEAST_MESSAGE, _LEAST_POSTERIOR = 1e-4, 1e-25
_DONE = 1e-4  # Once every lane of a vector is this sure to have stopped, its later steps are skipped.


class Model(NamedTuple):
    starts: Indices
    edge_columns: Indices
    work: NDArray[np.float64]
    """Of each layer, in iterations."""
    erasures: NDArray[np.float32]
    """(vectors, columns, LANES), from the channel."""
    weights: NDArray[np.float32]
    """(vectors, payload columns, LANES): wrong bits per erasure."""
    shares: NDArray[np.float32]
    """(vectors, LANES): what each lane's cost counts for."""


class Goal(NamedTuple):
    """What a frame pays."""

    horizon: float
    time_cost: float
    test_cost: float
    failure_cost: float


def lane_rows(model: Model, count: int) -> NDArray[np.float32]:
    return aligned_empty((len(model.shares), count, LANES), np.float32)


@inline
def _total(x: Vector) -> Any:
    total = np.float32(0)
    for i in range(4):
        total += (lane(x, i) + lane(x, i + 8)) + (lane(x, i + 4) + lane(x, i + 12))
    return total


@inline
def _start(model: Model, vector: int, state: Any) -> None:
    """A state is the posteriors, then the reciprocals of the messages."""
    columns = model.erasures.shape[1]
    for column in range(columns):
        state[column] = vectors(model.erasures)[vector * columns + column]
    for edge in range(len(model.edge_columns)):
        state[columns + edge] = 1


@inline
def _step(model: Model, vector: int, state: Any, row: int, scratch: Any) -> Vector:
    """Update a layer. Returns the chance that the payload is still wrong."""
    first = pointer(model.starts)[row]
    degree, columns = pointer(model.starts)[row + 1] - first, pointer(model.edge_columns) + first
    inverses = state + (model.erasures.shape[1] + first)
    before = after = full_like(state[0], 1)
    for i in range(degree):
        rate = minimum(state[columns[i]] * inverses[i], 1)
        scratch[2 * i], scratch[2 * i + 1] = rate, before
        before *= 1 - rate
    for i in range(degree - 1, -1, -1):
        rate, message = scratch[2 * i], maximum(1 - scratch[2 * i + 1] * after, _LEAST_MESSAGE)
        after *= 1 - rate
        posterior = rate * message
        fits = posterior > _LEAST_POSTERIOR  # Otherwise the bit is certain, and the edge stays as it was.
        state[columns[i]] = blend(fits, posterior, state[columns[i]])
        inverses[i] = blend(fits, 1 / message, inverses[i])
    watched = model.weights.shape[1]
    weights, even = vectors(model.weights) + vector * watched, full_like(before, 0)
    odd = even
    for column in range(0, watched - 1, 2):
        even, odd = even + state[column] * weights[column], odd + state[column + 1] * weights[column + 1]
    if watched % 2:
        even += state[watched - 1] * weights[watched - 1]
    return running(even + odd)[0]


@kernel
def predict(
    model: Model, rows: Indices, states: np.ndarray, scratch: np.ndarray, chances: np.ndarray
) -> None:
    """Fill `chances`, (vectors, steps, LANES), with the chance that the payload is wrong after each step."""
    for vector in range(len(states)):
        state = vectors(states) + vector * states.shape[1]
        _start(model, vector, state)
        for step in range(len(rows)):
            vectors(chances)[vector * len(rows) + step] = _step(
                model, vector, state, rows[step], vectors(scratch)
            )


@inline
def _pay(goal: Goal, work: float, before: float, after: float) -> float:
    """One step's cost. With tests well placed, testing and waiting for a test cost equally much."""
    testing, waiting = goal.test_cost * before, 0.5 * work * max(before - after, 0.0)
    overhead = testing if testing < waiting else 2 * math.sqrt(testing * waiting) - waiting
    return goal.time_cost * work * before + overhead


@inline
def _rest(model: Model, goal: Goal, rows: Indices, place: int, now: Any, memory: Any) -> tuple[float, int]:
    """The cost of the steps from `place` on, given the states before it, and where the horizon cuts them."""
    states, trial, scratch, sums = memory
    (time, before), end, size = now, place, states.shape[1]
    while end < len(rows) and time + model.work[rows[end]] <= goal.horizon:
        time, end = time + model.work[rows[end]], end + 1
    state, left, reached = vectors(trial), vectors(sums), place
    for vector in range(len(states)):
        source, shares = vectors(states) + vector * size, vectors(model.shares)[vector]
        for i in range(size):
            state[i] = source[i]
        for step in range(place, end):
            chance = _step(model, vector, state, rows[step], vectors(scratch))
            if step == reached:
                left[step], reached = 0, step + 1
            left[step] += chance * shares
            if not to_bits(chance > _DONE):
                break
    cost = 0.0
    for step in range(place, min(reached + 1, end)):
        after = float(_total(left[step])) if step < reached else 0.0
        cost, before = cost + _pay(goal, model.work[rows[step]], before, after), after
    return cost + (goal.failure_cost + goal.time_cost * (goal.horizon - time)) * before, end


@kernel
def sweep(
    model: Model, goal: Goal, rows: Indices, tries: int, heat: float, memory: Any, rng: np.random.Generator
) -> tuple[float, int]:
    """Metropolis moves at each place in turn, so that candidates start from the state that they share.

    Changes `rows` in place. Returns its cost, and the number of its steps within the horizon.
    """
    states, _, scratch, _ = memory
    candidate, count, whole = rows.copy(), len(model.work), float(model.shares.sum())
    for vector in range(len(states)):
        _start(model, vector, vectors(states) + vector * states.shape[1])
    place, time, paid, before = 0, 0.0, 0.0, whole
    while True:
        cost, end = _rest(model, goal, rows, place, (time, before), memory)
        for _ in range(tries if place < len(rows) and before > _DONE * whole else 0):
            mutate(candidate, place, count, rng)
            new_cost, new_end = _rest(model, goal, candidate, place, (time, before), memory)
            # Few frames reach the late steps. One temperature for all would leave those in disorder.
            accepted = new_cost - cost < heat * cost / count * rng.exponential()
            if accepted:
                cost, end = new_cost, new_end
            source, target = (candidate, rows) if accepted else (rows, candidate)
            for i in range(place, len(rows)):
                target[i] = source[i]
        if place == end:
            return paid + cost, end
        row, after = rows[place], 0.0
        for vector in range(len(states)):
            chance = _step(model, vector, vectors(states) + vector * states.shape[1], row, vectors(scratch))
            after += _total(chance * vectors(model.shares)[vector])
        paid += _pay(goal, model.work[row], before, after)
        place, time, before = place + 1, time + model.work[row], after
