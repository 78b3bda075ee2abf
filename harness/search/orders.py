"""τ for many variations of one order, sixteen to a vector.

Candidates that differ from their parent in few places agree on most steps, so a vector follows the
common order and takes an extra, masked step wherever a lane departs from it. Each vector starts from
the parent's state at its first departure, and is dropped once no lane can still win.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..density.evolution import blank_check_term, evolve
from ..density.graph import Graph, base_graph, lifted_graph
from ..density.rca import Reals
from ..density.tables import (
    CHECK,
    COLUMN,
    EDGE,
    INCOMING,
    RECIPROCAL,
    estimate_lanes,
    look_up,
    look_up_lanes,
    polynomials,
    tabulate,
)
from ..errors import InputError
from ..model.code import Indices, integers
from ..model.metrics import DensityMetric
from ..model.problem import ProblemLike
from ..model.schedule import Schedule
from ..simd import convert, from_bits, full_like, inline, kernel, maximum, where
from ..simd.compiler import aligned_empty
from ..simd.functions import blend
from ..simd.primitives import lane, lowest_one, pointer, to_bits, transpose, vectors

LANES = 16
_SCREENED_PASSES = 2
_GROWTH = 1.5  # A worse value also falls more slowly.
_SCREEN_LASTS = 32  # Rounds. The parent changes little in so many.
_ROUGH_ERROR = 0.01
_NO_SCREEN = 0.0, False
_ALL = np.uint64(2**LANES - 1)


class _State(NamedTuple):
    posteriors: Any
    column_terms: Any
    messages: Any
    check_terms: Any


@inline
def _state(rows: Any, columns: int, edges: int) -> _State:
    return _State(rows, rows + columns, rows + 2 * columns, rows + (2 * columns + edges))


@inline
def _look_up(tables: Any, row: Any, s: Any) -> Any:
    pairs, coefficients, is_rough = tables
    return estimate_lanes(coefficients, row, s) if is_rough else look_up_lanes(pairs, row, s)


@inline
def _step(model: Any, state: _State, check: int, lanes: np.uint64) -> Any:
    """Update a check in some lanes. Returns the change in the sum of the metric's terms."""
    (starts, edge_columns), (pairs, coefficients), is_rough, has_check_terms, work = model
    tables = pairs, coefficients, is_rough
    first, degree = starts[check], starts[check + 1] - starts[check]
    total = term = change = after = full_like(work[0], 0)
    mask = from_bits(lanes, total)
    for i in range(degree):
        incoming = maximum(state.posteriors[edge_columns[first + i]] - state.messages[first + i], 0)
        work[3 * i], work[3 * i + 1], work[3 * i + 2] = (
            incoming,
            _look_up(tables, RECIPROCAL, incoming),
            total,
        )
        total += work[3 * i + 1]
    for i in range(degree - 1, -1, -1):
        work[3 * i + 2] = _look_up(tables, RECIPROCAL, work[3 * i + 2] + after)
        after += work[3 * i + 1]
    for i in range(degree):
        column, message = edge_columns[first + i], work[3 * i + 2]
        posterior = work[3 * i] + message
        column_term = blend(mask, _look_up(tables, COLUMN, posterior), state.column_terms[column])
        change += column_term - state.column_terms[column]
        state.column_terms[column] = column_term
        state.posteriors[column] = blend(mask, posterior, state.posteriors[column])
        state.messages[first + i] = blend(mask, message, state.messages[first + i])
        if has_check_terms:
            term += _look_up(tables, INCOMING, work[3 * i]) + _look_up(tables, EDGE, posterior)
    if has_check_terms:
        term += _look_up(tables, CHECK, _look_up(tables, RECIPROCAL, total))
        term = blend(mask, term, state.check_terms[check])
        change += term - state.check_terms[check]
        state.check_terms[check] = term
    return convert(change, np.float64)


@inline
def _start(graph: Graph, tables: Any, state: _State) -> Any:
    value: Any = 0.0
    for column in range(len(graph.channel)):
        term = np.float32(look_up(tables, COLUMN, graph.channel[column]))
        state.posteriors[column], state.column_terms[column] = graph.channel[column], term
        value += term
    for check in range(len(graph.costs)):
        term = np.float32(blank_check_term(tables, graph.starts[check + 1] - graph.starts[check]))
        state.check_terms[check] = term
        value += term
    for edge in range(len(graph.edge_columns)):
        state.messages[edge] = 0
    return full_like(convert(state.messages[0], np.float64), value)


