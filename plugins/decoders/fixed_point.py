"""Min-sum in saturating integers. docs/decoders.md states the arithmetic."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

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
    with_sign,
)

from .weights import Weights, weighted, weights_at

FLOAT_BITS = 32
_LEAST_BITS, _MOST_BITS = 4, 16
_SIGN_AND_ONE_BIT = 2
_BITS_IN_C = 8
_UNITS_PER_LLR = {
    2: 0.5, 3: 0.5, 4: 1, 5: 2, 6: 2, 7: 4, 8: 4, 9: 8,
    10: 8, 11: 16, 12: 16, 13: 32, 14: 64, 15: 128, 16: 128,
}  # fmt: skip
"""The default units to an LLR of 1, by the width of the narrowest word.

Further bits are shared by range and resolution.
"""

Saturation: TypeAlias = Literal["compensated", "plain"]
Rounding: TypeAlias = Literal["nearest", "down"]

_SCALE_BITS = 7
_LARGEST_WEIGHT = 2  # Its product with a magnitude still fits in twice the lane.
_EVERY_BIT = -1


def _largest_in(bits: int) -> int:
    return (1 << bits - 1) - 1


@dataclass(frozen=True)
class Widths:
    """The bits of a posterior, a message and an input, each with its sign bit."""

    posterior: int
    message: int
    input: int

    @classmethod
    def of_options(cls, bits: int, message_bits: int | None, input_bits: int | None) -> "Widths":
        if not _LEAST_BITS <= bits <= _MOST_BITS:
            raise InputError(
                f"bits must be from {_LEAST_BITS} to {_MOST_BITS}, or {FLOAT_BITS} for floating point, "
                f"got {bits}"
            )
        return cls(
            posterior=bits,
            message=_within_posterior("message_bits", message_bits, bits),
            input=_within_posterior("input_bits", input_bits, bits),
        )

    @property
    def default_step(self) -> float:
        return 1 / _UNITS_PER_LLR[min(self.message, self.input)]


def _within_posterior(option: str, width: int | None, bits: int) -> int:
    if width is None:
        return bits - 1
    if not _SIGN_AND_ONE_BIT <= width <= bits:
        raise InputError(
            f"{option} must be from {_SIGN_AND_ONE_BIT} to the posterior's bits={bits}, got {width}"
        )
    return width


class _Options(NamedTuple):
    """The values that the kernels read at run time, so that all widths share them.

    They get it as a plain tuple.
    """

    scale: float
    offset: float
    units_per_llr: float
    largest_input: float
    largest_message: float
    largest_posterior: float
    compensation_mask: float
    rounds_to_nearest: float


@inline
def _named(options: tuple[float, ...]) -> _Options:
    return _Options(*options)


def is_negative(posterior: Vector) -> Vector:
    return posterior < 0


def _lane_extrinsic(posterior: Vector, old: Vector) -> Vector:
    return saturating_sub(posterior, old)


def _lane_update(posterior: Vector, old: Vector, new: Vector) -> tuple[Vector, Vector, Vector]:
    q = saturating_sub(posterior, old)
    updated = saturating_add(q, new)
    added = updated - q  # Keeping what was really added stops a saturated posterior from draining.
    return updated, added, added ^ new


@inline
def _clipped(value: Vector, options: tuple[float, ...]) -> Vector:
    largest = int(_named(options).largest_posterior)
    return clip(value, -largest - 1, largest)


@inline
def _clipped_extrinsic(posterior: Vector, old: Vector, options: tuple[float, ...]) -> Vector:
    return _clipped(saturating_sub(posterior, old), options)


def _clipped_update(
    posterior: Vector, old: Vector, new: Vector, options: tuple[float, ...]
) -> tuple[Vector, Vector, Vector]:
    q = _clipped_extrinsic(posterior, old, options)
    updated = _clipped(saturating_add(q, new), options)
    lost = new - (updated - q)
    return updated, new - (lost & int(_named(options).compensation_mask)), lost


@inline
def _largest_message(options: tuple[float, ...]) -> int:
    return int(_named(options).largest_message)


def integer_rule(
    signed: type[np.integer],
    unsigned: type[np.integer],
    largest: Callable[..., int],
    corrected: Callable[..., Vector],
    *,
    by_column: bool = False,
    keeps_sizes: bool = True,
) -> Callable[[Check], None]:
    """A min-sum rule, limited to `largest(options)`, that sends `corrected(magnitude, signs, check, edge)`.

    That is computed twice for a check, with edge 0, unless `by_column`. Without `keeps_sizes`, the inputs'
    sizes are computed twice instead of being stored, which pays in a loop that is not unrolled.
    """

    def rule(check: Check) -> None:
        signs = full_like(check.scratch[0], 0)
        least = second = full_like(view(signs, unsigned), largest(check.options))
        for edge in range(check.degree):
            q = check.receive(edge)
            magnitude = view(abs(q), unsigned)  # The most negative value has no signed opposite.
            if keeps_sizes:
                check.scratch[edge] = view(magnitude, signed)
            signs ^= q
            second = minimum(second, maximum(least, magnitude))
            least = minimum(least, magnitude)
        to_least = corrected(second, signs, check, 0)
        to_others = corrected(least, signs, check, 0)
        for edge in range(check.degree):
            q = check.receive(edge)
            is_least = view(check.scratch[edge] if keeps_sizes else abs(q), unsigned) == least
            if by_column:
                message = corrected(where(is_least, second, least), signs, check, edge)
            else:
                message = where(is_least, to_least, to_others)
            check.send(edge, with_sign(message, q))

    return rule


class _Lane(NamedTuple):
    """The decoders for lanes of one size, without their options."""

    filled: Decoder
    """The decoder for default widths that fill the lane. It is faster, as the lane's saturation clips."""
    general: Decoder
    weighted: dict[bool, Decoder]
    """The decoders for a weights file, by whether it names columns."""


