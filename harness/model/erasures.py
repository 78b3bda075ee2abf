"""What decoding can recover of the bits that were never sent."""

import numpy as np

from .code import Code

_MOST_ROUNDS = 200


def lost_without_noise(code: Code) -> int:
    """The payload bits that no check ever reaches, as each needs all its other bits to be known."""
    unknown = code.copies == 0
    edges = np.flatnonzero(unknown[code.edge_columns])
    for _ in range(_MOST_ROUNDS):
        checks = code.edge_checks[edges]
        found = code.edge_columns[edges[np.bincount(checks, minlength=code.checks)[checks] == 1]]
        if not found.size:
            return int(unknown[code.payload].sum())
        unknown[found] = False
        edges = edges[unknown[code.edge_columns[edges]]]
    return 0  # Still making progress, so nothing is known to be lost.
