"""The constants that make the C decoder compute and stop as a receiver does."""

from typing import NamedTuple

from ..decoding.decoder import is_ours
from ..errors import InputError
from ..model.decoder import Decoder
from ..model.schedule import Purpose
from ..model.stop_rules import stop_rule
from ..registry.registry import Registry


class Arithmetic(NamedTuple):
    """Min-sum in 8 bits. A message's size is `scale` / 2^`scale_bits` × the least input, less `offset`."""

    largest_input: int
    largest_minimum: int
    scale: int
    scale_bits: int
    rounds_to_nearest: bool = False
    offset: int = 0
    freezes: bool = False
    """Whether a posterior beyond `largest_minimum` is certain and never changes again, as in srsRAN."""
    mean_size: int = 0
    units_per_llr: float | None = None
    """The units to an LLR of 1, unless they follow the modulation, as in srsRAN."""

    @property
    def llr_advice(self) -> str:
        """A sentence on the scale that the LLRs must have."""
        if self.mean_size:
            return "The LLRs need no fixed scale. Aim for a mean size of 16 to 64."
        if self.units_per_llr is None:
            return "An LLR of 1 must be 4 to 8 units. srsRAN takes 5 up to QPSK, and 6 above."
        return f"An LLR of 1 must be {self.units_per_llr:g} units."


def arithmetic_of(decoder: Decoder) -> Arithmetic | None:
    """The decoder's arithmetic, or None if the C decoder cannot reproduce it."""
    if decoder._c_arithmetic is None or not is_ours(decoder.rule):
        return None
    return Arithmetic(**decoder._c_arithmetic, mean_size=decoder.mean_size)


def required_arithmetic(registry: Registry, purpose: Purpose, subject: str) -> Arithmetic:
    """The arithmetic for these settings. Raises InputError, which begins with `subject`, if C has none."""
    arithmetic = arithmetic_of(registry.bind("decoder", str(purpose.decoder)).build())
    if arithmetic is None:
        raise InputError(
            f"{subject} the decoder {purpose.decoder}, but the C decoder computes only as srsran does, or as "
            "min-sum with bits=8, saturation=plain and no weights. `table` writes an order for a decoder of "
            "your own"
        )
    if stop_rule(str(purpose.stop)).when == "step":
        raise InputError(
            f"{subject} the stop rule {purpose.stop}, which tests after each check, but the C decoder "
            "updates a whole layer at once. Use layer, syndrome or core-syndrome"
        )
    return arithmetic


def constants(arithmetic: Arithmetic, purpose: Purpose) -> dict[str, int]:
    """The values of the C source's constants, by name."""
    rule = stop_rule(str(purpose.stop))
    values = arithmetic._asdict() | {
        "stops_early": rule.stops_early,
        "tests_each_layer": rule.when == "layer",
        "tests_only_core": rule.watches == "core",
    }
    return {name.upper(): int(value) for name, value in values.items() if name != "units_per_llr"}
