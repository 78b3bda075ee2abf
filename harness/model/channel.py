"""What lies between the modulator and the decoder."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import unknown_name

Demapper: TypeAlias = Literal["exact", "max-log"]
DEMAPPERS = ("exact", "max-log")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Symbols of unit mean power are faded, then noise is added. With no arguments this is AWGN."""

    fading: Callable[[np.random.Generator, tuple[int, int]], ArrayLike] | None = None
    """(rng, (frames, symbols)) → each symbol's real or complex gain, which the receiver knows."""
    apply: Callable[[NDArray[np.complex64], float, np.random.Generator], ArrayLike] | None = None
    """(faded symbols, N0, rng) → what arrives. It replaces the Gaussian noise that the demapper assumes."""
    demapper: Demapper | None = None
    """By default the receiver's, or else exact."""

    def __post_init__(self) -> None:
        if self.demapper not in (None, *DEMAPPERS):
            raise unknown_name("demapper", str(self.demapper), DEMAPPERS)
        for function in self.fading, self.apply:
            if not (function is None or callable(function)):
                raise TypeError(f"a channel's stages are functions, not {type(function).__name__}")

    @property
    def is_awgn(self) -> bool:
        return self.fading is None and self.apply is None
