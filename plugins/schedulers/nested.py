"""Nested scheduling (Jang et al., ISIT 2022): one mother order serves every rate of a base graph.

The paper is "A Design of Layered Decoding for QC-LDPC Codes Based on Reciprocal Channel Approximation".
"""

import itertools
import math
from typing import Literal

import numpy as np

from harness import Code, NotApplicable, Problem, Schedule
from harness.density import threshold

MAX_LAYERS = 100
# fmt: off
PUBLISHED_BG1 = (
    42, 40, 26, 34, 37, 45, 30, 32, 22, 28, 38, 44, 41, 20, 27, 25, 31, 36, 39, 13, 33, 35, 24,
    29, 43, 17, 23, 18, 21, 14, 6, 10, 16, 1, 4, 19, 7, 12, 15, 9, 5, 11, 8, 0, 2, 3,
)
# fmt: on
_FIRST_ROWS = 4  # All their orders are tried, and then the other rows are inserted.


def nested(problem: Problem, *, order: Literal["greedy", "published"] = "greedy") -> Schedule:
    """Layers inserted one by one where they give the lowest decoding threshold.

    The threshold is the least SNR at which density evolution takes every systematic bit above a linear SNR
    of 20 within 10 iterations. `order=published` gives Jang et al.'s own order, for 5G base graph 1.
    """
    code, layers = problem.code, problem.code.layers
    if order == "greedy":
        return Schedule.periodic(code.expand(mother_order(code)))
    if code.base_graph != 1:
        raise NotApplicable("the published order is for 5G base graph 1")
    return Schedule.periodic(code.expand([layer for layer in PUBLISHED_BG1 if layer < layers]))


def mother_graph(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The blocks present and the columns sent, before any filler bits or rate matching."""
    assert code.shifts is not None
    assert code.lifted_columns is not None
    sent = np.ones(code.shifts.shape[1], np.bool_)
    sent[code.lifted_columns[code.punctured] // code.z] = False
    return code.shifts >= 0, sent


def mother_order(code: Code) -> list[int]:
    base, sent = mother_graph(code)
    rows, systematic = len(base), base.shape[1] - len(base)
    if rows > MAX_LAYERS or systematic < 1:
        raise NotApplicable(f"needs at most {MAX_LAYERS} layers, and more block columns than layers")
    # Where the first rows make no code of their own, the rows not yet placed follow in natural order.
    self_contained = not base[:_FIRST_ROWS, systematic + _FIRST_ROWS :].any()

    def best_of(orders: list[list[int]]) -> list[int]:
        rest = [] if self_contained else list(range(len(orders[0]), rows))
        best, least = orders[0], math.inf
        for order in orders:
            if (cost := threshold(base, order + rest, sent=sent, below_db=least - 1e-4)) < least:
                best, least = order, cost
        return best

    order = best_of([list(core) for core in itertools.permutations(range(min(_FIRST_ROWS, rows)))])
    for row in range(_FIRST_ROWS, rows):
        order = best_of([[*order[:i], row, *order[i:]] for i in range(row + 1)])
    return order
