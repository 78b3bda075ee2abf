"""What the stop rules look at."""

import numpy as np
from numpy.typing import NDArray

from ..digest import generator
from .code import Code

STOP_RULES = ("check", "layer", "iteration", "core", "none")
CORE_LAYERS = 4


def watched_checks(code: Code, stop: str) -> int:
    """How many checks, from the first, the stop rule looks at."""
    return int(code.layer_starts[min(CORE_LAYERS, code.layers)]) if stop == "core" else code.checks


def syndrome_fingerprints(code: Code, checks: int) -> NDArray[np.uint32]:
    """A random linear map from the syndrome to 64 bits, given by its value on each column.

    A zero syndrome maps to zero, and any other does so with probability 2⁻⁶⁴. Following it costs two
    masked XORs an edge, where following the syndrome itself costs a mispredicted branch for each flip.
    """
    edges = code.check_starts[checks]
    of_check = generator("syndrome").integers(0, 2**32, (checks, 2), np.uint32)
    of_column = np.zeros((code.columns, 2), np.uint32)
    np.bitwise_xor.at(of_column, code.edge_columns[:edges], of_check[code.edge_checks[:edges]])
    return of_column
