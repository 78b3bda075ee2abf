"""Normalised and offset min-sum (Chen and Fossorier, 2002)."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harness import Check, Decoder, InputError
from harness.simd import full_like, inline, maximum, minimum, settle, view, where, with_sign

from .fixed_point import FLOAT_BITS, Rounding, Saturation, Widths, fixed_point_min_sum, with_mean_size
from .weights import read_weights, weighted, weights_at

LARGEST_MESSAGE = 65536.0  # Converged messages grow geometrically, and would reach inf − inf.


@inline
def _plain_weights(check: Check, edge: int) -> tuple[float, ...]:
    return check.options


def _float_rule(weights: Callable[..., Any], by_column: bool) -> Callable[[Check], None]:
    """Min-sum with the scale and offset that `weights(check, edge)` gives: edge 0's, unless `by_column`."""

    def rule(check: Check) -> None:
        least = second = full_like(check.scratch[0], LARGEST_MESSAGE)
        signs = view(least, np.uint32)
        for edge in range(check.degree):
            q = check.receive(edge)
            signs ^= view(q, np.uint32)
            second = minimum(second, maximum(least, abs(q)))
            least = minimum(least, abs(q))
        scale, offset = weights(check, 0)
        to_least = settle(with_sign(maximum(second * scale - offset, 0), signs))
        to_others = settle(with_sign(maximum(least * scale - offset, 0), signs))
        for edge in range(check.degree):
            q = check.receive(edge)
            if by_column:
                scale, offset = weights(check, edge)
                size = maximum(where(abs(q) == least, second, least) * scale - offset, 0)
                check.send(edge, with_sign(size, signs ^ view(q, np.uint32)))
            else:
                check.send(edge, with_sign(where(abs(q) == least, to_least, to_others), q))

    return rule


_RULE = _float_rule(_plain_weights, by_column=False)
_WEIGHTED_RULES = {by_column: _float_rule(weights_at, by_column) for by_column in (False, True)}


def min_sum(
    *,
    scale: float = 1.0,
    offset: float = 0.0,
    bits: int = FLOAT_BITS,
    step: float | None = None,
    message_bits: int | None = None,
    input_bits: int | None = None,
    saturation: Saturation = "compensated",
    rounding: Rounding = "nearest",
    weights: Path | None = None,
    mean_size: int | None = None,
) -> Decoder:
    """Send max(scale × least input − offset, 0), in float32 or in fixed point of 4 to 16 bits.

    In float32, messages are limited to 65,536. docs/decoders.md gives the options of fixed point.
    """
    if not 0 < scale <= 1 or offset < 0:
        raise InputError(f"needs 0 < scale ≤ 1 and offset ≥ 0, got scale={scale:g}, offset={offset:g}")
    rows = None if weights is None else read_weights(weights)
    if bits != FLOAT_BITS:
        widths = Widths.of_options(bits, message_bits, input_bits)
        step = widths.default_step if step is None else step
        decoder = fixed_point_min_sum(scale, offset, widths, step, saturation, rounding, rows)
        return decoder if mean_size is None else with_mean_size(decoder, mean_size, widths, step)
    is_given = {
        "step": step is not None,
        "message_bits": message_bits is not None,
        "input_bits": input_bits is not None,
        "saturation": saturation != "compensated",
        "rounding": rounding != "nearest",
        "mean_size": mean_size is not None,
    }
    if option := next(filter(is_given.get, is_given), None):
        raise InputError(f"{option} is for fixed point, so it needs bits from 4 to 16")
    if rows is not None:
        arithmetic = f"scale and offset from {rows.path.name}: max(scale m - offset, 0), in floating point"
        decoder = Decoder(_WEIGHTED_RULES[rows.by_column], unroll=not rows.by_column, arithmetic=arithmetic)
        return weighted(decoder, rows, scale, offset)
    arithmetic = f"scale {scale:g}, offset {offset:g}: max({scale:g} m - {offset:g}, 0), in floating point"
    return Decoder(_RULE, (scale, offset), unroll=True, arithmetic=arithmetic)


vars(min_sum)["__later_options__"] = (
    "message_bits",
    "input_bits",
    "saturation",
    "rounding",
    "weights",
    "mean_size",
)
