"""Make a designed entry safe: keep it, or take its cheapest safe variant, or else row order.

A search counts only the steps until a frame is right. Here entries are decoded under the real stop rule, as
a check does, but on links that no check uses.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..model.code import CORE_LAYERS
from ..model.table import Pair, Table, TableEntry, row_order_entry
from ..registry.problem import Problem
from .check_links import DESIGN, check_links
from .checking import LinkResult
from .completing import described
from .judging import alarms
from .links import entry_blocks
from .measuring import LinkTrial

_LONGER_BY = 0.25, 0.5, 1.0, 1.5, 2.0, 3.0
"""In iterations: what is added to an entry that is shorter than the budget."""
_ROTATIONS = 6
"""Of a periodic entry: so many of its rows are tried as the first."""
_LEAST_SAVING = 0.02
"""A variant that saves less is not worth its risk."""


def safe_entry(settings: Problem, pair: Pair, designed: TableEntry, margin: int) -> TableEntry:
    """`settings` is the receiver's problem on any code."""
    _, rows = pair
    trials = [LinkTrial(settings, link, DESIGN) for link in check_links(pair, DESIGN, settings.stop_rule)]
    large_blocks = next(trial for trial in trials if trial.link.kind == "large blocks")

    def table_of(entry: TableEntry) -> Table:
        return described(Table({pair: entry}, {"margin": margin}, "the design"), settings._purpose)

    def cost(entry: TableEntry) -> float:
        return large_blocks.mean_cost(table_of(entry))

    def is_safe(entry: TableEntry, *, looks_closer: bool = True) -> bool:
        results = []
        for place, trial in enumerate(trials):
            measured = trial.measure(table_of(entry), looks_closer=looks_closer)
            results.append(LinkResult(pair, trial.link, *measured))
            if alarms(results, DESIGN.levels):
                # The next variant is likeliest to fail on the same link.
                trials.insert(0, trials.pop(place))
                return False
        return True

    if is_safe(designed):
        return designed
    row_order = row_order_entry(rows, settings.iterations)
    most_cost = (1 - _LEAST_SAVING) * cost(row_order)
    for variant in sorted(variants(settings, pair, designed), key=cost):
        if cost(variant) > most_cost:
            break
        # Most variants fail at a first look, which is far quicker.
        if is_safe(variant, looks_closer=False) and is_safe(variant):
            return variant
    return row_order


def variants(settings: Problem, pair: Pair, entry: TableEntry) -> list[TableEntry]:
    """More cautious forms of an entry, each once and cut to the budget."""
    blocks = entry_blocks(pair)
    make = _reordered if settings.stop_rule.stops_early else _lengthened
    found = []
    for layers, tests in make(settings, blocks, entry):
        length = np.count_nonzero(np.cumsum(blocks[layers]) <= settings.iterations * blocks.sum())
        variant = TableEntry(layers[:length], tests and [test for test in tests if test < length])
        if variant != entry and variant not in found:
            found.append(variant)
    return found


def _core_last(rows: int) -> list[int]:
    return [*range(CORE_LAYERS, rows), *range(CORE_LAYERS)]


def _lengthened(settings: Problem, blocks: NDArray[np.int64], entry: TableEntry) -> Iterator[TableEntry]:
    """For a receiver with no early stop: the entry, followed by more and more plain updates."""
    rows = len(blocks)
    further = (entry.layers[-rows:] if settings.periodic else _core_last(rows)) * settings.iterations
    further_work = np.cumsum(blocks[further]) / blocks.sum()
    for more in _LONGER_BY:
        yield TableEntry(entry.layers + further[: np.count_nonzero(further_work <= more) + 1], None)


def _reordered(settings: Problem, blocks: NDArray[np.int64], entry: TableEntry) -> Iterator[TableEntry]:
    """For one that stops early: orders nearer to row order, with the entry's tests or one an iteration.

    It is mostly the opening that decides an error floor, and whether a clean frame is done in one iteration.
    The rows just before a test decide how often a wrong block passes it.
    """
    rows = len(blocks)
    row_order, first_pass = [*range(rows)], entry.layers[:rows]
    orders = [row_order, _core_last(rows)]
    if settings.periodic:
        turns = range(0, rows, math.ceil(rows / _ROTATIONS))
        orders += [first_pass[turn:] + first_pass[:turn] for turn in turns]
        for opening in CORE_LAYERS, rows // 2:
            orders.append(row_order[:opening] + [row for row in first_pass if row >= opening])
        orders.append(sorted(first_pass, key=lambda row: row >= CORE_LAYERS))
    sequences = [order * settings.iterations for order in orders]
    if not settings.periodic:
        by_first_update = list(dict.fromkeys(entry.layers + row_order))
        sequences += [entry.layers, by_first_update * settings.iterations]
        sequences += [order + entry.layers[rows:] for order in (*orders, by_first_update)]
        sequences.append(row_order[:CORE_LAYERS] + entry.layers)
    for sequence in sequences:
        yield TableEntry(sequence, None)
        if entry.tests is not None and settings.test_anywhere:
            yield TableEntry(sequence, entry.tests)
