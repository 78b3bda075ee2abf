"""The channel in front of a decoder, and the fixed settings of a real decoder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, unknown_name
from .limits import MAX_ITERATIONS, MAX_LATENCY, checked_test_cost, whole_number
from .schedule import Purpose
from .stop_rules import StopRule, stop_rule

Demapper: TypeAlias = Literal["exact", "max-log"]
DEMAPPERS = ("exact", "max-log")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A channel that fades symbols of unit mean power and then adds noise. With no arguments this is AWGN.

    Its functions are plain numpy, and take all randomness from `rng`. A gain's axis of length 1 is
    broadcast, so the shape (frames, 1) gives block fading. The demapper assumes noise of variance N0 / 2 on
    each of I and Q.
    """

    fading: Callable[[np.random.Generator, tuple[int, int]], ArrayLike] | None = None
    """A function (rng, (frames, symbols)) → each symbol's real or complex gain, which the receiver knows."""
    apply: Callable[[NDArray[np.complex64], float, np.random.Generator], ArrayLike] | None = None
    """A function (faded symbols, N0, rng) → what arrives.

    It replaces the Gaussian noise that the demapper assumes.
    """
    demapper: Demapper | None = None
    """The demapper. By default it is the receiver's, or else exact."""

    def __post_init__(self) -> None:
        if self.demapper not in (None, *DEMAPPERS):
            raise unknown_name("demapper", str(self.demapper), DEMAPPERS)
        for function in self.fading, self.apply:
            if not (function is None or callable(function)):
                raise TypeError(f"a channel's stages are functions, not {type(function).__name__}")

    @property
    def is_awgn(self) -> bool:
        return self.fading is None and self.apply is None


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The settings of a real decoder, which updates whole layers. A run's flags override them."""

    decoder: str
    """A registered decoder, with any options."""
    iterations: int
    stop: str = "crc"
    demapper: Demapper = "max-log"
    table: Path | None = None
    """The path of its published table of schedules."""
    periodic: bool = False
    """Whether it can only repeat one permutation of its rows."""
    test_anywhere: bool = True
    """Whether it can test after any layer. If not, it tests only after each iteration's worth of work."""
    latency: int = 0
    """The latency, in cycles, of a pipeline that takes one block a cycle."""
    test_cost: float | None = None
    """The messages that a test is worth, for each payload bit. By default the stop rule's."""

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, str):
            raise TypeError(f"a receiver gives its decoder by name, not as {type(self.decoder).__name__}")
        if self.demapper not in DEMAPPERS:
            raise unknown_name("demapper", str(self.demapper), DEMAPPERS)
        for name in "periodic", "test_anywhere":
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {value!r}")
        whole_number("iterations", self.iterations, 1, MAX_ITERATIONS)
        whole_number("latency", self.latency, 0, MAX_LATENCY)
        if self.test_cost is not None:
            checked_test_cost(self.test_cost)
        self._check_stop(stop_rule(self.stop))

    def _check_stop(self, rule: StopRule) -> None:
        if not self.test_anywhere and rule.when in ("step", "layer"):
            fitting = "core-syndrome" if rule.watches == "core" else "syndrome"
            raise InputError(
                f"the stop rule {rule.name} tests all the time, and test_anywhere is false; use {fitting}"
            )

    @property
    def _purpose(self) -> Purpose:
        default = stop_rule(self.stop).default_test_cost
        return Purpose.of(self, default if self.test_cost is None else float(self.test_cost))
