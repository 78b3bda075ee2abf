"""The kinds of metric that a plugin can return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import unknown_name
from .code import Code
from .schedule import Schedule

Term: TypeAlias = Callable[[NDArray[np.float64]], ArrayLike]


@dataclass(frozen=True)
class Frames:
    """The results of decoding some frames. Each array has one entry for each frame."""

    code: Code
    nmp: NDArray[np.int64]
    bit_errors: NDArray[np.int64]
    """The number of wrong payload bits."""
    success: NDArray[np.bool_]
    """Whether the stop rule's test passed at the end."""
    tests: NDArray[np.int64] | None = None
    """The CRC tests made. `Problem.simulate` gives them; a metric does not see them."""


@dataclass(frozen=True)
class FrameMetric:
    """A value for each decoded frame. A cell reports their mean, or the given quantile.

    It is computed from the stored counts, so a new one needs no new decoding. NaN leaves the value empty.
    """

    value: Callable[[Frames], ArrayLike]
    """A function that works entry by entry: equal frames are passed once and weighted afterwards."""
    quantile: float | None = None


@dataclass(frozen=True)
class ScheduleMetric:
    """A number counted from a static schedule, without decoding."""

    value: Callable[[Any, Schedule], float]
    """A function (problem, schedule) → a number."""


@dataclass(frozen=True, kw_only=True)
class DensityMetric:
    """A sum of terms over the graph, divided by its columns. A cell reports τ, its sum over messages.

    Each term is a numpy function of the SNR s of a message, whose LLR is N(4s, 8s).

    A term must be finite for s from 2⁻⁶⁰ to 128.
    """

    column: Term | None = None
    """The term for each column's posterior."""
    incoming: Term | None = None
    """The term for each edge's stored bit-to-check message."""
    edge: Term | None = None
    """The term for each edge's two stored messages, combined."""
    check: Term | None = None
    """The term for the box-plus of each check's incoming messages."""
    model: Literal["rca", "quantised"] = "rca"
    """The kind of density evolution.

    `quantised` follows whole L-densities, and hands each to a term as the s of equal entropy.
    """

    def __post_init__(self) -> None:
        if self.model not in (models := ("rca", "quantised")):
            raise unknown_name("density model", str(self.model), models)


Metric: TypeAlias = FrameMetric | ScheduleMetric | DensityMetric
