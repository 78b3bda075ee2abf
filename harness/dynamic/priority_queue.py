"""A priority queue of checks, for many changes between one look at its head and the next.

It is a wide tree of maxima that is mended only when asked. A binary heap spends most of its time on
mispredicted branches; here a change is one store, and a node is mended with a few vector instructions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..simd import inline

_WIDTH = 16
_ROOT = 1


class Ranking(NamedTuple):
    """Arrays in Python, and unchecked pointers to them in a kernel."""

    checks: int
    first_leaf: int
    keys: Any
    """Node i holds the largest key of the _WIDTH nodes from _WIDTH × i."""
    is_stale: Any
    stale: Any
    stale_count: Any


def new_ranking(checks: int) -> Ranking:
    first_leaf = _WIDTH
    while first_leaf < checks:
        first_leaf *= _WIDTH
    inner = 2 * first_leaf // _WIDTH
    keys = np.full(2 * first_leaf, np.iinfo(np.int64).min)  # Below the key of −∞, so padding never wins.
    stale = np.zeros(inner + 1, np.int64)
    return Ranking(checks, first_leaf, keys, np.zeros(inner, np.int32), stale, np.zeros(1, np.int64))


@inline
def _mark_stale(ranking: Any, node: int) -> None:
    count = ranking.stale_count[0]
    ranking.stale[count] = node
    ranking.stale_count[0] = count + 1 - ranking.is_stale[node]
    ranking.is_stale[node] = 1


@inline
def set_rank(ranking: Any, check: int, priority: float) -> None:
    # Integers in the same order: their maximum vectorises, where that of floats must mind NaN.
    bits = np.float64(priority + 0.0).view(np.int64)
    ranking.keys[ranking.first_leaf + check] = bits ^ (bits >> 63 & 2**63 - 1)
    _mark_stale(ranking, (ranking.first_leaf + check) // _WIDTH)


@inline
def clear_ranks(ranking: Any) -> None:
    for check in range(ranking.checks):
        set_rank(ranking, check, -math.inf)


@inline
def head(ranking: Any) -> int:
    """The check of highest priority, and the first of them if several tie."""
    keys, mended = ranking.keys, 0
    while mended < ranking.stale_count[0]:  # Parents join the end of the list, after all their children.
        node = ranking.stale[mended]
        largest = keys[_WIDTH * node]
        for i in range(_WIDTH):
            largest = max(largest, keys[_WIDTH * node + i])
        keys[node], ranking.is_stale[node] = largest, 0
        if node != _ROOT:
            _mark_stale(ranking, node // _WIDTH)
        mended += 1
    ranking.stale_count[0], node = 0, _ROOT
    while node < ranking.first_leaf:
        node *= _WIDTH
        while keys[node] != keys[_ROOT]:
            node += 1
    return int(node - ranking.first_leaf)
