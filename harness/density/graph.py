"""The graph that density evolution runs on: the lifted one, or the base graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Indices
from ..model.problem import ProblemLike
from .columns import column_snrs
from .rca import entropy, snr_with_entropy


class Graph(NamedTuple):
    starts: Indices
    edge_columns: Indices
    channel: NDArray[np.float64]
    """Each column's SNR s."""
    costs: NDArray[np.float64]
    """The messages that an update of each row stands for."""
    size: float
    """What a metric's sum is divided by."""


def lifted_graph(problem: ProblemLike) -> Graph:
    code = problem.code
    starts, columns = code.check_starts.copy(), code.edge_columns.copy()
    return Graph(
        starts, columns, column_snrs(problem), 2 * code.check_degrees.astype(float), float(code.columns)
    )


def rows_of(present: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    return np.cumsum(np.r_[0, present.sum(axis=1)], dtype=np.int32), np.nonzero(present)[1].astype(np.int32)


def base_graph(problem: ProblemLike) -> Graph:
    """One row per layer. A block that is partly sent, or partly known, gets its mean entropy."""
    code = problem.code
    costs = code.layer_messages.astype(np.float64)
    assert code.shifts is not None
    assert code.lifted_columns is not None
    layers, blocks = code.shifts.shape
    # Of the columns that left the graph, fillers are known and pruned parity bits are not.
    bits = np.repeat(np.arange(blocks) >= blocks - layers, code.z).astype(float)
    bits[code.lifted_columns] = entropy(column_snrs(problem))
    used = np.unique(code.lifted_columns // code.z)
    channel = snr_with_entropy(bits.reshape(blocks, code.z).mean(axis=1)[used])
    return Graph(
        *rows_of((code.shifts[:, used] >= 0) & (costs > 0)[:, None]), channel, costs, code.columns / code.z
    )
