"""The 5G codes that stand for a table's entries."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..model.code import SYSTEMATIC_BLOCKS, Code
from ..model.table import MOST_ROWS, Pair, row_blocks
from ..registry.registry import Registry, installed

_TYPICAL_LIFTING_SIZE = 256


def usual_qm(rate: float) -> int:
    """The bits to a symbol that the MCS tables mostly give this code rate."""
    return 2 if rate < 0.4 else 4 if rate < 0.6 else 6


def typical_code(registry: Registry, pair: Pair, z: int = _TYPICAL_LIFTING_SIZE) -> Code:
    """A large block without fillers, at a modulation that is usual for its rate."""
    graph, rows = pair
    k = SYSTEMATIC_BLOCKS[graph] * z
    n = k + (rows - 2) * z
    qm = usual_qm(k / n)
    return registry.bind("code", f"nr:bg={graph},k={k},z={z},n={n - n % qm},qm={qm},crc=24b").build()  # type: ignore[no-any-return]


@functools.cache
def blocks_of_rows(graph: int) -> NDArray[np.int64]:
    """The blocks in each row of a whole base graph."""
    return row_blocks(typical_code(installed(), (graph, MOST_ROWS[graph]), z=8))


def entry_blocks(pair: Pair) -> NDArray[np.int64]:
    """The same for the rows in use."""
    graph, rows = pair
    return blocks_of_rows(graph)[:rows]