@kernel
def _evaluate(
    graph: Graph, tables: Any, passes: int, orders: np.ndarray, departures: np.ndarray, scales: np.ndarray,
    bound: float, screen: tuple[float, bool], memory: Any, taus: np.ndarray,
) -> None:  # fmt: skip
    """Each LANES orders make a vector, which agrees with all later ones until its departure.

    `screen` holds the multiple of the last value that stands for passes left out, and if rough tables do.
    """
    (has_check_terms, can_drop, exact, pairs, coefficients), (rest, is_rough) = tables, screen
    columns, edges, rows = len(graph.channel), len(graph.edge_columns), len(graph.costs)
    wiring, lookups = (
        (pointer(graph.starts), pointer(graph.edge_columns)),
        (pointer(pairs), vectors(coefficients)),
    )
    model = (wiring, lookups, False, has_check_terms, vectors(memory[2]))
    rough = (wiring, lookups, True, has_check_terms, vectors(memory[2]))
    parent, child = _state(vectors(memory[0]), columns, edges), _state(vectors(memory[1]), columns, edges)
    parent_value = _start(graph, pointer(exact), parent)
    parent_tau, reached = parent_value * 0, 0
    order, width = vectors(memory[3]), orders.shape[1] // LANES
    for vector in range(len(departures)):
        for part in range(width):
            transpose(vectors(orders) + (vector * LANES * width + part), width, order + part * LANES)
        for position in range(reached, departures[vector]):
            check = lane(order[position], 0)
            parent_tau += parent_value * graph.costs[check]
            parent_value += (
                _step(rough, parent, check, _ALL) if is_rough else _step(model, parent, check, _ALL)
            )
        reached = departures[vector]
        for row in range(len(memory[0])):
            child.posteriors[row] = parent.posteriors[row]
        value, tau = parent_value, parent_tau
        scale = convert(vectors(scales)[vector], np.float64) / graph.size
        for position in range(reached, passes * rows):
            checks, waiting = order[position % rows], _ALL
            while waiting:
                check = lane(checks, lowest_one(waiting))
                lanes = to_bits(checks == check)
                waiting ^= lanes
                tau = where(from_bits(lanes, tau), tau + value * graph.costs[check], tau)
                # Each call is compiled with its own kind of look-up.
                value += _step(rough, child, check, lanes) if is_rough else _step(model, child, check, lanes)
            if can_drop and not to_bits(tau * scale < bound):
                tau = full_like(tau, np.inf)
                break
        tau += rest * value
        for i in range(LANES):
            taus[vector * LANES + i] = lane(tau * scale, i)
            bound = bound if rest else min(bound, taus[vector * LANES + i])


class OrderSearch:
    """Finds the best of many orders of a problem's checks, or of its layers, each one repeated."""

    def __init__(self, problem: ProblemLike, metric: DensityMetric, *, layers: bool = False) -> None:
        self._graph = graph = base_graph(problem) if layers else lifted_graph(problem)
        self._metric, self._screened, self._screen = metric, 0, _NO_SCREEN
        self._passes, exact = problem.iterations, tabulate(metric)
        state = 2 * len(graph.channel) + len(graph.edge_columns) + len(graph.costs)
        sizes = state, state, 3 * int(np.diff(graph.starts).max())
        order_room = aligned_empty((len(graph.costs) + LANES, LANES), np.int32)
        self._memory = *(aligned_empty((size, LANES), np.float32) for size in sizes), order_room
        # Dropping a candidate early is sound only while the rest of its sum cannot be negative.
        order = np.arange(len(graph.costs), dtype=np.int32)
        values = evolve(graph, metric, Schedule.sequence(np.tile(order, self._passes)))
        can_drop = bool(values.min() > -1e-6 * abs(values[0]))
        pairs = exact.astype(np.float32)
        self._tables = bool(exact[INCOMING:].any()), can_drop, exact, pairs, polynomials(exact)

    def best(
        self, orders: ArrayLike, *, below: float = math.inf, scales: ArrayLike = 1.0, screen: bool = False
    ) -> tuple[int, float]:
        """The index and value of the least τ × scale. The value is `below` or more if none is less.

        With `screen`, for small variations of the first order, only the most promising are followed through.
        """
        rows = len(self._graph.costs)
        table = integers(orders, "an order", 0, rows - 1)
        if table.ndim != 2 or table.shape[1] != rows or not len(table):
            raise InputError(f"orders must have the shape (candidates, {rows})")
        differs = table != table[0]
        differs[:, -1] = True
        departures = differs.argmax(axis=1)
        batch = table, departures, np.broadcast_to(np.asarray(scales, np.float32), len(table))
        chosen = departures.argsort(kind="stable")
        if screen and len(table) > 2 * LANES and (how := self._screen_for(table[0])) != _NO_SCREEN:
            estimates = self._taus(batch, chosen, math.inf, how)
            chosen = chosen[np.sort(estimates.argsort(kind="stable")[:LANES])]
        taus = self._taus(batch, chosen, float(below), _NO_SCREEN)
        return int(chosen[taus.argmin()]), float(taus.min())

    def _taus(self, batch: Any, chosen: np.ndarray, bound: float, screen: tuple[float, bool]) -> Reals:
        table, departures, scales = batch
        ranks = chosen.take(np.arange(len(chosen) + -len(chosen) % LANES), mode="clip")
        passes, taus = self._passes if screen == _NO_SCREEN else _SCREENED_PASSES, np.empty(len(ranks))
        padded = np.empty((len(ranks), -(-table.shape[1] // LANES) * LANES), np.int32)
        padded[:, : table.shape[1]] = table[ranks]
        orders = padded, departures[ranks[::LANES]], scales[ranks]
        _evaluate(self._graph, self._tables, passes, *orders, bound, screen, self._memory, taus)
        return taus[: len(chosen)]

    def _screen_for(self, parent: Indices) -> tuple[float, bool]:
        """Measure on the parent how later passes add to τ, and how far off the rough tables are."""
        if self._screened % _SCREEN_LASTS == 0 and self._passes > _SCREENED_PASSES + 1 and self._tables[1]:
            run, start = np.tile(parent, self._passes), _SCREENED_PASSES * len(parent)
            values = evolve(self._graph, self._metric, Schedule.sequence(run))
            later = values[start:-1] @ self._graph.costs[run[start:]]
            self._screen = _NO_SCREEN
            if later > 0 and values[start] > 0:
                rest, alone = _GROWTH * float(later / values[start]), np.zeros(1, np.int64)
                batch = parent[None], alone, np.ones(1, np.float32)
                rough, exact = (self._taus(batch, alone, math.inf, (rest, way))[0] for way in (True, False))
                self._screen = rest, bool(abs(rough - exact) < _ROUGH_ERROR * exact)
        self._screened += 1
        return self._screen
