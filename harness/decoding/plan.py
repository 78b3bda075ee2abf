"""Write a schedule out as the flat, validated arrays that the sweep follows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Code, Indices, ranges
from ..model.schedule import Schedule
from ..model.stop_rules import syndrome_fingerprints, watched_checks

ENDS_STEP, TESTS = 1, 2
_PARKING_BYTES = 128 << 20


class Plan(NamedTuple):
    checks: Indices
    flags: NDArray[np.uint8]
    spent: NDArray[np.int64]
    """The messages passed once each update is done."""
    stages: Indices
    """Unfinished frames may be repacked after this many updates. Runs from 0 to their number."""
    fingerprints: NDArray[np.uint32]
    """(columns, 2): what flipping a column does to the 64-bit fingerprint of the syndrome."""
    overlapping: bool
    """Whether some step holds checks that share a column."""
    stops: bool


def make_plan(code: Code, schedule: Schedule, budget: int, stop: str) -> Plan:
    run = schedule.unroll(code, budget)
    spent = np.cumsum(2 * code.check_degrees[run.checks], dtype=np.int64)
    last = run.step_starts[1:] - 1
    flags = np.zeros(len(spent), np.uint8)
    flags[last] = ENDS_STEP
    if stop == "iteration":
        flags[last[np.diff(spent[last] // (2 * code.edges), prepend=0) > 0]] |= TESTS
    elif stop == "layer":
        flags[last[np.resize(_layer_ends(code, schedule), len(last))]] |= TESTS
    elif stop != "none":
        flags[last] |= TESTS
    flags[-1] |= TESTS
    stages = _stages(code, spent[last], run.step_starts) if stop != "none" else np.array([0, len(spent)])
    overlapping = _overlapping(code, schedule)
    prints = syndrome_fingerprints(code, watched_checks(code, stop))
    return Plan(run.checks, flags, spent, stages.astype(np.int32), prints, overlapping, stop != "none")


def _layer_ends(code: Code, schedule: Schedule) -> NDArray[np.bool_]:
    """Mark the steps that complete a layer, or else Z checks: mixing layers earns no extra tests."""
    sizes = np.diff(code.layer_starts).tolist()
    ends = np.zeros(len(schedule), np.bool_)
    count, layers = 0, set[int]()
    for i, step in enumerate(schedule.steps):
        count += len(step)
        layers.update(check // code.z for check in step)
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


def _stages(code: Code, spent: NDArray[np.int64], step_starts: Indices) -> Indices:
    """Every half iteration at first, then further and further apart, as far as memory allows."""
    iterations = [1.0]
    while iterations[-1] * 2 * code.edges < spent[-1]:
        iterations.append(max(iterations[-1] + 0.5, iterations[-1] * 1.2))
    room = _PARKING_BYTES // (64 * (code.edges + code.columns))
    iterations = iterations[:: -(-len(iterations) // room)] if room else []
    steps = np.searchsorted(spent, np.multiply(iterations, 2 * code.edges), side="right")
    return np.unique(step_starts[np.r_[0, steps, len(spent)]])
