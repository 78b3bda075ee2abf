"""What is kept, beside the frame itself, for the function that chooses a dynamic schedule's steps."""

from typing import Any, NamedTuple

import numpy as np

from ..model.code import Code
from ..model.dynamic import DynamicSchedule
from ..simd import inline
from .priority_queue import Ranking, clear_ranks, new_ranking


class Books(NamedTuple):
    """Arrays in Python, and unchecked pointers to them in a kernel."""

    checks: int
    layers: int
    z: int
    layer_starts: Any
    check_layers: Any
    option_count: int
    memory_size: int
    options: Any
    memory: Any
    column_starts: Any
    column_checks: Any
    updates: Any
    counters: Any
    recent: Any
    """The checks that the last answer updated, each once."""
    touched: Any
    touched_bits: Any
    # Marks hold the turn (the call of `choose`) at which something last happened, and need no clearing.
    updated_at: Any
    edge_read_at: Any
    partly_read_at: Any
    wholly_read_at: Any
    ranking: Ranking
    fault: Any


TURN, STEPS, LAST, RECENT, READS = range(5)


def new_books(code: Code, schedule: DynamicSchedule) -> Books:
    per_check = ("updates", "recent", "updated_at", "touched", "partly_read_at", "wholly_read_at")
    return Books(
        checks=code.checks,
        layers=0 if code.shifts is None else code.layers,
        z=int(code.z),
        layer_starts=code.check_starts if code.shifts is None else code.layer_starts,
        check_layers=code.check_starts if code.shifts is None else code.check_layers,
        option_count=len(schedule.options),
        memory_size=int(schedule.memory),
        options=np.array(schedule.options, np.float64),
        memory=np.zeros(schedule.memory),
        column_starts=np.cumsum(np.r_[0, code.column_degrees], dtype=np.int32),
        column_checks=code.edge_checks[np.argsort(code.edge_columns, kind="stable")],
        counters=np.zeros(READS + 1, np.int64),
        edge_read_at=np.zeros(code.edges, np.int64),
        ranking=new_ranking(code.checks),
        touched_bits=np.zeros(-(-code.checks // 64), np.int64),
        fault=np.zeros(2, np.int64),
        **{name: np.zeros(code.checks, np.int64) for name in per_check},
    )


@inline
def start_frame(books: Books) -> None:
    books.counters[STEPS], books.counters[LAST], books.counters[RECENT] = 0, -1, 0
    for i in range(books.memory_size):
        books.memory[i] = 0.0
    for check in range(books.checks):
        books.updates[check] = 0
    clear_ranks(books.ranking)


@inline
def record_update(books: Books, check: int) -> None:
    books.counters[STEPS] += 1
    books.counters[LAST] = check
    books.updates[check] += 1
    if books.updated_at[check] != books.counters[TURN]:
        books.updated_at[check] = books.counters[TURN]
        books.recent[books.counters[RECENT]] = check
        books.counters[RECENT] += 1


@inline
def count_edge_read(books: Books, check: int, edge: int) -> None:
    """An edge counts once in a turn, however often and in whatever form it is read."""
    turn = books.counters[TURN]
    books.counters[READS] += (books.edge_read_at[edge] != turn) & (books.wholly_read_at[check] != turn)
    books.edge_read_at[edge] = books.partly_read_at[check] = turn


@inline
def count_check_read(books: Books, check: int, first: int, degree: int) -> None:
    """The same for all of a check's edges, as a rule without a loop over them."""
    turn = books.counters[TURN]
    if books.wholly_read_at[check] != turn:
        books.wholly_read_at[check] = turn
        books.counters[READS] += degree
        if books.partly_read_at[check] == turn:
            for edge in range(first, first + degree):
                books.counters[READS] -= books.edge_read_at[edge] == turn
