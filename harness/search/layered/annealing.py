"""Simulated annealing in the model: of a free sequence, or of one order that repeats."""

from typing import NamedTuple

import numpy as np

from ...model.code import Indices
from ...simd import inline, kernel
from ..annealing import move, mutate
from .model import DONE, Goal, Memory, Model, advance, cost_to_come, new_memory, start, steps_within

_TRIES = 8
"""Moves at each place of a free sequence before a sweep goes on to the next."""
_MOST_SWEEPS_PER_STEP = 25
_ORDER_HEATS = 20
_MOST_MOVES_PER_PAIR = 100
"""Limits for few rows, where a longer search finds nothing more."""
_SWAP_SHARE = 0.3


class Cooling(NamedTuple):
    hot: float
    cold: float
    """As parts of one step's cost."""
    evaluations: float
    """Of a vector of messages."""


def anneal_sequence(
    model: Model, goal: Goal, steps: Indices, cooling: Cooling, rng: np.random.Generator
) -> Indices:
    """A better sequence, as far as the horizon."""
    padded = np.resize(steps, int(goal.horizon / model.work.min()) + 2).astype(np.int32)
    memory, places = new_memory(model, len(padded)), goal.horizon * len(model.work)
    # A candidate runs from its place until the lanes are done: a quarter of the horizon on average.
    of_sweep = places * _TRIES * len(model.shares) * len(model.edge_columns) * goal.horizon / 4
    sweeps = max(2, int(min(cooling.evaluations / of_sweep, _MOST_SWEEPS_PER_STEP * places)))
    for heat in np.geomspace(cooling.hot, cooling.cold, sweeps):
        _, length = sweep(model, goal, padded, _TRIES, heat, memory, rng)
    return padded[:length]


def anneal_order(
    model: Model, goal: Goal, order: Indices, cooling: Cooling, rng: np.random.Generator
) -> Indices:
    """A better permutation of the rows, to be repeated."""
    steps = np.tile(order, int(goal.horizon) + 1).astype(np.int32)
    # The lanes are done after about half the horizon.
    of_move = len(model.shares) * len(model.edge_columns) * goal.horizon / 2
    moves = (
        int(min(cooling.evaluations / of_move, _MOST_MOVES_PER_PAIR * len(order) ** 2)) // _ORDER_HEATS + 1
    )
    memory = new_memory(model, len(steps))
    for heat in np.geomspace(cooling.hot, cooling.cold, _ORDER_HEATS):
        shuffle(model, goal, steps, moves, heat, memory, rng)
    return steps[: len(order)]


@inline
def _accepts(model: Model, cost: float, new_cost: float, heat: float, rng: np.random.Generator) -> bool:
    """Heat goes by the cost to come, or the late steps, which few frames reach, would stay in disorder."""
    return bool(new_cost - cost < heat * cost / len(model.work) * rng.exponential())


@inline
def _copy(source: Indices, target: Indices, first: int) -> None:
    for i in range(first, len(source)):
        target[i] = source[i]


@kernel
def sweep(
    model: Model,
    goal: Goal,
    steps: Indices,
    tries: int,
    heat: float,
    memory: Memory,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Metropolis moves at each place in turn, so that candidates start from the state that they share.

    Changes `steps` in place. Returns its cost, and the number of its steps within the horizon.
    """
    candidate, now, place = steps.copy(), start(model, memory), 0
    while True:
        cost = cost_to_come(model, goal, now, steps, place, memory)
        for _ in range(tries if place < len(steps) and now.running > DONE else 0):
            mutate(candidate, place, len(model.work), rng)
            new_cost = cost_to_come(model, goal, now, candidate, place, memory)
            if _accepts(model, cost, new_cost, heat, rng):
                cost = new_cost
                _copy(candidate, steps, place)
            else:
                _copy(steps, candidate, place)
        if steps_within(model, goal, steps, place, now.work) == place:
            return now.paid + cost, place
        now, place = advance(model, goal, now, steps[place], memory), place + 1


@kernel
def shuffle(
    model: Model,
    goal: Goal,
    steps: Indices,
    moves: int,
    heat: float,
    memory: Memory,
    rng: np.random.Generator,
) -> float:
    """Metropolis moves on the order that `steps` repeats, in place. Returns its cost."""
    candidate, now, count = steps.copy(), start(model, memory), len(model.work)
    cost = cost_to_come(model, goal, now, steps, 0, memory)
    for _ in range(moves):
        here = int(rng.random() * count)
        distance = int(float(count) ** rng.random())  # Near moves are likelier to help.
        there = (here + (distance if rng.random() < 0.5 else -distance)) % count
        if rng.random() < _SWAP_SHARE:
            candidate[here], candidate[there] = candidate[there], candidate[here]
        else:
            move(candidate, here, there)
        for i in range(count, len(candidate)):
            candidate[i] = candidate[i - count]
        new_cost = cost_to_come(model, goal, now, candidate, 0, memory)
        if _accepts(model, cost, new_cost, heat, rng):
            cost = new_cost
            _copy(candidate, steps, 0)
        else:
            _copy(steps, candidate, 0)
    return cost
