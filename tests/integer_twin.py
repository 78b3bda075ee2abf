"""Fixed-point min-sum in row order, line by line as docs/decoders.md states it."""

from typing import NamedTuple

import numpy as np
from reference import others, rows_of, signs, syndromes


class Result(NamedTuple):
    posteriors: np.ndarray
    nmp: np.ndarray
    success: np.ndarray
    saturations: int


def decode(
    code,
    llr,
    *,
    scale,
    offset,
    step,
    bits,
    message_bits,
    input_bits,
    saturation,
    iterations=5,
    rounding="nearest",
    weights=None,
    mean_size=None,
):
    """`weights(iteration, check)` gives scales and offsets in place of `scale` and `offset`."""
    top, top_message, top_input = (2 ** (width - 1) - 1 for width in (bits, message_bits, input_bits))
    units = np.float32(llr) * np.float32(1 / step)
    if mean_size:
        buffered = np.clip(np.rint(units), -top, top).astype(int)
        counted = np.minimum(np.count_nonzero(buffered, axis=1), 2 * code.k)
        total = np.maximum(abs(buffered).sum(axis=1), 1)
        gain = np.maximum((128 * mean_size * counted + total // 2) // total, 1)
        units = np.sign(buffered) * ((abs(buffered) * gain[:, None] + 64) // 128)
    posteriors = np.clip(np.rint(units), -top_input, top_input).astype(int)
    rows = rows_of(code)
    stored = [np.zeros((len(llr), len(row)), int) for row in rows]
    nmp, running, saturations = np.zeros(len(llr), int), np.ones(len(llr), bool), 0
    for iteration, check in np.ndindex(iterations, code.checks):
        row = rows[check]
        if weights:
            scale, offset = weights(iteration, check)
        q = np.clip(posteriors[:, row] - stored[check], -top - 1, top)
        least = abs(others(q)).min(axis=-1, initial=top_message)
        scaled = (least * np.rint(128 * scale).astype(int) + (64 if rounding == "nearest" else 0)) // 128
        size = np.clip(scaled - np.rint(offset / step).astype(int), 0, top_message)
        message = signs(q) * size
        updated = np.clip(q + message, -top - 1, top)
        stored[check] = message if saturation == "plain" else updated - q
        posteriors[np.ix_(running, row)] = updated[running]
        saturations += (updated != q + message)[running].any(axis=1).sum()
        nmp[running] += 2 * len(row)
        running &= syndromes(code, posteriors < 0).any(axis=1)
    return Result(posteriors, nmp, ~running, saturations)