def _build(signed: type[np.integer], unsigned: type[np.integer], wide: type[np.integer]) -> _Lane:
    bits, low_half, dtype = np.iinfo(signed).bits, np.iinfo(unsigned).max, np.dtype(signed).name
    half_lane = _largest_in(bits - 1)

    @inline
    def largest_by_default(options: tuple[float, ...]) -> int:
        return half_lane

    def from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
        named = _named(options)
        units = clip(llr * named.units_per_llr, -named.largest_input, named.largest_input)
        return convert(nearest(units), signed)

    @inline
    def scaled(magnitude: Vector, scale: float, named: _Options) -> Vector:
        # Even and odd lanes are multiplied where they lie, since widening them costs shuffles.
        pairs, factor = view(magnitude, wide), int(scale) << bits - _SCALE_BITS
        half = int(named.rounds_to_nearest) << bits - 1
        even, odd = (pairs & low_half) * factor + half, (pairs >> bits) * factor + half
        return view((even >> bits) | (odd & ~low_half), unsigned)

    @inline
    def corrected(magnitude: Vector, signs: Vector, check: Check, edge: int) -> Vector:
        named = _named(check.options)
        size = maximum(view(scaled(magnitude, named.scale, named), signed) - int(named.offset), 0)
        return settle(with_sign(size, signs))

    @inline
    def corrected_half_lane(magnitude: Vector, signs: Vector, check: Check, edge: int) -> Vector:
        """The same for a magnitude with two bits to spare. It needs only the high half of a product."""
        named = _named(check.options)
        factor = convert(full_like(magnitude, int(named.scale) << bits - _SCALE_BITS - 1), wide)
        doubled = convert(convert(magnitude << 2, wide) * factor >> bits, unsigned)
        size = maximum(view(doubled + int(named.rounds_to_nearest) >> 1, signed) - int(named.offset), 0)
        return settle(with_sign(size, signs))

    @inline
    def weighed(magnitude: Vector, signs: Vector, check: Check, edge: int) -> Vector:
        named, (scale, offset) = _named(check.options), weights_at(check, edge)
        less_offset = maximum(scaled(magnitude, scale, named), int(offset)) - int(offset)
        size = view(minimum(less_offset, int(named.largest_message)), signed)  # A weight may exceed 1.
        return settle(with_sign(size, signs))

    # In 16 bits, one instruction gives that half, and spilling registers holds up an unrolled rule.
    is_wide = bits == _MOST_BITS
    scaling = corrected_half_lane if is_wide else corrected
    filled_rule = integer_rule(signed, unsigned, largest_by_default, scaling, keeps_sizes=not is_wide)
    filled = NumberFormat(
        dtype=dtype, from_llr=from_llr, is_one=is_negative, extrinsic=_lane_extrinsic, update=_lane_update
    )
    general = replace(filled, extrinsic=_clipped_extrinsic, update=_clipped_update, takes_options=True)
    return _Lane(
        Decoder(filled_rule, (), filled, unroll=not is_wide),
        Decoder(integer_rule(signed, unsigned, _largest_message, corrected), (), general, unroll=True),
        {
            by_column: Decoder(
                integer_rule(signed, unsigned, _largest_message, weighed, by_column=by_column),
                (),
                general,
                unroll=not by_column,
            )
            for by_column in (False, True)
        },
    )


_LANES = {8: _build(np.int8, np.uint8, np.uint16), 16: _build(np.int16, np.uint16, np.uint32)}


