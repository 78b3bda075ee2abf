"""The expected cost of a sequence of updates, up to the moment the decoder stops.

Each message is an erasure channel with the entropy of the real one, so bits multiply erasure rates and
checks multiply their complements. Frames differ in their noise: eight lanes follow eight SNRs. The rates
of the watched columns add up to the expected number of wrong bits, which gives the chance of going on.

The constants are the same for every code. They were chosen on the four codes of the `paper` suite and a few
other 5G codes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Indices
from ..simd import Vector, full_like, inline, kernel
from ..simd.compiler import aligned_empty
from ..simd.primitives import lane, pointer, vectors

LANES = 8
PAYMENT_POINTS = 40
"""The number of entries of `ErasureModel.payments` in an iteration."""
MOST_ERASED = 1 - 1e-6
"""The erasure rate of a bit of which nothing is known. Being below 1, it lets a check divide it out."""


class ErasureModel(NamedTuple):
    """A graph, its channel in each lane, and the costs by which a sequence is judged."""

    starts: Indices
    edge_columns: Indices
    costs: NDArray[np.float64]
    """The cost of updating each row, in iterations."""
    edge_costs: NDArray[np.float64]
    """The cost of one read or one send on each edge, in iterations."""
    erasures: NDArray[np.float64]
    """The channel's erasure rates, of shape (columns, LANES)."""
    is_sent: NDArray[np.bool_]
    """Whether the channel tells anything of each column."""
    weights: NDArray[np.float64]
    """The wrong bits that the stop rule sees, per erasure of each column."""
    shares: NDArray[np.float64]
    """The part of all frames that each lane stands for."""
    payments: NDArray[np.float64]
    """The cost of a frame if it is decoded at each time, up to the horizon. The last is for failure."""
    horizon: float
    floor: float
    """The least erasure rate of a message, so that no column's product underflows."""


class Trace(NamedTuple):
    """The record of a forward pass. Index i of the last three is the moment before step i."""

    posteriors: NDArray[np.float64]
    messages: NDArray[np.float64]
    work: NDArray[np.float64]
    replaced: NDArray[np.float64]
    """Every message that was overwritten, in order."""
    wrong: NDArray[np.float64]
    times: NDArray[np.float64]
    paid: NDArray[np.float64]


def lanes(count: int) -> NDArray[np.float64]:
    return aligned_empty((count, LANES), np.float64)


def empty_trace(model: ErasureModel) -> Trace:
    degrees = np.diff(model.starts)
    moments = int(model.horizon / model.costs.min()) + 2
    sends = int(model.horizon * (degrees / model.costs).max()) + 2
    sizes = len(model.weights), len(model.edge_columns), 3 * int(degrees.max()), sends, moments
    return Trace._make([*map(lanes, sizes), np.empty(moments), np.empty(moments)])


@inline
def total(x: Vector) -> Any:
    even = (lane(x, 0) + lane(x, 4)) + (lane(x, 2) + lane(x, 6))
    return even + ((lane(x, 1) + lane(x, 5)) + (lane(x, 3) + lane(x, 7)))


@inline
def running(wrong: Vector) -> tuple[Vector, Vector]:
    """The chance that some bit is wrong, and its derivative. Errors cluster: negative binomial, r = 4."""
    base = 1 / (1 + 0.25 * wrong)
    clean = (base * base) * (base * base)
    return 1 - clean, clean * base


@inline
def payment(payments: Any, time: float) -> tuple[Any, Any]:
    """The payment at a time, and its slope."""
    point = int(time * PAYMENT_POINTS)
    rise = payments[point + 1] - payments[point]
    return payments[point] + rise * (time * PAYMENT_POINTS - point), rise * PAYMENT_POINTS


@inline
def check_outputs(
    columns: Any, degree: int, posteriors: Any, old: Any, floor: float, inputs: Any, new: Any
) -> None:
    """Write the messages that a check would send now to `new`."""
    known = full_like(old[0], 1 - floor)
    for i in range(degree):
        inputs[i] = posteriors[columns[i]] / old[i]
        known *= 1 - inputs[i]
    for i in range(degree):
        new[i] = 1 - known / (1 - inputs[i])


@inline
def follow(model: ErasureModel, rows: Indices, trace: Trace) -> tuple[Any, int]:
    """The expected payment for a sequence, and how many of its steps fit in the horizon."""
    starts, weights, payments = pointer(model.starts), pointer(model.weights), pointer(model.payments)
    edge_columns, costs, shares = pointer(model.edge_columns), pointer(model.costs), vectors(model.shares)[0]
    posteriors, messages, inputs = vectors(trace.posteriors), vectors(trace.messages), vectors(trace.work)
    erasures, replaced, wrongs = vectors(model.erasures), vectors(trace.replaced), vectors(trace.wrong)
    times, paid = pointer(trace.times), pointer(trace.paid)
    wrong = full_like(shares, 0)
    for column in range(len(model.weights)):
        posteriors[column] = erasures[column]
        wrong += erasures[column] * weights[column]
    for edge in range(len(model.edge_columns)):
        messages[edge] = 1
    step, time, due, expected = 0, 0.0, 0.0, 0.0
    while True:
        wrongs[step], times[step], paid[step] = wrong, time, expected
        chance = total(running(wrong)[0] * shares)
        if step == len(rows) or time + costs[rows[step]] > model.horizon:
            return expected + chance * (model.payments[-1] - due), step
        row, before = rows[step], due
        step, time = step + 1, time + costs[row]
        due = payment(payments, time)[0]
        expected += chance * (due - before)
        degree, columns, sent = (
            starts[row + 1] - starts[row],
            edge_columns + starts[row],
            messages + starts[row],
        )
        for i in range(degree):
            replaced[i] = sent[i]
        replaced = replaced + degree
        check_outputs(columns, degree, posteriors, sent, model.floor, inputs, sent)
        for i in range(degree):
            posterior = inputs[i] * sent[i]
            wrong += (posterior - posteriors[columns[i]]) * weights[columns[i]]
            posteriors[columns[i]] = posterior


@kernel
def evaluate(model: ErasureModel, rows: Indices, trace: Trace) -> tuple[Any, int]:
    return follow(model, rows, trace)
