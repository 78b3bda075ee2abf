"""What a schedule or a table was made for, so that any other use of it can be told."""

from typing import Any, NamedTuple, Self

from .code import Code
from .stop_rules import stop_rule


class Purpose(NamedTuple):
    """The settings of a receiver on which a table depends. None where they are unknown or do not apply."""

    decoder: str | None = None
    iterations: int | None = None
    stop: str | None = None
    periodic: bool | None = None
    latency: int | None = None
    test_anywhere: bool | None = None
    test_cost: float | None = None

    @classmethod
    def of(cls, settings: Any, test_cost: float | None) -> "Purpose":
        """From a receiver or a problem, which name their settings alike."""
        named = cls._make(getattr(settings, name) for name in cls._fields)
        return named._replace(test_cost=test_cost).as_it_applies()

    def as_it_applies(self) -> "Purpose":
        """Where tests fall and what they cost matters only to a stop rule that counts them."""
        if stop_rule(str(self.stop)).counts_tests:
            return self
        return self._replace(test_anywhere=None, test_cost=None)

    def completed_by(self, other: "Purpose") -> "Purpose":
        return other._replace(**{name: value for name, value in self._asdict().items() if value is not None})


class Origin(NamedTuple):
    """It changes no result, so schedules that differ only in this are equal."""

    matrix: str | None = None
    """A hash of the code's matrix."""
    purpose: Purpose | None = None
    """If the schedule comes from a table: the settings that it was looked up for."""
    caveats: tuple[str, ...] = ()
    """Why it may not suit them."""

    @classmethod
    def of(cls, code: Code) -> Self:
        return cls(matrix=code._matrix_digest)
