"""What each column receives, as the SNR s of the BI-AWGN channel that leaves the same entropy."""

import functools
import math

import numpy as np

from ..digest import generator
from ..link.symbols import receive_symbols
from ..model.channel import Channel
from ..model.code import frozen
from ..model.groups import BLOCK, GROUP, from_groups
from ..model.problem import ProblemLike
from ..simd.compiler import aligned_empty
from .rca import Reals, snr_with_entropy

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


def column_snrs(problem: ProblemLike) -> Reals:
    code, channel = problem.code, problem.link
    if code.qm <= 2 and channel.is_awgn:
        return np.asarray(np.minimum(10 ** (problem.snr_db / 10) / 2 * code.copies, 1e6))
    below = math.floor(problem.snr_db)
    low, high = (_log_snrs(channel, code.qm, level) for level in (below, below + 1))
    of_bit = np.exp(low + (high - low) * (problem.snr_db - below))
    return np.asarray(np.bincount(code.sent_columns, np.resize(of_bit, code.n), code.columns), np.float64)
