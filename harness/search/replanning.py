"""Improve a sequence of checks by choosing afresh when each check is updated.

One backward pass (reverse-mode differentiation of `erasure_model.follow`) gives what each message is worth
at each moment. To first order the checks then decouple: the best times for one of them are a shortest
path through its candidate times, where an update pays for its delay and earns the worth of what it
sends until the next. Moves, insertions and deletions all come out of that one path.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Indices
from ..simd import Vector, full_like, inline, kernel
from ..simd.primitives import pointer, vectors
from .erasure_model import Model, Trace, empty_trace, evaluate, lanes, payment, reply, running, total

_NOISE = 0.25, 0.005  # On the price of an update, in the first and the last round.
_SHARE = 0.9, 0.2  # Of the checks, replanned in one round.
_NEARBY = 4  # Candidate times drawn around each update.
_LOOK_AHEAD = 12  # Candidates that a path may skip, which keeps long horizons linear.
_MOST_CANDIDATE_EDGES = 2**20
_TOLERANCE = 0.05  # Times the noise: the relative rise in cost at which a round is taken back.
_ROUND_OVERHEAD = 10_000  # The evaluations that a round's bookkeeping is worth.


class _Timeline(NamedTuple):
    """The present steps and the candidates between them, in order."""

    rows: Indices
    is_step: NDArray[np.bool_]
    markups: NDArray[np.float64]
    """A factor on the entry's price, or 0 for a step that stays."""


class _Adjoint(NamedTuple):
    """Derivatives of the cost still to come."""

    columns: Any
    """By the log of each posterior, through the checks that read it. See `_sensitivity`."""
    marks: Any
    """For each edge, its column's sensitivity just before the check's next update."""
    messages: Any
    """By each message, had it lasted from the check's next update to the end."""


class _Paths(NamedTuple):
    """What is known of the candidates already passed."""

    worths: Any
    """Of each message, if it lasted from the candidate's time to the end."""
    offsets: Any
    later: Any
    """The same check's next candidate."""
    values: Any
    """Of the best path that starts with the candidate."""


@inline
def _sensitivity(adjoint: _Adjoint, posteriors: Any, weights: Any, urgency: Vector, column: int) -> Vector:
    """The derivative by the log of a posterior. All columns share `urgency`, that by the wrong bits."""
    return adjoint.columns[column] + posteriors[column] * weights[column] * urgency


@inline
def _dot(a: Any, b: Any, degree: int) -> Any:
    product = full_like(a[0], 0)
    for i in range(degree):
        product += a[i] * b[i]
    return total(product)


@inline
def _best_path(paths: _Paths, sent: Any, degree: int, candidate: int) -> tuple[Any, int]:
    """The best way on for a check that has just sent: its value, and its first candidate or -1."""
    least, best = 0.0, -1
    for _ in range(_LOOK_AHEAD):
        if candidate < 0:
            break
        value = paths.values[candidate] - _dot(sent, paths.worths + paths.offsets[candidate], degree)
        if value < least:
            least, best = value, candidate
        candidate = paths.later[candidate]
    return least, best


@kernel
def _replan(model: Model, trace: Trace, timeline: _Timeline, sends: int, memory: Any) -> NDArray[np.bool_]:
    """Which entries to keep. Unwinds the trace of the timeline's steps, which sent `sends` messages.

    `memory` holds the arrays of an `_Adjoint`, zeroed, and then those of the `_Paths`.
    """
    starts, weights, payments = pointer(model.starts), pointer(model.weights), pointer(model.payments)
    edge_columns, costs, shares = pointer(model.edge_columns), pointer(model.costs), vectors(model.shares)[0]
    posteriors, messages, wrongs = vectors(trace.posteriors), vectors(trace.messages), vectors(trace.wrong)
    inputs, width, replaced = vectors(trace.work), len(trace.work) // 3, vectors(trace.replaced)
    outputs, after, times = inputs + width, inputs + 2 * width, pointer(trace.times)
    adjoint, worths = _Adjoint(vectors(memory[0]), vectors(memory[1]), vectors(memory[2])), vectors(memory[3])
    rows, is_step, markups = timeline
    offsets, later, values = pointer(memory[4]), pointer(memory[5]), pointer(memory[6])
    paths = _Paths(worths, offsets, later, values)
    successors, earliest = np.empty(len(rows), np.int32), np.full(len(model.costs), -1, np.int32)

    step, used, delay_price = is_step.sum(), 0, 0.0
    due, slope = payment(payments, times[step])
    chances, rises = running(wrongs[step])
    urgency = rises * shares * (model.payments[-1] - due)
    for entry in range(len(rows) - 1, -1, -1):
        row = rows[entry]
        first, degree = starts[row], starts[row + 1] - starts[row]
        columns, sent = edge_columns + first, messages + first
        marks, lasting, worth = adjoint.marks + first, adjoint.messages + first, worths + used
        for i in range(degree):
            after[i] = _sensitivity(adjoint, posteriors, weights, urgency, columns[i])
            worth[i] = (after[i] - marks[i]) / sent[i]
        if is_step[entry]:
            # Pass each message's worth on to the other inputs, and take the step back.
            sends, pull = sends - degree, full_like(shares, 0)
            for i in range(degree):
                outputs[i] = worth[i] * (1 - sent[i])
                pull += outputs[i]
            for i in range(degree):
                incoming = posteriors[columns[i]] / sent[i]
                marks[i] = after[i] + (pull - outputs[i]) * incoming / (1 - incoming)
                lasting[i] = worth[i] = worth[i] + lasting[i]
                outputs[i], sent[i] = sent[i], replaced[sends + i]
                posteriors[columns[i]] = posterior = incoming * sent[i]
                adjoint.columns[columns[i]] = marks[i] - posterior * weights[columns[i]] * urgency
        else:
            reply(columns, degree, posteriors, sent, model.floor, inputs, outputs)
            for i in range(degree):
                worth[i] += lasting[i]
        if markups[entry]:
            rest, successors[entry] = _best_path(paths, outputs, degree, earliest[row])
            values[entry] = delay_price * costs[row] * markups[entry] + _dot(outputs, worth, degree) + rest
            offsets[entry], later[entry], earliest[row], used = used, earliest[row], entry, used + degree
        if is_step[entry]:
            step, chances_after, due_after = step - 1, chances, due
            chances, rises = running(wrongs[step])
            delay_price += slope * total((chances - chances_after) * shares)
            due, slope = payment(payments, times[step])
            urgency += rises * shares * (due_after - due)

    keep: NDArray[np.bool_] = markups == 0
    for row in range(len(earliest)):
        entry = _best_path(paths, messages + starts[row], starts[row + 1] - starts[row], earliest[row])[1]
        while entry >= 0:
            keep[entry], entry = True, successors[entry]
    return keep


