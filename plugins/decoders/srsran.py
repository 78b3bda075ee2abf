"""The arithmetic of srsRAN Project's x86 SIMD decoders, bit for bit. docs/decoders.md states it."""

import dataclasses

import numpy as np

from harness import Check, Code, Decoder, NumberFormat
from harness.simd import (
    Vector,
    clip,
    convert,
    full_like,
    inline,
    nearest,
    saturating_add,
    saturating_sub,
    settle,
    view,
    where,
    with_sign,
)

from .fixed_point import integer_rule, is_negative

_LARGEST_INPUT, _LARGEST, _CERTAIN = 64, 120, 127


def _from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
    return convert(nearest(clip(llr * options[0], -_LARGEST_INPUT, _LARGEST_INPUT)), np.int8)


@inline
def _extrinsic(posterior: Vector, old: Vector) -> Vector:
    return where(
        abs(posterior) > _LARGEST, posterior, clip(saturating_sub(posterior, old), -_LARGEST, _LARGEST)
    )


def _update(posterior: Vector, old: Vector, new: Vector) -> tuple[Vector, Vector, Vector]:
    total = saturating_add(clip(saturating_sub(posterior, old), -_LARGEST, _LARGEST), new)
    total = where(total > _LARGEST, _CERTAIN, where(total < -_LARGEST, -_CERTAIN, total))
    return where(abs(posterior) > _LARGEST, posterior, total), new, full_like(new, 0)


@inline
def _largest(options: tuple[float, ...]) -> int:
    return _LARGEST


@inline
def _scaled(magnitude: Vector, signs: Vector, check: Check, edge: int) -> Vector:
    """The scaled message with its sign.

    Up to 120, ⌊m · 409 / 512⌋ equals ⌊m · 52428 / 65536⌋, and its product fits in 16 bits.
    """
    pairs = view(magnitude, np.uint16)
    size = view(((pairs & 0xFF) * 409 >> 9) | ((pairs >> 8) * 409 >> 9 << 8), np.int8)
    return settle(with_sign(size, signs))


_NUMBERS = NumberFormat(
    dtype="int8", from_llr=_from_llr, is_one=is_negative, extrinsic=_extrinsic, update=_update
)
_DECODER = Decoder(integer_rule(np.int8, np.uint8, _largest, _scaled), number_format=_NUMBERS, unroll=True)


def _for_code(code: Code) -> Decoder:
    units = 5 if code.qm <= 2 else 6
    return dataclasses.replace(_DECODER, options=(units,), soft_buffer=(units, _LARGEST))


def srsran() -> Decoder:
    """srsRAN Project's 8-bit min-sum, bit for bit with its x86 SIMD decoders."""
    arithmetic = (
        "scale 52428/65536, offset 0: floor(52428 m / 65536), "
        "with 5 units to an LLR of 1 up to QPSK, and 6 above"
    )
    in_c = {
        "largest_input": _LARGEST_INPUT,
        "largest_minimum": _LARGEST,
        "scale": 409,  # In 512ths, as in `_scaled`.
        "scale_bits": 9,
        "freezes": True,
    }
    return dataclasses.replace(_DECODER, for_code=_for_code, arithmetic=arithmetic, _c_arithmetic=in_c)
