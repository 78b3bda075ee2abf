"""Decode a user's own array of LLRs."""

import numbers
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..digest import generator
from ..errors import InputError
from ..model.decoder import Decoder
from ..model.dynamic import DynamicSchedule
from ..model.groups import GROUP, padded_groups, to_groups, unpack
from ..model.schedule import Schedule
from ..model.settings import Settings
from ..simd import kernel
from ..simd.compiler import workspace
from ..simd.primitives import pointer
from .batching import chunk_frames
from .frames import prepare, soft_buffer_of
from .llr_layouts import places

KNOWN = 1e30
"""Stands for an infinite LLR."""
_TILE = 256


class Outcome(NamedTuple):
    bits: NDArray[np.uint8]
    nmp: NDArray[np.int64]
    success: NDArray[np.bool_]
    tests: NDArray[np.int64]

    def put(self, frames: Any, values: Iterable[np.ndarray]) -> None:
        self.bits[frames], self.nmp[frames], self.success[frames], self.tests[frames] = values


@kernel
def _gather(
    frames: np.ndarray, positions: np.ndarray, columns: np.ndarray, step: float, soft_buffer: Any,
    grouped: np.ndarray, peaks: np.ndarray,
) -> bool:  # fmt: skip
    """Add the LLRs up in their columns, a tile at a time so that it stays in the cache. True for a NaN."""
    units, most = soft_buffer
    has_nan, position, column = False, pointer(positions), pointer(columns)
    for first in range(0, len(frames), GROUP):
        grouped[first // GROUP] = 0
        for tile in range(0, len(positions), _TILE):
            for frame in range(first, min(first + GROUP, len(frames))):
                row, peak = pointer(frames) + frame * frames.shape[1], peaks[frame]
                out = pointer(grouped) + (first * grouped.shape[1] + frame - first)
                for i in range(tile, min(tile + _TILE, len(positions))):
                    value = row[position[i]] * step
                    if not abs(value) <= peak:
                        has_nan |= value != value
                        value = min(max(value, -KNOWN), KNOWN)
                        peak = abs(value)
                    if units:
                        value = out[column[i] * GROUP] * units + min(max(np.rint(value * units), -most), most)
                        out[column[i] * GROUP] = min(max(value, -most), most) / units
                    else:
                        out[column[i] * GROUP] += value
                peaks[frame] = peak
    return has_nan


def _checked(llr: ArrayLike, step: float | None) -> np.ndarray:
    array = np.asarray(llr)
    if array.dtype.kind in "ub":
        raise InputError(
            f"LLRs must be signed, and these are {array.dtype}: for hard bits use 1 - 2.0 * bits, "
            "and from offset binary subtract the offset"
        )
    if array.dtype.kind not in "fi" or not array.ndim or not array.shape[-1]:
        raise InputError(f"LLRs must be an array of real numbers; got {array.dtype} of shape {array.shape}")
    if step is not None and not (isinstance(step, numbers.Real) and 0 < step < np.inf):
        raise InputError(f"llr_step is the LLR of one unit, a positive number, not {step!r}")
    if step is None and array.dtype.kind == "i":
        warnings.warn(
            "integer LLRs were taken at one unit each; give llr_step, the LLR of one unit", stacklevel=4
        )
    return array


def decode_array(
    problem: Settings,
    schedule: Schedule | DynamicSchedule,
    decoder: Decoder,
    llr: ArrayLike,
    layout: str | None,
    step: float | None,
) -> Outcome:
    code, array = problem.code, _checked(llr, step)
    frames, shape = array.reshape(-1, array.shape[-1]), array.shape[:-1]
    wiring, size = places(code, frames, layout), chunk_frames(code)
    soft_buffer = tuple(map(float, soft_buffer_of(problem, decoder) or (0, 0)))
    whole = Outcome._make(
        [np.empty((len(frames), code.columns), np.uint8), *(np.empty(len(frames), t) for t in "q?q")]
    )
    for first in range(0, len(frames), size):
        part = frames[first : first + size]
        part = np.ascontiguousarray(part, part.dtype if part.dtype in (np.float32, np.int8) else np.float64)
        grouped = workspace("given LLRs", (padded_groups(len(part)), code.columns, GROUP), "float32")
        peaks = np.zeros(len(part))
        if _gather(part, *wiring, float(step or 1), soft_buffer, grouped, peaks):
            raise InputError("the LLRs hold a NaN")
        outcome = _decode(problem, schedule, decoder, grouped, len(part))
        _retry_out_of_range(problem, schedule, decoder, grouped, peaks, outcome)
        _doubt_zero_words(problem, schedule, decoder, grouped, outcome)
        whole.put(slice(first, first + size), outcome)
    return Outcome._make(values.reshape(shape + values.shape[1:]) for values in whole)


def _decode(problem: Settings, schedule: Any, decoder: Decoder, grouped: np.ndarray, frames: int) -> Outcome:
    result = prepare(problem, schedule, decoder)(grouped, frames)
    return Outcome(unpack(problem.code, result.bits, frames), result.nmp, result.success, result.tests)


def _rows(grouped: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.asarray(grouped[frames // GROUP, :, frames % GROUP])


def _retry_out_of_range(
    problem: Settings,
    schedule: Any,
    decoder: Decoder,
    grouped: np.ndarray,
    peaks: np.ndarray,
    outcome: Outcome,
) -> None:
    """A decoder of limited range cannot outvote a wrong LLR beyond it, and may outvote a known bit."""
    if decoder.fallback is None:
        return
    again = np.flatnonzero(
        (~outcome.success | (peaks >= KNOWN)) & (peaks * problem.code.copies.max() > decoder.largest_llr)
    )
    llr = _rows(grouped, again)
    known, sizes = abs(llr) >= KNOWN / 2, abs(llr)
    largest = np.where(known, 0, sizes).max(axis=1, initial=0)
    overturned = (known & ((llr < 0) != outcome.bits[again])).any(axis=1)
    chosen = overturned | (~outcome.success[again] & (largest > decoder.largest_llr))
    outcome.success[again[overturned]] = False
    if not chosen.any():
        return
    llr, again, known = llr[chosen], again[chosen], known[chosen]
    if is_dynamic := isinstance(schedule, DynamicSchedule):  # It has one decoder, so the LLRs must give way.
        llr = np.where(known, llr, llr * np.minimum(decoder.largest_llr / 2 / (largest[chosen, None] + 1), 1))
    second = _decode(problem, schedule, decoder if is_dynamic else decoder.fallback, to_groups(llr), len(llr))
    second.success[(known & ((llr < 0) != second.bits)).any(axis=1)] = False
    kept = second.success if is_dynamic else slice(None)
    outcome.put(again[kept], [values[kept] for values in second])


def _doubt_zero_words(
    problem: Settings, schedule: Any, decoder: Decoder, grouped: np.ndarray, outcome: Outcome
) -> None:
    """Bits that learn nothing decide 0, and that is a codeword. A true success holds for any other too."""
    code = problem.code
    zeros = np.flatnonzero(outcome.success & ~outcome.bits.any(axis=1))
    llr = _rows(grouped, zeros)
    is_faint = (abs(llr) >= 0.5).sum(axis=1) < (code.k + np.count_nonzero(code.copies)) / 2
    if is_faint.any() and problem.stop != "crc":  # That rule never passes an undecided bit.
        word = code.encode(generator("another word").random(code.k) < 0.5 + 0.5 * (np.arange(code.k) == 0))
        flipped = to_groups(np.where(word, -llr[is_faint], llr[is_faint]))
        second = _decode(problem, schedule, decoder, flipped, int(is_faint.sum()))
        outcome.success[zeros[is_faint]] = (second.bits == word)[:, code.payload].all(axis=1)
