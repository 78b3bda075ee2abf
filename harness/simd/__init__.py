"""Explicit vectors for check-node rules and other kernels. Each lane holds one frame.

Vectors support `+ - * /`, `abs` and comparisons, and integer ones also `& | ^ ~ << >>`. A scalar operand
applies to every lane. In place of `if`, `math` and numpy, use these:

- `where(mask, a, b)`, `minimum(a, b)`, `maximum(a, b)`, `clip(x, low, high)`: as in numpy.
- `full_like(vector, value)`: a constant vector.
- `with_sign(a, b)`: `a`, negated where `b` is negative.
- `exp(x)`, `log(x)`, `sqrt(x)`: for float32. `exp` clips x to ±87, and `log` needs a positive x.
- `convert(x, dtype)`, `view(x, dtype)`, `nearest(x)`: convert the value, reinterpret the bits, round to
  int32.
- `saturating_add(a, b)`, `saturating_sub(a, b)`: for signed integers.
- `from_bits(bits, like)`: the mask whose lane i is bit i.
- `settle(x)`: x, which the compiler may not move into a later loop.

`@inline` marks a function that a rule may call, `@kernel` compiles and caches one of your own, and `Vector`
is the type for annotations.
"""

from .compiler import inline, kernel
from .functions import Vector, clip, exp, log, nearest, with_sign
from .primitives import (
    convert,
    from_bits,
    full_like,
    maximum,
    minimum,
    saturating_add,
    saturating_sub,
    settle,
    sqrt,
    view,
    where,
)

__all__ = [
    "Vector",
    "clip",
    "convert",
    "exp",
    "from_bits",
    "full_like",
    "inline",
    "kernel",
    "log",
    "maximum",
    "minimum",
    "nearest",
    "saturating_add",
    "saturating_sub",
    "settle",
    "sqrt",
    "view",
    "where",
    "with_sign",
]
