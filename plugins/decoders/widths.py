"""The word lengths of a fixed-point min-sum decoder, and the step that suits them."""

from dataclasses import dataclass

from harness import InputError

FLOAT_BITS = 32
_LEAST_BITS, _MOST_BITS = 4, 16
_SIGN_AND_ONE_BIT = 2
_UNITS_PER_LLR = {
    2: 0.5, 3: 0.5, 4: 1, 5: 2, 6: 2, 7: 4, 8: 4, 9: 8,
    10: 8, 11: 16, 12: 16, 13: 32, 14: 64, 15: 128, 16: 128,
}  # fmt: skip
"""By default, for each width of the narrowest word. Further bits are shared by range and resolution."""


def largest_in(bits: int) -> int:
    return (1 << bits - 1) - 1


@dataclass(frozen=True)
class Widths:
    """Each counts the sign bit."""

    posterior: int
    message: int
    input: int

    @classmethod
    def of_options(cls, bits: int, message_bits: int | None, input_bits: int | None) -> "Widths":
        if not _LEAST_BITS <= bits <= _MOST_BITS:
            raise InputError(
                f"bits must be from {_LEAST_BITS} to {_MOST_BITS}, or {FLOAT_BITS} for floating point, "
                f"got {bits}"
            )
        return cls(
            posterior=bits,
            message=_within_posterior("message_bits", message_bits, bits),
            input=_within_posterior("input_bits", input_bits, bits),
        )

    @property
    def default_step(self) -> float:
        return 1 / _UNITS_PER_LLR[min(self.message, self.input)]


def _within_posterior(option: str, width: int | None, bits: int) -> int:
    if width is None:
        return bits - 1
    if not _SIGN_AND_ONE_BIT <= width <= bits:
        raise InputError(
            f"{option} must be from {_SIGN_AND_ONE_BIT} to the posterior's bits={bits}, got {width}"
        )
    return width
