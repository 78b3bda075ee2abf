"""Write a schedule out as the flat, validated arrays that the sweep follows."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.code import Code, Indices, frozen, ranges
from ..model.schedule import Schedule, flag_starts, sent_counts, update_costs
from ..model.stop_rules import StopRule
from ..model.stop_tests import early_margins, fingerprints, resting_checks, tested_steps
from ..simd import kernel

ENDS_STEP, TESTS, NEEDS_MARGIN, ONLY_READS = 1, 2, 4, 8
READS, SENDS = 1, 2
"""The flags of an edge in a step of single messages."""
_PARKING_BYTES = 128 << 20


class Plan(NamedTuple):
    """A schedule written out for the kernel: the check, the flags and the cost so far of each update."""

    checks: Indices
    flags: NDArray[np.uint8]
    spent: NDArray[np.int64]
    """The messages passed once each update is done."""
    stages: Indices
    """The counts of updates after which unfinished frames may be repacked, from 0 to the plan's length."""
    fingerprints: NDArray[np.uint32]
    """What flipping each column XORs into the 64-bit fingerprint that is tested, as (columns, 2)."""
    overlapping: bool
    """Whether some step holds checks that share a column."""
    rule: StopRule
    read_columns: Indices
    """The columns that each test reads. Empty for a syndrome, which is followed as bits flip."""
    visits: Indices
    """For each update, the value of `Check.visit`."""
    margins: tuple[int, ...] = ()
    """The margin after 0, 1, … failed CRCs of a frame, for the tests that are flagged NEEDS_MARGIN."""
    edge_flags: NDArray[np.uint8] = np.empty(0, np.uint8)
    """READS and SENDS for each edge of each update in turn. Empty if every step is whole."""
    flag_starts: NDArray[np.int64] = np.empty(0, np.int64)
    """Where each update's edges begin in `edge_flags`."""

    @property
    def has_single_messages(self) -> bool:
        return len(self.edge_flags) > 0


def make_plan(code: Code, schedule: Schedule, budget: int, rule: StopRule) -> Plan:
    run = schedule.unroll(code, budget)
    spent = np.cumsum(update_costs(run, code))
    last, sent = run.step_starts[1:] - 1, sent_counts(run, code)
    flags = np.zeros(len(spent), np.uint8)
    flags[last] = ENDS_STEP
    test_flags = TESTS | NEEDS_MARGIN if schedule.margin > 1 else TESTS
    flags[last[tested_steps(code, schedule, run, rule)]] |= test_flags
    flags[-1] = ENDS_STEP | TESTS
    stage_ends = np.flatnonzero(flags & TESTS) if rule.when in ("marks", "end") else last
    resting = tuple(resting_checks(code, schedule, rule).tolist())
    plan = Plan(
        checks=run.checks,
        flags=flags,
        spent=spent,
        stages=repacking_stages(code, spent, stage_ends, 1 if run.reads is None else 3),
        fingerprints=fingerprints(code, rule, resting),
        overlapping=_overlapping(code, schedule),
        rule=rule,
        read_columns=code.payload if rule.reads_payload else code.payload[:0],
        visits=count_visits(code, run.checks, sent),
        margins=early_margins(schedule.margin, budget // (2 * code.edges)),
    )
    if run.reads is None or run.sends is None:
        return plan
    flags[sent == 0] |= ONLY_READS
    edge_flags = np.uint8(READS) * run.reads + np.uint8(SENDS) * run.sends
    return plan._replace(edge_flags=edge_flags, flag_starts=flag_starts(run, code))


@kernel
def _count_visits(
    checks: Indices, sent: np.ndarray, degrees: Indices, totals: np.ndarray, visits: Indices
) -> None:
    for update, check in enumerate(checks):
        visits[update] = totals[check] // degrees[check]
        totals[check] += sent[update]


def count_visits(code: Code, checks: Indices, sent: NDArray[np.int64]) -> Indices:
    """`Plan.visits`, for updates of these checks that send so many messages each."""
    visits = np.empty(len(checks), np.int32)
    _count_visits(checks, sent, code.check_degrees, np.zeros(code.checks, np.int64), visits)
    return visits


class Places(NamedTuple):
    """The layer of each check and the column of each edge, as a rule sees them."""

    layers: Indices
    columns: Indices


@functools.lru_cache(16)
def places_of(code: Code) -> Places:
    if code.lifted_columns is None or code.shifts is None:
        return Places(frozen(np.zeros(code.checks)), code.edge_columns)
    return Places(code.check_layers, code._edge_blocks)


def tests_made(plan: Plan, last_update: Indices) -> NDArray[np.int64]:
    """The counted tests of frames that stopped at these updates."""
    if not plan.rule.counts_tests:
        return np.zeros(len(last_update), np.int64)
    return np.searchsorted(np.flatnonzero(plan.flags & TESTS), last_update, side="right").astype(np.int64)


def _overlapping(code: Code, schedule: Schedule) -> bool:
    if len(schedule) == len(schedule.checks):
        return False
    steps = np.repeat(np.arange(len(schedule)), schedule.costs(code) // 2)
    pairs = steps * code.columns + code.edge_columns[ranges(code.check_starts, schedule.checks)]
    return len(np.unique(pairs)) < len(pairs)


def repacking_stages(
    code: Code, spent: NDArray[np.int64], ends: np.ndarray, vectors_per_edge: int = 1
) -> Indices:
    """`Plan.stages`: every half iteration at first, then further and further apart, as memory allows.

    A stage ends with one of the updates `ends`.
    """
    iterations = [1.0]
    while iterations[-1] * 2 * code.edges < spent[-1]:
        iterations.append(max(iterations[-1] + 0.5, iterations[-1] * 1.2))
    room = _PARKING_BYTES // (64 * (vectors_per_edge * code.edges + code.columns))
    iterations = iterations[:: -(-len(iterations) // room)] if room else []
    reached = np.searchsorted(spent[ends], np.multiply(iterations, 2 * code.edges), side="right")
    return np.unique(np.r_[0, ends + 1][np.r_[0, reached, len(ends)]]).astype(np.int32)
