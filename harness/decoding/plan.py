"""Write a schedule out as the flat, validated arrays that the sweep follows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Code, Indices, ranges
from ..model.schedule import Schedule
from ..model.stop_rules import fingerprints

ENDS_STEP, TESTS = 1, 2
SENT_ZEROS = "sent zeros"
"""A stop rule for searches, which know that the payload is all zeros: it tests that it is decided so."""
_PARKING_BYTES = 128 << 20


class Plan(NamedTuple):
    checks: Indices
    flags: NDArray[np.uint8]
    spent: NDArray[np.int64]
    """The messages passed once each update is done."""
    stages: Indices
    """Unfinished frames may be repacked after this many updates. Runs from 0 to their number."""
    fingerprints: NDArray[np.uint32]
    """(columns, 2): what flipping a column does to the 64-bit fingerprint that the stop rule tests."""
    overlapping: bool
    """Whether some step holds checks that share a column."""
    stop: str
    """The rule, or SENT_ZEROS."""


def make_plan(code: Code, schedule: Schedule, budget: int, stop: str) -> Plan:
    run = schedule.unroll(code, budget)
    spent = np.cumsum(2 * code.check_degrees[run.checks], dtype=np.int64)
    last = run.step_starts[1:] - 1
    flags = np.zeros(len(spent), np.uint8)
    flags[last] = ENDS_STEP
    if stop in ("crc", SENT_ZEROS) and run.tests is not None:
        flags[last[run.tests]] |= TESTS
    elif stop in ("iteration", "crc"):
        flags[last[np.diff(spent[last] // (2 * code.edges), prepend=0) > 0]] |= TESTS
    elif stop == "layer":
        flags[last[np.resize(_layer_ends(code, schedule), len(last))]] |= TESTS
    elif stop != "none":
        flags[last] |= TESTS
    flags[-1] |= TESTS
    ends = np.flatnonzero(flags & TESTS) if stop in ("crc", SENT_ZEROS) else last
    stages = repacking_stages(code, spent, ends[-1:] if stop == "none" else ends)
    return Plan(
        run.checks, flags, spent, stages, fingerprints(code, stop), _overlapping(code, schedule), stop
    )


def tests_made(plan: Plan, last_update: Indices) -> NDArray[np.int64]:
    """The CRC tests of frames that stopped at these updates. A syndrome is tested for free."""
    if plan.stop not in ("crc", SENT_ZEROS):
        return np.zeros(len(last_update), np.int64)
    return np.searchsorted(np.flatnonzero(plan.flags & TESTS), last_update, side="right").astype(np.int64)


def _layer_ends(code: Code, schedule: Schedule) -> NDArray[np.bool_]:
    """Mark the steps that complete a layer, or else Z checks: mixing layers earns no extra tests."""
    sizes, layer_of = np.diff(code.layer_starts).tolist(), code.check_layers.tolist()
    ends = np.zeros(len(schedule), np.bool_)
    count, layers = 0, set[int]()
    for i, step in enumerate(schedule.steps):
        count += len(step)
        layers.update(layer_of[check] for check in step)
        if count >= (sizes[min(layers)] if len(layers) == 1 else code.z):
            ends[i], count, layers = True, 0, set()
    ends[-1] = True
    return ends


def _overlapping(code: Code, schedule: Schedule) -> bool:
    if len(schedule) == len(schedule.checks):
        return False
    steps = np.repeat(np.arange(len(schedule)), schedule.costs(code) // 2)
    pairs = steps * code.columns + code.edge_columns[ranges(code.check_starts, schedule.checks)]
    return len(np.unique(pairs)) < len(pairs)


def repacking_stages(code: Code, spent: NDArray[np.int64], ends: np.ndarray) -> Indices:
    """Every half iteration at first, then further and further apart, as far as memory allows.

    A stage ends with one of the updates `ends`.
    """
    iterations = [1.0]
    while iterations[-1] * 2 * code.edges < spent[-1]:
        iterations.append(max(iterations[-1] + 0.5, iterations[-1] * 1.2))
    room = _PARKING_BYTES // (64 * (code.edges + code.columns))
    iterations = iterations[:: -(-len(iterations) // room)] if room else []
    reached = np.searchsorted(spent[ends], np.multiply(iterations, 2 * code.edges), side="right")
    return np.unique(np.r_[0, ends + 1][np.r_[0, reached, len(ends)]]).astype(np.int32)
