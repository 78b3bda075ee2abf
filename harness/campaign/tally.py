"""Counters that add: all that is kept of decoded frames."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

STRATA = 64
_ERROR_BITS = 20
_SUMMED = ("strata", "saturations", "reads", "test_strata", "work_strata", "microseconds")
_HAS_WORK = -1
"""Ends a stored batch that holds its `work_strata`, where a time could never be negative."""


@dataclass(frozen=True)
class Tally:
    outcomes: NDArray[np.int64]
    """The distinct values of nmp << 21 | bit errors << 1 | success, ascending."""
    counts: NDArray[np.int64]
    strata: NDArray[np.int64]
    """NMP summed by frame number modulo STRATA. Any two cells can be paired through these later."""
    saturations: int
    reads: int
    test_strata: NDArray[np.int64]
    """Counted tests, summed like `strata`."""
    work_strata: NDArray[np.int64]
    """The cost without tests, summed like `strata`. It differs from that only with a latency."""
    microseconds: int = 0

    @classmethod
    def of(
        cls,
        nmp: np.ndarray,
        bit_errors: np.ndarray,
        success: np.ndarray,
        saturations: int,
        reads: int,
        tests: np.ndarray | None = None,
        microseconds: int = 0,
        work: np.ndarray | None = None,
    ) -> Self:
        outcomes, counts = np.unique((nmp << _ERROR_BITS | bit_errors) << 1 | success, return_counts=True)
        test_strata = _by_stratum(0 * nmp if tests is None else tests)
        work_strata = _by_stratum(nmp if work is None else work)
        return cls(
            outcomes, counts, _by_stratum(nmp), saturations, reads, test_strata, work_strata, microseconds
        )

    @classmethod
    def total(cls, parts: Sequence["Tally"]) -> Self:
        outcomes, places = np.unique(np.concatenate([part.outcomes for part in parts]), return_inverse=True)
        counts = np.zeros(len(outcomes), np.int64)
        np.add.at(counts, places, np.concatenate([part.counts for part in parts]))
        sums: list[Any] = [sum(getattr(part, name) for part in parts) for name in _SUMMED]
        return cls(outcomes, counts, *sums)

    @property
    def frames(self) -> int:
        return int(self.counts.sum())

    @property
    def nmp(self) -> NDArray[np.int64]:
        return self.outcomes >> _ERROR_BITS + 1

    @property
    def bit_errors(self) -> NDArray[np.int64]:
        return self.outcomes >> 1 & (1 << _ERROR_BITS) - 1

    @property
    def success(self) -> NDArray[np.bool_]:
        return (self.outcomes & 1).astype(np.bool_)

    @property
    def block_errors(self) -> int:
        return int(self.counts[self.bit_errors > 0].sum())

    def cost_strata(self, test_price: float) -> NDArray[np.float64]:
        return np.asarray(self.work_strata + test_price * self.test_strata, np.float64)

    def to_bytes(self) -> bytes:
        steps = np.diff(self.outcomes, prepend=0)
        head = np.r_[self.saturations, self.reads, self.strata, steps, self.counts]
        numbers = np.r_[head, self.test_strata, self.microseconds]
        is_plain = np.array_equal(self.work_strata, self.strata)
        return pack(numbers if is_plain else np.r_[numbers, self.work_strata, _HAS_WORK])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        numbers, work_strata = unpack(data), None
        if numbers[-1] == _HAS_WORK:
            numbers, work_strata = np.split(numbers[:-1], [-STRATA])
        if len(numbers) % 2 == 0:  # Format 1 has no tests and no time.
            numbers = np.pad(numbers, (0, STRATA + 1))
        strata, outcomes, test_strata = np.split(numbers[2:-1], [STRATA, -STRATA])
        steps, counts = outcomes.reshape(2, -1)
        return cls(
            outcomes=np.cumsum(steps),
            counts=counts,
            strata=strata,
            saturations=int(numbers[0]),
            reads=int(numbers[1]),
            test_strata=test_strata,
            work_strata=strata if work_strata is None else work_strata,
            microseconds=int(numbers[-1]),
        )


def _by_stratum(values: np.ndarray) -> NDArray[np.int64]:
    return np.asarray(np.pad(values, (0, -len(values) % STRATA)).reshape(-1, STRATA).sum(axis=0), np.int64)


def pack(numbers: np.ndarray) -> bytes:
    """Little-endian int64 through zlib, whose checksum also reveals damage."""
    return zlib.compress(numbers.astype("<i8").tobytes(), 3)


def unpack(data: bytes) -> NDArray[np.int64]:
    return np.frombuffer(zlib.decompress(data), "<i8")
