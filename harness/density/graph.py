"""The graph that density evolution runs on, and what each of its columns receives from the channel."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..digest import generator
from ..link.transmission import receive_symbols
from ..model.code import Indices, frozen
from ..model.groups import BLOCK, GROUP, from_groups
from ..model.receiver import Channel
from ..simd.compiler import aligned_empty
from .rca import Reals, entropy, snr_with_entropy

if TYPE_CHECKING:
    from .. import Problem

_SYMBOLS, _BLOCKS = 256, 2


@functools.lru_cache(1024)
def _log_snrs(channel: Channel, qm: int, snr_db: int) -> Reals:
    """ln s for each bit of a symbol, from a fixed sample, since a plugin's channel has no formula."""
    rng, columns = generator("bit strengths"), _SYMBOLS * qm
    words = rng.bit_generator.random_raw((columns, _BLOCKS))
    seeds = rng.integers(2**32, size=(_BLOCKS, 4 * BLOCK), dtype=np.uint32)
    llr = aligned_empty((_BLOCKS * BLOCK // GROUP, columns, GROUP), np.float32)
    receive_symbols(words, frozen(np.arange(columns)), seeds, llr, qm=qm, channel=channel, snr_db=snr_db)
    values = from_groups(llr, _BLOCKS * BLOCK).astype(np.float64)
    if channel.apply:  # The demapper may assume the wrong noise, so the LLRs cannot be taken at their word.
        ones = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").T
        nats = np.logaddexp(0, np.where(ones, values, -values))
    else:
        odds = np.exp(-abs(values))
        nats = np.log1p(odds) + abs(values) * odds / (1 + odds)
    entropies = nats.reshape(-1, max(qm // 2, 1), min(qm, 2)).mean(axis=(0, 2)) / math.log(2)
    return np.log(snr_with_entropy(entropies)).repeat(min(qm, 2))


def column_snrs(problem: "Problem") -> Reals:
    """The SNR s that each column receives from the channel, summed over its copies.

    Each bit is taken as the output of a binary-input AWGN channel, which is exact for BPSK and QPSK in
    Gaussian noise. On other links, each bit of a symbol gets the s whose entropy matches a fixed sample.
    """
    code, channel = problem.code, problem.link
    if code.qm <= 2 and channel.is_awgn:
        return np.asarray(np.minimum(10 ** (problem.snr_db / 10) / 2 * code.copies, 1e6))
    below = math.floor(problem.snr_db)
    low, high = (_log_snrs(channel, code.qm, level) for level in (below, below + 1))
    of_bit = np.exp(low + (high - low) * (problem.snr_db - below))
    return np.asarray(np.bincount(code.sent_columns, np.resize(of_bit, code.n), code.columns), np.float64)


class Graph(NamedTuple):
    starts: Indices
    edge_columns: Indices
    channel: NDArray[np.float64]
    """Each column's SNR s."""
    costs: NDArray[np.float64]
    """The messages that an update of each row stands for."""
    size: float
    """The divisor of a metric's sum."""


def lifted_graph(problem: "Problem") -> Graph:
    code = problem.code
    starts, columns = code.check_starts.copy(), code.edge_columns.copy()
    return Graph(
        starts, columns, column_snrs(problem), 2 * code.check_degrees.astype(float), float(code.columns)
    )


def rows_of(present: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    return np.cumsum(np.r_[0, present.sum(axis=1)], dtype=np.int32), np.nonzero(present)[1].astype(np.int32)


def base_graph(problem: "Problem") -> Graph:
    """The base graph, with one row for each layer.

    A block that is partly sent, or partly known, gets its mean entropy.
    """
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
