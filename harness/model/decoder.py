"""A decoder is a check-node rule with a number format."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .code import Code, frozen

MAX_OPTIONS = 999  # They are a tuple, and numba takes no longer one.


class Check(Protocol):
    """One check node, as a check-node rule sees it. Values are vectors with one frame in each lane.

    A rule must send exactly once on each edge, and not receive on that edge afterwards. Sending in rising
    order of edges is fastest. `receive` only reads, so it may be called again; for a punctured bit it gives
    exactly 0 at first. `scratch` is not cleared between checks.
    """

    degree: int
    options: tuple[float, ...]
    scratch: Any
    """Room for 4 × degree vectors, indexed like a list."""
    parameters: NDArray[np.float32]
    """The decoder's parameters, read-only."""
    layer: int
    """The check's layer, or 0 if the code has none."""
    visit: int
    """How often the check was updated before: the iteration, from 0, under a repeated order.

    With single messages it is the number that the check has sent, divided by its degree and rounded down.
    """

    def column(self, edge: int) -> int:
        """The edge's column in the base graph, or in the matrix if there is none."""

    def previous(self, edge: int) -> Any:
        """The message last sent on an edge, as the number format keeps it. At first it is 0."""

    def receive(self, edge: int) -> Any:
        """The bit-to-check message on an edge, from 0 to degree − 1."""

    def send(self, edge: int, message: Any) -> None:
        """Replace the check-to-bit message on an edge. Send once on each."""


def _is_negative(posterior: Any) -> Any:
    return posterior < 0


def _without(posterior: Any, old: Any) -> Any:
    return posterior - old


def _replace(posterior: Any, old: Any, new: Any) -> tuple[Any, Any, Any]:
    return posterior - old + new, new, 0


@dataclass(frozen=True, kw_only=True)
class NumberFormat:
    """The type and the arithmetic of a decoder's posteriors and messages."""

    dtype: str
    """The type of one lane: float32, int16 or int8."""
    from_llr: Callable[..., Any]
    """The conversion of the input: (float32 LLRs, options) → posterior."""
    is_one: Callable[..., Any]
    """The hard decision: posterior → the mask of lanes that decide 1."""
    extrinsic: Callable[..., Any]
    """The bit-to-check message: (posterior, old message) → what the rule receives."""
    update: Callable[..., Any]
    """The update of an edge.

    (posterior, old message, new message) → (posterior, message to keep, non-zero where it saturated).
    """
    no_message: int = 0
    """The message that carries no information."""
    takes_options: bool = False
    """Whether `extrinsic` and `update` get the decoder's options as a last argument."""
    to_llr: Callable[..., Any] | None = None
    """A numpy array of posteriors → their LLRs, for `decode` to report. Without it they are given as held."""

    def __post_init__(self) -> None:
        if self.dtype not in ("float32", "int16", "int8"):
            raise ValueError(f"a number format is float32, int16 or int8, not {self.dtype!r}")

    @classmethod
    def of_llrs(cls, from_llr: Callable[..., Any]) -> "NumberFormat":
        """The default format, plain float32 LLRs, with another treatment of the inputs."""
        return cls(
            dtype="float32", from_llr=from_llr, is_one=_is_negative, extrinsic=_without, update=_replace
        )


@dataclass(frozen=True)
class Decoder:
    """A check-node rule, which is compiled into the vector sweep."""

    rule: Callable[[Check], None]
    options: tuple[float, ...] = ()
    """Numbers that the rule reads as `check.options`. Changing them compiles nothing."""
    number_format: NumberFormat | None = None
    """The format of posteriors and messages. By default they are float32 LLRs."""
    unroll: bool = False
    """Whether to compile the rule once for each 5G check degree: a few seconds more, for a faster sweep."""
    is_sum_product: bool = False
    """Whether the rule is exact sum-product. Dynamic schedulers run only under such a decoder."""
    for_code: "Callable[[Code], Decoder] | None" = field(default=None, kw_only=True)
    """A function that gives the decoder to use on a code, for a decoder whose settings follow the code."""
    soft_buffer: tuple[float, float] | None = field(default=None, kw_only=True)
    """The rounding of a repeated bit's copies and the limit on their sum: (units to an LLR of 1, most)."""
    mean_size: int = field(default=0, kw_only=True)
    """If not 0, each block is rounded as in `soft_buffer`, and scaled to this mean size in its units."""
    fallback: "Decoder | None" = field(default=None, kw_only=True)
    """The same rule with a wider range, for a user's frames that fail with LLRs beyond `largest_llr`."""
    largest_llr: float = field(default=math.inf, kw_only=True)
    arithmetic: str = field(default="", kw_only=True)
    """Text that says how a message's size follows from the least other input m.

    Every export of a table repeats it.
    """
    parameters: ArrayLike = field(default=(), kw_only=True, compare=False)
    """A flat array of any length, which the rule reads as `check.parameters`. New values compile nothing."""
    _c_arithmetic: Mapping[str, Any] | None = field(default=None, kw_only=True, compare=False, repr=False)
    """The fields of `c_decoder.arithmetic.Arithmetic`, for a built-in that the C decoder can reproduce."""
    _parameter_bytes: bytes = field(default=b"", init=False, repr=False)
    """The parameters in a form that can be compared and hashed."""

    def __post_init__(self) -> None:
        if not callable(self.rule):
            raise TypeError(f"a decoder's rule must be a function, not {type(self.rule).__name__}")
        object.__setattr__(self, "options", tuple(float(option) for option in self.options))
        if len(self.options) > MAX_OPTIONS:
            raise ValueError(
                f"a decoder takes up to {MAX_OPTIONS} options, not {len(self.options):,}; give an array as "
                "Decoder(rule, parameters=…), and read it as check.parameters"
            )
        if self.mean_size and self.soft_buffer is None:
            raise ValueError("a decoder's mean_size is in the units of its soft_buffer, so it needs one")
        parameters = frozen(self.parameters, np.float32)
        if parameters.ndim != 1:
            raise ValueError(f"a decoder's parameters are a flat array, not one of shape {parameters.shape}")
        object.__setattr__(self, "parameters", parameters)
        object.__setattr__(self, "_parameter_bytes", parameters.tobytes())

    def fitted(self, code: Code) -> "Decoder":
        """The decoder to use on this code: what `for_code` gives, or else this one."""
        decoder = self.for_code(code) if self.for_code else self
        if not isinstance(decoder, Decoder):
            raise TypeError(f"for_code returned {type(decoder).__name__}, not a Decoder")
        return decoder
