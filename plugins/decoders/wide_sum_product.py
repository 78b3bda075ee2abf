"""Sum-product on LLRs themselves. It is several times slower than on ratios, and has no limit of 17.3."""

import numpy as np

from harness import Check, Decoder, NumberFormat
from harness.simd import Vector, clip, full_like, view, where, with_sign

from .lambda_min import box_plus

_LARGEST_INPUT, _LARGEST_MESSAGE, _KNOWN = 1e6, 1e7, 1e29


def _from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
    return where(abs(llr) > _KNOWN, llr, clip(llr, -_LARGEST_INPUT, _LARGEST_INPUT))


def _rule(check: Check) -> None:
    before = after = full_like(check.scratch[0], _LARGEST_MESSAGE)
    signs = view(before, np.uint32)
    for edge in range(check.degree):
        q = check.receive(edge)
        check.scratch[edge], before, signs = before, box_plus(before, abs(q)), signs ^ view(q, np.uint32)
    for edge in range(check.degree - 1, -1, -1):
        q = check.receive(edge)
        check.send(edge, with_sign(box_plus(check.scratch[edge], after), signs ^ view(q, np.uint32)))
        after = box_plus(after, abs(q))


WIDE_SUM_PRODUCT = Decoder(_rule, number_format=NumberFormat.of_llrs(_from_llr), is_sum_product=True)
