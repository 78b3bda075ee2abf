"""Sum-product with no exp or log in the sweep, and a slower form for very large LLRs.

Posteriors and messages are held as likelihood ratios e^L, so tanh(q/2) is a quotient of a difference
and a sum. An edge keeps its old message and posterior if the new posterior would pass its limit.
"""

import numpy as np

from harness import Check, Decoder, NumberFormat
from harness.simd import Vector, clip, exp, full_like, view, where, with_sign

from .lambda_min import box_plus

_LARGEST_INPUT, _LARGEST_MESSAGE, _KNOWN = 1e6, 1e7, 1e29

_LARGEST_LLR = 69.0
_LARGEST_EXPONENT = 100  # Keeps posteriors clear of denormals, which are slow, and of infinity.
_BELOW_ONE = 1 - 2.0**-24  # Keeps a product below each factor, which limits a message to an LLR of 17.3.
# Added to each tanh, so that a punctured bit's can be divided out of the product. It is half the least
# other tanh, and too small to change a sum: the check's other bits still learn exactly nothing.
_NUDGE = 2.0**-26


def _wide_from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
    return where(abs(llr) > _KNOWN, llr, clip(llr, -_LARGEST_INPUT, _LARGEST_INPUT))


def _wide_rule(check: Check) -> None:
    """Sum-product on LLRs themselves. It has no limit of 17.3, but is several times slower."""
    before = after = full_like(check.scratch[0], _LARGEST_MESSAGE)
    signs = view(before, np.uint32)
    for edge in range(check.degree):
        q = check.receive(edge)
        check.scratch[edge], before, signs = before, box_plus(before, abs(q)), signs ^ view(q, np.uint32)
    for edge in range(check.degree - 1, -1, -1):
        q = check.receive(edge)
        check.send(edge, with_sign(box_plus(check.scratch[edge], after), signs ^ view(q, np.uint32)))
        after = box_plus(after, abs(q))


WIDE_SUM_PRODUCT = Decoder(
    _wide_rule, number_format=NumberFormat.of_llrs(_wide_from_llr), is_sum_product=True
)


def _from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
    return exp(clip(llr, -_LARGEST_LLR, _LARGEST_LLR))


def _is_one(ratio: Vector) -> Vector:
    return ratio < 1


def _extrinsic(ratio: Vector, old: Vector) -> Vector:
    return (ratio - old) / (ratio + old) + _NUDGE


def _update(ratio: Vector, old: Vector, new: tuple[Vector, Vector]) -> tuple[Vector, Vector, Vector]:
    change = new[0] / (new[1] * old)
    updated = ratio * change
    # Clamping would leave the posterior short of the messages later taken out of it: an error floor.
    # An edge that would overflow keeps its old message instead; its bit is certain either way.
    fits = view(updated, np.uint32) - ((127 - _LARGEST_EXPONENT) << 23) < (2 * _LARGEST_EXPONENT) << 23
    return where(fits, updated, ratio), where(fits, old * change, old), full_like(old, 0)


def _rule(check: Check) -> None:
    product = full_like(check.scratch[0], _BELOW_ONE)
    for edge in range(check.degree):
        check.scratch[edge] = tanh = check.receive(edge)
        product *= tanh
    for edge in range(check.degree):
        # The ratio (1 + u)/(1 − u) for u = product/tanh, as a fraction that `_update` divides out.
        check.send(edge, (check.scratch[edge] + product, check.scratch[edge] - product))


_RATIOS = NumberFormat(
    dtype="float32",
    from_llr=_from_llr,
    is_one=_is_one,
    extrinsic=_extrinsic,
    update=_update,
    no_message=1,
    to_llr=np.log,
)


def sum_product() -> Decoder:
    """Exact belief propagation in float32."""
    return Decoder(
        _rule, (), _RATIOS, unroll=True, is_sum_product=True, fallback=WIDE_SUM_PRODUCT, largest_llr=15
    )
