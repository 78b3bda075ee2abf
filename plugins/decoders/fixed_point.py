"""Min-sum in saturating integers, with messages one bit narrower than posteriors."""

from collections.abc import Callable

import numpy as np

from harness import Check, Decoder, InputError, NumberFormat
from harness.simd import (
    Vector,
    clip,
    convert,
    full_like,
    inline,
    maximum,
    minimum,
    nearest,
    saturating_add,
    saturating_sub,
    settle,
    view,
    where,
)

_DEFAULT_STEP = {8: 0.25, 16: 1 / 128}
_SCALE_BITS = 7


def is_negative(posterior: Vector) -> Vector:
    return posterior < 0


def _extrinsic(posterior: Vector, old: Vector) -> Vector:
    return saturating_sub(posterior, old)


def _update(posterior: Vector, old: Vector, new: Vector) -> tuple[Vector, Vector, Vector]:
    q = saturating_sub(posterior, old)
    updated = saturating_add(q, new)
    added = updated - q  # Keeping what was really added stops a saturated posterior from draining.
    return updated, added, added ^ new


def integer_rule(
    signed: type[np.integer], unsigned: type[np.integer], largest: int, corrected: Callable[..., Vector]
) -> Callable[[Check], None]:
    """Min-sum on magnitudes up to `largest`. `corrected(magnitude, signs, options)` makes the reply."""

    def rule(check: Check) -> None:
        signs = full_like(check.scratch[0], 0)
        least = second = full_like(view(signs, unsigned), largest)
        for edge in range(check.degree):
            q = check.receive(edge)
            magnitude = view(abs(q), unsigned)  # The most negative value has no signed opposite.
            check.scratch[edge] = view(magnitude, signed)
            signs ^= q
            second = minimum(second, maximum(least, magnitude))
            least = minimum(least, magnitude)
        to_least = corrected(second, signs, check.options)
        to_others = corrected(least, signs, check.options)
        for edge in range(check.degree):
            q = check.receive(edge)
            message = where(view(check.scratch[edge], unsigned) == least, to_least, to_others)
            check.send(edge, where(q < 0, -message, message))

    return rule


def _build(signed: type[np.integer], unsigned: type[np.integer], wide: type[np.integer]) -> tuple:  # type: ignore[type-arg]
    largest, bits, low_half = np.iinfo(signed).max // 2, np.iinfo(signed).bits, np.iinfo(unsigned).max

    def from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
        return convert(nearest(clip(llr * options[2], -largest, largest)), signed)

    @inline
    def corrected(magnitude: Vector, signs: Vector, options: tuple[float, ...]) -> Vector:
        # Even and odd lanes are multiplied where they lie, since widening them costs shuffles.
        pairs, scale, half = view(magnitude, wide), int(options[0]) << bits - _SCALE_BITS, 1 << bits - 1
        even, odd = (pairs & low_half) * scale + half, (pairs >> bits) * scale + half
        scaled = view((even >> bits) | (odd & ~low_half), signed)
        size = maximum(scaled - int(options[1]), 0)
        return settle(where(signs < 0, -size, size))

    name = np.dtype(signed).name
    return integer_rule(signed, unsigned, largest, corrected), NumberFormat(
        dtype=name, from_llr=from_llr, is_one=is_negative, extrinsic=_extrinsic, update=_update
    )


_WIDTHS = {8: _build(np.int8, np.uint8, np.uint16), 16: _build(np.int16, np.uint16, np.uint32)}


def fixed_point_min_sum(scale: float, offset: float, bits: int, step: float | None) -> Decoder:
    step = _DEFAULT_STEP[bits] if step is None else step
    if not 1e-6 <= step <= 1e6:
        raise InputError(f"step must be from 1e-6 to 1e6, got {step:g}")
    units = round(offset / step)
    if (offset and not units) or units >= 2 ** (bits - 2):
        raise InputError(f"offset={offset:g} cannot be held in {bits} bits with step={step:g}")
    rule, numbers = _WIDTHS[bits]
    return Decoder(rule, (round(scale * 2**_SCALE_BITS), units, 1 / step), numbers, unroll=True)
