"""The λ-min rule with λ = 3 (Guilloud, Boutillon and Danger, 2003)."""

import numpy as np

from harness import Check, Decoder
from harness.simd import Vector, exp, full_like, inline, log, maximum, minimum, view, where, with_sign

from .min_sum import LARGEST_MESSAGE


@inline
def box_plus(a: Vector, b: Vector) -> Vector:
    return maximum(minimum(a, b) + log((1 + exp(-(a + b))) / (1 + exp(-abs(a - b)))), 0)


def _rule(check: Check) -> None:
    least = second = third = full_like(check.scratch[0], LARGEST_MESSAGE)
    signs = view(least, np.uint32)
    for edge in range(check.degree):
        q = check.receive(edge)
        signs ^= view(q, np.uint32)
        third = minimum(third, maximum(second, abs(q)))
        second = minimum(second, maximum(least, abs(q)))
        least = minimum(least, abs(q))
    to_least, to_second, to_third = (
        box_plus(second, third),
        box_plus(least, third),
        box_plus(least, second),
    )
    to_others = box_plus(to_third, third)
    for edge in range(check.degree):
        q = check.receive(edge)
        magnitude = where(abs(q) == second, to_second, where(abs(q) == third, to_third, to_others))
        magnitude = where(abs(q) == least, to_least, magnitude)
        check.send(edge, with_sign(magnitude, signs ^ view(q, np.uint32)))


def lambda_min() -> Decoder:
    """Corrected min-sum: the exact box-plus of the three smallest inputs."""
    return Decoder(_rule)
