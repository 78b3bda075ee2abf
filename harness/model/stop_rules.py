"""What the stop rules look at."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..digest import generator
from .code import CORE_LAYERS, Code
from .crc import remainders

STOP_RULES = ("check", "layer", "iteration", "core", "none", "crc")
DEFAULT_TEST_COST = 0.25


def watched_checks(code: Code, stop: str) -> int:
    """How many checks, from the first, the stop rule looks at."""
    return int(code.layer_starts[min(CORE_LAYERS, code.layers)]) if stop == "core" else code.checks


def watched_columns(code: Code, stop: str) -> NDArray[np.int32]:
    """The columns that must be right for a frame to count as done."""
    if stop in ("none", "crc"):
        return code.payload
    return np.unique(code.edge_columns[: code.check_starts[watched_checks(code, stop)]])


@functools.lru_cache(16)
def fingerprints(code: Code, stop: str) -> NDArray[np.uint32]:
    """(columns, 2): what flipping each column does to 64 bits that are zero when the rule's test passes."""
    if stop != "crc":
        return _syndrome_fingerprints(code, watched_checks(code, stop))
    of_column = np.zeros((code.columns, 2), np.uint32)
    of_column[code.payload, 0] = remainders(code.crc, code.k)
    return of_column


def _syndrome_fingerprints(code: Code, checks: int) -> NDArray[np.uint32]:
    """A random linear map from the syndrome to 64 bits, given by its value on each column.

    A zero syndrome maps to zero, and any other does so with probability 2⁻⁶⁴. Following it costs two
    masked XORs an edge, where following the syndrome itself costs a mispredicted branch for each flip.
    """
    edges = code.check_starts[checks]
    of_check = generator("syndrome").integers(0, 2**32, (checks, 2), np.uint32)
    of_column = np.zeros((code.columns, 2), np.uint32)
    np.bitwise_xor.at(of_column, code.edge_columns[:edges], of_check[code.edge_checks[:edges]])
    return of_column
