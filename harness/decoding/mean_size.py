"""Scale each block's LLRs to a fixed mean size, in the integer arithmetic that docs/decoders.md states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.code import Code
from ..model.decoder import Decoder
from ..model.groups import GROUP
from ..simd import Vector, clip, convert, full_like, inline, kernel, nearest, where, with_sign
from ..simd.compiler import workspace
from ..simd.primitives import lane, vectors

GAIN_BITS = 7
"""A block's gain is a whole number of 128ths."""
MOST_LLRS_PER_BIT = 2
"""The LLRs for each payload bit beyond which their sum is held, and not their mean.

At a low rate a bit hears from many weak LLRs. At the full mean size, they could add up to more than the
core's limited messages can outvote, which gives an error floor near 1e-3.
"""
_EXACT_COLUMNS = 256
"""The sizes of 16 bits that float32 can add up without rounding."""
_LARGEST_PRODUCT = 2.0**22
"""A larger product of a size and a gain is beyond any input, and `nearest` could not round it."""


@inline
def _buffered_size(llr: Vector, units: float, most: float) -> Vector:
    return abs(convert(nearest(clip(llr * units, -most, most)), np.float32))


@kernel
def _scale(llr: np.ndarray, settings: Any, most_counted: int, gains: np.ndarray, scaled: np.ndarray) -> None:
    units, most, mean_size = settings
    groups, columns, _ = llr.shape
    sizes, counts = np.empty(GROUP, np.int64), np.empty(GROUP, np.int64)
    for group in range(groups):
        source, target = vectors(llr) + group * columns, vectors(scaled) + group * columns
        sizes[:], counts[:] = 0, 0
        for first in range(0, columns, _EXACT_COLUMNS):
            total = count = full_like(source[0], 0)
            for column in range(first, min(first + _EXACT_COLUMNS, columns)):
                size = _buffered_size(source[column], units, most)
                total, count = total + size, where(size > 0, count + 1, count)
            for frame in range(GROUP):
                sizes[frame] += np.int64(lane(total, frame))
                counts[frame] += np.int64(lane(count, frame))
        for frame in range(GROUP):
            wanted = min(counts[frame], most_counted) * np.int64(mean_size) << GAIN_BITS
            found = max(sizes[frame], 1)
            gains[frame] = max((wanted + found // 2) // found, 1)
        gain = vectors(gains)[0]
        for column in range(columns):
            product = clip(_buffered_size(source[column], units, most) * gain, 0, _LARGEST_PRODUCT - 1)
            rounded = nearest(product) + (1 << GAIN_BITS - 1) >> GAIN_BITS
            target[column] = with_sign(convert(rounded, np.float32) * (1 / units), source[column])


def scale_to_mean_size(
    code: Code, decoder: Decoder, llr: NDArray[np.float32], scaled: NDArray[np.float32]
) -> None:
    """Fill `scaled`, which may be `llr` itself, with the grouped LLRs at the decoder's mean size."""
    assert decoder.soft_buffer is not None
    settings = tuple(np.float32(value) for value in (*decoder.soft_buffer, decoder.mean_size))
    _scale(llr, settings, MOST_LLRS_PER_BIT * code.k, workspace("gains", (GROUP,), "float32"), scaled)
