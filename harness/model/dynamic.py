"""A schedule that picks its steps while it decodes."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from types import FunctionType
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MAX_MEMORY = 100_000_000


@dataclass(frozen=True)
class DynamicSchedule:
    """A function that names the checks to update next. It is compiled with numba.

    `choose` returns a check, or a range, list or array of checks to be updated one after another.
    It is called at the start of each frame, and again whenever its last answer has been carried out.

    `choose` may call other plain functions. A bad index or answer fails its cell, but an endless loop
    cannot be stopped. Its choice reads are the edges whose values it reads, each at most once for a call.

    The decoder is sum-product in float64, whose posteriors have no limit. The stop rules that test where a
    schedule says test after each iteration's worth of messages.
    """

    class State(Protocol):
        """One frame's decoder, as `choose` sees it. A check's edges count from 0 to its degree − 1."""

        @property
        def checks(self) -> int:
            """The number of checks."""

        @property
        def layers(self) -> int:
            """The number of layers, or 0 if the code is not quasi-cyclic."""

        @property
        def steps(self) -> int:
            """The updates made so far."""

        @property
        def last(self) -> int:
            """The check updated last, or −1."""

        @property
        def options(self) -> NDArray[np.float64]:
            """The schedule's options, read-only."""

        @property
        def memory(self) -> NDArray[np.float64]:
            """An array for `choose` to write, kept from call to call and zeroed for each frame."""

        def layer(self, layer: int) -> range:
            """The checks of a layer."""

        def degree(self, check: int) -> int:
            """The number of a check's edges."""

        def column(self, check: int, edge: int) -> int:
            """The column at the other end of an edge."""

        def updates(self, check: int) -> int:
            """How often a check has been updated."""

        def touched(self) -> NDArray[np.int64]:
            """The checks sharing a column with the last answer's, in row order. At the start, all."""

        def posterior(self, check: int, edge: int) -> float:
            """The LLR of the edge's column."""

        def soft_bit(self, check: int, edge: int) -> float:
            """tanh(posterior / 2), at a fraction of the cost."""

        def incoming(self, check: int, edge: int) -> float:
            """The LLR that the check would receive on an edge now."""

        def message(self, check: int, edge: int) -> float:
            """The LLR that the check last sent on an edge, or 0."""

        def residual(self, check: int) -> float:
            """The most that an update of the check would change one of its messages, as an LLR."""

        def set_priority(self, check: int, priority: float) -> None:
            """Give a check its place in the frame's priority queue. Each starts at −∞."""

        def highest_priority(self) -> int:
            """The check at the head of the queue, where it stays. Ties go to the lowest row."""

    choose: Callable[[State], int | Iterable[int]]
    _: KW_ONLY
    options: tuple[float, ...] = ()
    """Numbers that `choose` reads as `state.options`. Changing them compiles nothing."""
    memory: int = 0
    """The length of `state.memory`."""

    def __post_init__(self) -> None:
        if not isinstance(getattr(self.choose, "py_func", self.choose), FunctionType):
            raise InputError(f"a dynamic schedule needs a plain function, not {type(self.choose).__name__}")
        try:
            object.__setattr__(self, "options", tuple(float(option) for option in self.options))
        except (TypeError, ValueError):
            raise InputError("a dynamic schedule's options must be a flat sequence of numbers") from None
        if not isinstance(self.memory, int | np.integer) or not 0 <= self.memory <= MAX_MEMORY:
            raise InputError(
                f"a dynamic schedule's memory is a length from 0 to {MAX_MEMORY:,}, not {self.memory!r}"
            )
