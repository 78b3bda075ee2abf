"""Gaussian noise, with one generator in each lane."""

import math

import numpy as np

from ..simd import Vector, convert, inline, log, sqrt, view, with_sign


@inline
def _rotate(x: Vector, by: int) -> Vector:
    return (x << by) | (x >> (32 - by))


@inline
def random_bits(state: tuple[Vector, ...]) -> tuple[Vector, tuple[Vector, ...]]:
    """One step of Blackman and Vigna's xoshiro128++ in each lane."""
    a, b, c, d = state
    c, d = c ^ a, d ^ b
    return _rotate(a + state[3], 7) + a, (a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11))


@inline
def normal_pair(high: Vector, low: Vector) -> tuple[Vector, Vector]:
    """Box and Muller's transform. The radius takes 40 of the 64 bits, so the tails reach 7.5σ."""
    fraction = convert(view(low & 0xFF, np.int32), np.float32) + 0.5
    radius = sqrt(abs(2 * log(convert(high, np.float32) * 2.0**-32 + fraction * 2.0**-40)))
    # 22 bits place the angle within a quadrant, measured from its middle; two more pick the signs.
    x = (convert(view(low << 2, np.int32) >> 10, np.float32) + 0.5) * (math.pi / 2**23)
    square = x * x
    sine = x * (1 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
    cosine = 1 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
    radius = radius * math.sqrt(0.5)
    return with_sign(radius * (cosine - sine), low), with_sign(radius * (cosine + sine), low << 1)