def _offset_units(offset: float, step: float, message_bits: int) -> int:
    largest = _largest_in(message_bits)
    units = round(min(offset / step, largest + 1))
    if offset and not units:
        raise InputError(
            f"offset={offset:g} cannot be held with step={step:g}, as it rounds to 0: "
            "give a multiple of the step, or a smaller step"
        )
    if units > largest:
        raise InputError(
            f"offset={offset:g} cannot be held in messages of {message_bits} bits, which reach "
            f"{largest * step:g} with step={step:g}: lower it, or raise step or message_bits"
        )
    return units


def _require_messages(options: _Options) -> None:
    half = options.rounds_to_nearest / 2
    if options.scale * options.largest_message / 2**_SCALE_BITS + half < options.offset + 1:
        raise InputError(
            f"scale and offset turn even the largest message, {options.largest_message} × step, into 0: "
            "lower offset, or raise scale or message_bits"
        )


def fixed_point_min_sum(
    scale: float,
    offset: float,
    widths: Widths,
    step: float,
    saturation: Saturation,
    rounding: Rounding,
    weights: Weights | None,
) -> Decoder:
    if not 1e-6 <= step <= 1e6:
        raise InputError(f"step must be from 1e-6 to 1e6, got {step:g}")
    options = _Options(
        scale=round(scale * 2**_SCALE_BITS),
        offset=_offset_units(offset, step, widths.message),
        units_per_llr=1 / step,
        largest_input=_largest_in(widths.input),
        largest_message=_largest_in(widths.message),
        largest_posterior=_largest_in(widths.posterior),
        compensation_mask=_EVERY_BIT if saturation == "compensated" else 0,
        rounds_to_nearest=rounding == "nearest",
    )
    lane_bits = min(bits for bits in _LANES if bits >= widths.posterior)
    if weights is not None:
        weights.require("scale", 0, _LARGEST_WEIGHT, "in fixed point")
        weights.require("offset", 0, options.largest_message * step, f"with {widths.message} message bits")
        if lost := np.count_nonzero((weights.offsets > 0) & (weights.offsets <= step / 2)):
            warnings.warn(
                f"{weights.path}: with step={step:g}, the offset on {lost:,} of its lines rounds to 0; "
                "a smaller step would keep it",
                stacklevel=2,
            )
        arithmetic = f"scale and offset from {weights.path.name}: {_formula(options, 'scale', 'offset')}"
        decoder = _LANES[lane_bits].weighted[weights.by_column]
        decoder = replace(decoder, options=options, arithmetic=arithmetic)
        return weighted(
            decoder, weights, scale, offset, lambda pairs: np.rint(pairs / (2**-_SCALE_BITS, step))
        )
    if (widths.posterior, widths.message, saturation) == (lane_bits, lane_bits - 1, "compensated"):
        decoder = _LANES[lane_bits].filled
    else:
        _require_messages(options)
        decoder = _LANES[lane_bits].general
    formula = _formula(options, options.scale, options.offset)
    arithmetic = f"scale {options.scale}/{2**_SCALE_BITS}, offset {options.offset}: {formula}"
    is_for_c = (widths.posterior, saturation) == (_BITS_IN_C, "plain")
    return replace(
        decoder, options=options, arithmetic=arithmetic, _c_arithmetic=_in_c(options) if is_for_c else None
    )


def _in_c(options: _Options) -> dict[str, float]:
    return {
        "units_per_llr": options.units_per_llr,
        "largest_input": options.largest_input,
        "largest_minimum": options.largest_message,
        "scale": options.scale,
        "scale_bits": _SCALE_BITS,
        "rounds_to_nearest": options.rounds_to_nearest,
        "offset": options.offset,
    }


def with_mean_size(decoder: Decoder, mean_size: int, widths: Widths, step: float) -> Decoder:
    """The decoder behind a soft buffer as wide as its posteriors, from which it scales each block."""
    if not 1 <= mean_size <= (largest := _largest_in(widths.input)):
        raise InputError(
            f"mean_size is in steps, and must be from 1 to {largest} with inputs of {widths.input} bits, "
            f"got {mean_size}"
        )
    return replace(
        decoder,
        soft_buffer=(1 / step, _largest_in(widths.posterior)),
        mean_size=mean_size,
        arithmetic=f"{decoder.arithmetic}, before each block is scaled to a mean size of {mean_size}",
    )


def _formula(options: _Options, scale: object, offset: object) -> str:
    whole = 2**_SCALE_BITS
    product = f"({scale} m + {whole // 2})" if options.rounds_to_nearest else f"{scale} m"
    return (
        f"max(floor({product} / {whole}) - {offset}, 0), with {options.units_per_llr:g} units to an LLR of 1"
    )
