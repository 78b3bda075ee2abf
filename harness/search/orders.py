"""τ for many variations of one order, sixteen to a vector.

Candidates that differ from their parent in few places agree on most steps, so a vector follows the
common order and takes an extra, masked step wherever a lane departs from it. Each vector starts from
the parent's state at its first departure, and is dropped once no lane can still win.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..density.evolution import blank_check_term, evolve
from ..density.graph import Graph, base_graph, lifted_graph
from ..density.tables import CHECK, COLUMN, EDGE, INCOMING, RECIPROCAL, look_up, look_up_lanes, tabulate
from ..errors import InputError
from ..model.code import Indices, integers
from ..model.metrics import DensityMetric
from ..model.schedule import Schedule
from ..model.settings import Settings
from ..simd import convert, from_bits, full_like, inline, kernel, maximum, where
from ..simd.compiler import aligned_empty
from ..simd.functions import blend
from ..simd.primitives import lane, lowest_one, pointer, to_bits, vectors

LANES = 16
_SCREENED_PASSES = 2
_GROWTH = 1.5  # A worse value also falls more slowly.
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
def _step(model: Any, state: _State, check: int, lanes: np.uint64) -> Any:
    """Update a check in some lanes. Returns the change in the sum of the metric's terms."""
    starts, edge_columns, pairs, has_check_terms, work = model
    first, degree = starts[check], starts[check + 1] - starts[check]
    total = term = change = after = full_like(work[0], 0)
    mask = from_bits(lanes, total)
    for i in range(degree):
        incoming = maximum(state.posteriors[edge_columns[first + i]] - state.messages[first + i], 0)
        work[3 * i], work[3 * i + 1], work[3 * i + 2] = (
            incoming,
            look_up_lanes(pairs, RECIPROCAL, incoming),
            total,
        )
        total += work[3 * i + 1]
    for i in range(degree - 1, -1, -1):
        work[3 * i + 2] = look_up_lanes(pairs, RECIPROCAL, work[3 * i + 2] + after)
        after += work[3 * i + 1]
    for i in range(degree):
        column, message = edge_columns[first + i], work[3 * i + 2]
        posterior = work[3 * i] + message
        column_term = blend(mask, look_up_lanes(pairs, COLUMN, posterior), state.column_terms[column])
        change += column_term - state.column_terms[column]
        state.column_terms[column] = column_term
        state.posteriors[column] = blend(mask, posterior, state.posteriors[column])
        state.messages[first + i] = blend(mask, message, state.messages[first + i])
        if has_check_terms:
            term += look_up_lanes(pairs, INCOMING, work[3 * i]) + look_up_lanes(pairs, EDGE, posterior)
    if has_check_terms:
        term += look_up_lanes(pairs, CHECK, look_up_lanes(pairs, RECIPROCAL, total))
        term = blend(mask, term, state.check_terms[check])
        change += term - state.check_terms[check]
        state.check_terms[check] = term
    return convert(change, np.float64)


@inline
def _start(graph: Graph, tables: np.ndarray, state: _State) -> Any:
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
    bound: float, rest: float, memory: Any, taus: np.ndarray,
) -> None:  # fmt: skip
    """orders is (vectors, rows, LANES), and each vector agrees with all later ones until its departure.

    `rest` times the last value stands for any passes left out.
    """
    exact, pairs, has_check_terms, can_drop = tables
    columns, edges, rows = len(graph.channel), len(graph.edge_columns), len(graph.costs)
    model = (
        pointer(graph.starts),
        pointer(graph.edge_columns),
        pointer(pairs),
        has_check_terms,
        vectors(memory[2]),
    )
    parent, child = _state(vectors(memory[0]), columns, edges), _state(vectors(memory[1]), columns, edges)
    parent_value = _start(graph, exact, parent)
    parent_tau, reached = parent_value * 0, 0
    for vector in range(len(orders)):
        order = vectors(orders) + vector * rows
        for position in range(reached, departures[vector]):
            check = lane(order[position], 0)
            parent_tau += parent_value * graph.costs[check]
            parent_value += _step(model, parent, check, _ALL)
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
                value += _step(model, child, check, lanes)
            if can_drop and not to_bits(tau * scale < bound):
                tau = full_like(tau, np.inf)
                break
        tau += rest * value
        for i in range(LANES):
            taus[vector * LANES + i] = lane(tau * scale, i)
            bound = bound if rest else min(bound, taus[vector * LANES + i])


class OrderSearch:
    """Finds the best of many orders of a problem's checks, or of its layers, each one repeated."""

    def __init__(self, problem: Settings, metric: DensityMetric, *, layers: bool = False) -> None:
        self._graph = graph = base_graph(problem) if layers else lifted_graph(problem)
        self._metric, self._parent, self._rest = metric, b"", 0.0
        self._passes, exact = problem.iterations, tabulate(metric)
        state = 2 * len(graph.channel) + len(graph.edge_columns) + len(graph.costs)
        sizes = state, state, 3 * int(np.diff(graph.starts).max())
        self._memory = tuple(aligned_empty((size, LANES), np.float32) for size in sizes)
        # Dropping a candidate early is sound only while the rest of its sum cannot be negative.
        order = np.arange(len(graph.costs), dtype=np.int32)
        values = evolve(graph, metric, Schedule.sequence(np.tile(order, self._passes)))
        can_drop = bool(values.min() > -1e-6 * abs(values[0]))
        self._tables = exact, exact.astype(np.float32).view(np.uint64), bool(exact[INCOMING:].any()), can_drop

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
        departures = np.where(differs.any(axis=1), differs.argmax(axis=1), rows)
        weights = np.broadcast_to(np.asarray(scales, np.float32), len(table))

        def evaluate(chosen: np.ndarray, passes: int, bound: float, rest: float) -> NDArray[np.float64]:
            ranks = np.r_[chosen, np.full(-len(chosen) % LANES, chosen[-1])]
            lanes = np.ascontiguousarray(table[ranks].reshape(-1, LANES, rows).transpose(0, 2, 1))
            taus, starts = np.empty(len(ranks)), departures[ranks[::LANES]]
            _evaluate(
                self._graph,
                self._tables,
                passes,
                lanes,
                starts,
                weights[ranks],
                bound,
                rest,
                self._memory,
                taus,
            )
            return taus[: len(chosen)]

        chosen = np.argsort(departures, kind="stable")
        if screen and len(table) > 2 * LANES and (rest := self._rest_per_value(table[0])):
            chosen = chosen[
                np.sort(evaluate(chosen, _SCREENED_PASSES, math.inf, rest).argsort(kind="stable")[:LANES])
            ]
        taus = evaluate(chosen, self._passes, float(below), 0.0)
        return int(chosen[taus.argmin()]), float(taus.min())

    def _rest_per_value(self, parent: Indices) -> float:
        """How much the later passes' τ grows with the value before them, or 0 where that says nothing."""
        if parent.tobytes() != self._parent and self._passes > _SCREENED_PASSES + 1 and self._tables[3]:
            run, start = np.tile(parent, self._passes), _SCREENED_PASSES * len(parent)
            values = evolve(self._graph, self._metric, Schedule.sequence(run))
            later = values[start:-1] @ self._graph.costs[run[start:]]
            self._parent, self._rest = (
                parent.tobytes(),
                _GROWTH * max(float(later / values[start]), 0) if values[start] > 0 else 0.0,
            )
        return self._rest
