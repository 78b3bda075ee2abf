"""Functions of an SNR as tables, indexed by the leading bits of its float32 form."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import PluginError
from ..model.metrics import DensityMetric
from ..simd import Vector, convert, inline, maximum, minimum, view
from ..simd.primitives import gather_pairs, permute
from .rca import reciprocal

# Plain integers would each compile a copy of a look-up.
RECIPROCAL, COLUMN, INCOMING, EDGE, CHECK = np.arange(5)
_FRACTION_BITS = 16  # The other seven of the mantissa pick one of 128 points in each octave.
_LOWEST, _HIGHEST = (127 - 60) << 23, (127 + 7) << 23
GRID = (
    np.arange(_LOWEST, _HIGHEST + 1, 1 << _FRACTION_BITS, dtype=np.int32).view(np.float32).astype(np.float64)
)
ENTRIES = len(GRID) - 1
_FIRST_OCTAVE, _OCTAVES, _POWERS = -11, 16, 4


@functools.lru_cache(16)
def tabulate(metric: DensityMetric) -> NDArray[np.float64]:
    """(5, ENTRIES, 2): a value and the rise to the next, for R and for each term of the metric."""
    terms = reciprocal, metric.column, metric.incoming, metric.edge, metric.check
    values = np.zeros((len(terms), len(GRID)))
    for row, term in zip(values, terms, strict=True):
        row[:] = 0 if term is None else term(GRID.copy())
    if not (np.abs(values) < 1e30).all():
        raise PluginError("a term of the density metric is not finite for every SNR from 2⁻⁶⁰ to 128")
    return np.stack([values[:, :-1], np.diff(values) / (1 << _FRACTION_BITS)], axis=-1)


@inline
def look_up(tables: Any, row: Any, s: Any) -> Any:
    """From a pointer to the tables."""
    pattern: Any = np.float32(s).view(np.int32)
    bits = min(max(pattern, _LOWEST), _HIGHEST - 1) - _LOWEST
    pair = tables + 2 * (row * ENTRIES + (bits >> _FRACTION_BITS))
    return pair[0] + pair[1] * (bits & (1 << _FRACTION_BITS) - 1)


@inline
def look_up_lanes(pairs: Any, row: Any, s: Vector) -> Vector:
    """The same on a vector, from the tables in float32."""
    bits = minimum(maximum(view(s, np.int32), _LOWEST), _HIGHEST - 1) - _LOWEST
    value, rise = gather_pairs(pairs + 2 * row * ENTRIES, view(bits >> _FRACTION_BITS, np.uint32))
    return value + rise * convert(bits & (1 << _FRACTION_BITS) - 1, np.float32)


def polynomials(tables: NDArray[np.float64]) -> NDArray[np.float32]:
    """(5, _POWERS, _OCTAVES): the tables from 2⁻¹¹ to 32, roughly, as a polynomial in each octave."""
    # Both ends are among the nodes, so the pieces join.
    nodes = 1.5 - 0.5 * np.cos(np.linspace(0, np.pi, _POWERS))
    octaves = np.roll(_FIRST_OCTAVE + np.arange(_OCTAVES), 127 + _FIRST_OCTAVE)  # By a float's exponent.
    points = np.outer(nodes, 2.0**octaves)
    values = [np.interp(points, GRID[:-1], table[:, 0]) for table in tables]
    return np.linalg.solve(np.vander(nodes), values).astype(np.float32)


@inline
def estimate_lanes(coefficients: Any, row: Any, s: Vector) -> Vector:
    """From those polynomials. They fit in registers, which makes this several times faster."""
    low = 127 + _FIRST_OCTAVE << 23
    bits = minimum(maximum(view(s, np.int32), low), low + (_OCTAVES << 23) - 1)
    octave, x = bits >> 23 & _OCTAVES - 1, view(bits & 0x7FFFFF | 127 << 23, np.float32)
    own = coefficients + row * _POWERS
    upper = permute(own[0], octave) * x + permute(own[1], octave)
    return upper * (x * x) + (permute(own[2], octave) * x + permute(own[3], octave))