def _draw_timeline(
    rows: Indices, count: int, share: float, noise: float, rng: np.random.Generator
) -> _Timeline:
    """Pick checks, and candidate times for them: near their updates at every scale, and anywhere."""
    picked = rng.random(count) < share
    places = np.tile(np.flatnonzero(picked[rows]), _NEARBY)
    reach = rng.uniform(-1, 1, len(places))
    anywhere = np.tile(np.flatnonzero(picked).astype(np.int32), 2)
    nearby = places + np.copysign((count + 1.0) ** abs(reach), reach)
    times = np.arange(len(rows)), nearby, rng.uniform(-1, len(rows), len(anywhere))
    order = np.concatenate(times).argsort()
    entries = np.concatenate([rows, rows[places], anywhere])[order]
    markups = rng.uniform(1 - noise, 1 + noise, len(order)) * picked[entries]
    return _Timeline(entries, order < len(rows), markups)


def replan(model: Model, rows: Indices, evaluations: float, rng: np.random.Generator) -> Indices:
    """The best sequence met while the noise and the share of checks replanned die down."""
    trace, degrees = empty_trace(model), np.diff(model.starts)
    columns, edges = len(model.weights), len(model.edge_columns)
    adjoint, worths = lanes(columns + 2 * edges), lanes(0)
    most = min(_MOST_CANDIDATE_EDGES / ((_NEARBY + 1) * model.horizon * edges), 1.0)
    evaluations = min(evaluations, 500 * _ROUND_OVERHEAD * len(degrees))  # A toy code is soon exhausted.
    cost, steps = evaluate(model, rows, trace)
    least, best, spent, trusted = cost, rows[:steps], 0.0, 0.2 * most
    while spent < evaluations:
        noise, share = (first * (last / first) ** (spent / evaluations) for first, last in (_NOISE, _SHARE))
        share = min(share, trusted)
        timeline = _draw_timeline(rows[:steps], len(degrees), share, noise, rng)
        sizes = degrees[timeline.rows]
        sends, needed = int(sizes @ timeline.is_step), int(sizes @ (timeline.markups > 0)) + len(trace.work)
        if len(worths) < needed:
            worths = lanes(needed + needed // 4)
        adjoint[:] = 0
        paths = worths, *np.empty((2, len(sizes)), np.int32), np.empty(len(sizes))
        memory = adjoint[:columns], adjoint[columns:-edges], adjoint[-edges:], *paths
        proposal = timeline.rows[_replan(model, trace, timeline, sends, memory)]
        new_cost, steps = evaluate(model, proposal, trace)
        spent += sends + int(sizes.sum()) + edges + _ROUND_OVERHEAD
        # Checks that move together can overshoot, each counting on what the others have just given up.
        if new_cost <= cost * (1 + _TOLERANCE * noise):
            rows, cost, trusted = proposal, new_cost, min(1.05 * trusted, most)
        else:
            steps, trusted = evaluate(model, rows, trace)[1], max(0.7 * share, _SHARE[1] / 10)
        if cost < least:
            least, best = cost, rows[:steps]
    return best
