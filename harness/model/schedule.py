"""The order in which a decoder updates its checks, and what that order was made for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..digest import digest
from ..errors import InputError
from .code import MAX_CHECKS, Code, Indices, frozen, integers, ranges
from .edge_steps import EdgeStep, Flags, flags_of_blocks, flags_of_edges, listed_steps
from .stop_rules import stop_rule

MAX_UPDATES = 50_000_000
MAX_FLAGS = 200_000_000
"""The most edges that the checks of a run of single messages may have, summed over its steps."""
MAX_MARGIN = 100
EXTRA_TESTS_MARGIN = 3
"""The margin that keeps a schedule with many tests of CRC 16 from passing more wrong blocks than row order.

A margin of 2 only draws level on some short codes.
"""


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
        """The purpose of a receiver or a problem, which name their settings alike."""
        named = cls._make(getattr(settings, name) for name in cls._fields)
        return named._replace(test_cost=test_cost).as_it_applies()

    def as_it_applies(self) -> "Purpose":
        """This purpose without the place and the cost of tests, unless its stop rule counts tests."""
        if stop_rule(str(self.stop)).counts_tests:
            return self
        return self._replace(test_anywhere=None, test_cost=None)

    def completed_by(self, other: "Purpose") -> "Purpose":
        return other._replace(**{name: value for name, value in self._asdict().items() if value is not None})


class Origin(NamedTuple):
    """What a schedule was made for. It changes no result, so schedules that differ only in this are equal."""

    matrix: str | None = None
    """A hash of the code's matrix."""
    purpose: Purpose | None = None
    """The settings that the schedule was looked up for, if it comes from a table."""
    caveats: tuple[str, ...] = ()
    """The reasons why the schedule may not suit its use."""

    @classmethod
    def of(cls, code: Code) -> Self:
        return cls(matrix=code._matrix_digest)


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A sequence of steps. A step updates one check, or a group of checks from the same inputs.

    In a schedule of single messages, a step reads only some of one check's edges, and sends on only some.
    """

    checks: Indices
    step_starts: Indices
    """Where each step begins. Step i updates checks[step_starts[i]:step_starts[i + 1]]."""
    repeats: bool
    tests: Indices | None = None
    """The steps after which the `crc` rule tests, besides the end. None means after each iteration."""
    margin: int = field(default=1, kw_only=True)
    """The units from 0 that every payload posterior needs at an early CRC test; see `early_margins`."""
    reads: Flags | None = field(default=None, kw_only=True)
    """For each edge of `checks` in turn, whether its step reads it. None if every step is whole."""
    sends: Flags | None = field(default=None, kw_only=True)
    """The same for sending, which follows a step's reads."""
    _origin: Origin = field(default=Origin(), kw_only=True)

    def __post_init__(self) -> None:
        checks = integers(self.checks, "a schedule's checks", 0, MAX_CHECKS - 1)
        starts = integers(self.step_starts, "a schedule's step starts", 0, checks.size)
        if checks.size == 0:
            raise InputError("the schedule is empty")
        if checks.ndim != 1 or starts.ndim != 1 or starts[:1].tolist() != [0] or starts[-1] != checks.size:
            raise InputError("a schedule's steps must be check numbers or flat groups of them")
        if (np.diff(starts) <= 0).any():
            raise InputError("a step of the schedule is empty")
        object.__setattr__(self, "checks", frozen(checks))
        object.__setattr__(self, "step_starts", frozen(starts))
        object.__setattr__(self, "repeats", bool(self.repeats))
        object.__setattr__(self, "margin", integers(self.margin, "a schedule's margin", 1, MAX_MARGIN).item())
        if self.tests is not None:
            marks = integers(self.tests, "a schedule's tests", 0, len(self) - 1)
            object.__setattr__(self, "tests", frozen(np.unique(marks)))
        if len(self) < checks.size:
            pairs = np.repeat(np.arange(len(self)), np.diff(starts)) * MAX_CHECKS + checks
            if len(np.unique(pairs)) < checks.size:
                raise InputError("a step of the schedule holds the same check twice")
        if self.reads is not None or self.sends is not None:
            self._check_flags()

    def _check_flags(self) -> None:
        reads, sends = np.asarray(self.reads), np.asarray(self.sends)
        if not (reads.dtype == sends.dtype == np.bool_ and reads.ndim == 1 and reads.shape == sends.shape):
            raise InputError("a schedule's reads and sends must be flat boolean arrays of the same length")
        is_whole = reads.all() and sends.all()
        if not is_whole and len(self) < len(self.checks):
            raise InputError("a step that chooses its reads and sends holds one check, not a group")
        object.__setattr__(self, "reads", None if is_whole else frozen(reads, np.bool_))
        object.__setattr__(self, "sends", None if is_whole else frozen(sends, np.bool_))

    @classmethod
    def periodic(cls, steps: Iterable[ArrayLike], *, tests: Any = None) -> Self:
        """A schedule that repeats the steps until the budget is spent.

        Each is a check number or a group of them.
        """
        return cls(*_flatten(steps), repeats=True, tests=tests)

    @classmethod
    def sequence(cls, steps: Iterable[ArrayLike], *, tests: Any = None) -> Self:
        """A schedule that runs the steps once, or as far as the budget reaches."""
        return cls(*_flatten(steps), repeats=False, tests=tests)

    @classmethod
    def of_layers(cls, code: Code, layers: ArrayLike, *, tests: Any = None, repeats: bool = False) -> Self:
        """A schedule of whole layers, updated check by check. `tests` are positions in `layers`."""
        checks = code.expand(layers)
        if tests is not None:
            ends = np.cumsum(np.diff(code.layer_starts)[np.asarray(layers)]) - 1
            tests = ends[integers(tests, "a schedule's tests", 0, len(ends) - 1)]
            tests = tests[tests >= 0]
        return cls(
            checks, np.arange(len(checks) + 1, dtype=np.int32), repeats, tests, _origin=Origin.of(code)
        )

    @classmethod
    def of_edges(
        cls, code: Code, steps: Iterable[EdgeStep], *, tests: Any = None, repeats: bool = False
    ) -> Self:
        """A schedule of single messages, from steps (check, reads, sends).

        `reads` and `sends` list some of the check's columns, or are None for all of them.
        """
        checks, reads, sends = flags_of_edges(code, steps)
        one_by_one = np.arange(len(checks) + 1, dtype=np.int32)
        return cls(checks, one_by_one, repeats, tests, reads=reads, sends=sends, _origin=Origin.of(code))

    @classmethod
    def of_blocks(
        cls, code: Code, steps: Iterable[EdgeStep], *, tests: Any = None, repeats: bool = False
    ) -> Self:
        """A schedule of Z × Z blocks of messages, from steps (layer, reads, sends).

        `reads` and `sends` list columns of the base graph, or are None for all of the layer's.
        """
        layers, reads, sends = flags_of_blocks(code, steps)
        return replace(cls.of_layers(code, layers, tests=tests, repeats=repeats), reads=reads, sends=sends)

    def __len__(self) -> int:
        return len(self.step_starts) - 1

    def __repr__(self) -> str:
        return f"<Schedule: {len(self)} steps, {'repeated' if self.repeats else 'once'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        named = {"margin": self.margin, "reads": self.reads, "sends": self.sends, "_origin": self._origin}
        return type(self), (self.checks, self.step_starts, self.repeats, self.tests), named

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        marks = [] if self.tests is None else [self.tests]
        margin = [self.margin] if self.margin > 1 else []
        flags = [] if self.reads is None else [self.reads, self.sends]
        return digest(self.checks, self.step_starts, self.repeats, *marks, *margin, *flags)

    @property
    def steps(self) -> list[list[int]]:
        flat = self.checks.tolist()
        return [flat[a:b] for a, b in pairwise(self.step_starts.tolist())]

    def costs(self, code: Code) -> NDArray[np.int64]:
        """The messages of each step. Raises InputError if a check is not one of the code's."""
        return np.add.reduceat(update_costs(self, code), self.step_starts[:-1])

    def unroll(self, code: Code, budget: int) -> "Schedule":
        """The steps that are run within a budget of messages, written out."""
        costs = self.costs(code)
        if not costs.any():
            raise InputError("no step of the schedule reads or sends a message")
        passes = budget // int(costs.sum()) + 1 if self.repeats else 1
        if passes * len(self.checks) > MAX_UPDATES:
            raise InputError(
                f"the budget allows more than {MAX_UPDATES:,} check updates; lower the iterations"
            )
        if self.reads is not None and passes * len(self.reads) > MAX_FLAGS:
            raise InputError(
                f"the steps within the budget have over {MAX_FLAGS:,} edges; lower the iterations"
            )
        count = int(np.searchsorted(np.cumsum(np.tile(costs, passes)), budget, side="right"))
        if count == 0:
            raise InputError(
                f"the first step costs {costs[0]:,} messages, more than the budget of {budget:,}"
            )
        starts = np.cumsum(np.r_[0, np.tile(np.diff(self.step_starts), passes)[:count]])
        tests = None if self.tests is None else (self.tests + len(self) * np.arange(passes)[:, None]).ravel()
        checks = np.tile(self.checks, passes)[: starts[-1]]
        tests = None if tests is None else tests[tests < count]
        if self.reads is None or self.sends is None:
            return Schedule(checks, starts, False, tests, margin=self.margin)
        reads, sends = (np.resize(f, code.check_degrees[checks].sum()) for f in (self.reads, self.sends))
        return Schedule(checks, starts, False, tests, margin=self.margin, reads=reads, sends=sends)

    def layers(self, code: Code, *, any_row_order: bool = False) -> Indices | None:
        """The layer order of which this is the expansion, or None if it is not one.

        A layer's checks share no column, so their order, and whether they form one step or several, affects
        only where within it a frame may stop.
        """
        if code.shifts is None or self.reads is not None or self.checks.max() >= code.checks:
            return None
        is_first = np.diff(code.check_layers, prepend=-1) > 0
        layers = code.check_layers[self.checks[is_first[self.checks]]]
        expanded, checks = code.expand(layers), self.checks
        if len(expanded) != len(checks):
            return None
        begins_layer, begins_step = is_first[expanded], np.zeros(len(checks), np.bool_)
        begins_step[self.step_starts[:-1]] = True
        if not begins_step[begins_layer].all():  # A step holds checks of two layers.
            return None
        if not (begins_group := begins_layer if any_row_order else begins_step).all():
            checks = checks[np.lexsort((checks, np.cumsum(begins_group)))]
        return layers if np.array_equal(expanded, checks) else None


def revalidated(schedule: Schedule, code: Code) -> Schedule:
    """A plain copy that knows its code. A subclass or a later assignment could have got round the checks."""
    parts = schedule.checks, schedule.step_starts, schedule.repeats, schedule.tests
    origin = schedule._origin._replace(matrix=code._matrix_digest)
    return Schedule(
        *parts, margin=schedule.margin, reads=schedule.reads, sends=schedule.sends, _origin=origin
    )


def flag_starts(schedule: Schedule, code: Code) -> NDArray[np.int64]:
    """Where each update's edges begin in `reads` and `sends`, and then their length."""
    checks = integers(schedule.checks, "a schedule's checks", 0, code.checks - 1)
    starts = np.cumsum(np.r_[0, code.check_degrees[checks]], dtype=np.int64)
    if schedule.reads is not None and len(schedule.reads) != starts[-1]:
        raise InputError(
            f"the schedule has reads and sends for {len(schedule.reads):,} edges, and on this code its "
            f"checks have {starts[-1]:,}; was it made for another code?"
        )
    return starts


def update_costs(schedule: Schedule, code: Code) -> NDArray[np.int64]:
    """The messages of each update in `checks`: its reads and its sends."""
    starts = flag_starts(schedule, code)
    if schedule.reads is None or schedule.sends is None:
        return 2 * np.diff(starts)
    return np.add.reduceat(schedule.reads.astype(np.uint8) + schedule.sends, starts[:-1], dtype=np.int64)


def sent_counts(schedule: Schedule, code: Code) -> NDArray[np.int64]:
    """The messages that each update in `checks` sends."""
    starts = flag_starts(schedule, code)
    if schedule.sends is None:
        return np.diff(starts)
    return np.add.reduceat(schedule.sends, starts[:-1], dtype=np.int64)


def sending_checks(schedule: Schedule, code: Code) -> Indices:
    """The checks of the updates that send a message. A check that only reads changes nothing."""
    return schedule.checks if schedule.sends is None else schedule.checks[sent_counts(schedule, code) > 0]


def rule_inputs(run: Schedule, code: Code, nmp: NDArray[np.int64]) -> NDArray[np.int64]:
    """The inputs that the rule worked through in frames that stopped at these NMP of an unrolled schedule."""
    inputs = np.cumsum(code.check_degrees[run.checks] * (sent_counts(run, code) > 0), dtype=np.int64)
    return inputs[np.searchsorted(np.cumsum(update_costs(run, code)), nmp)]


def edge_steps(schedule: Schedule, code: Code) -> list[EdgeStep]:
    """The steps from which `Schedule.of_edges` makes this schedule of single messages."""
    starts, columns = (
        flag_starts(schedule, code),
        code.edge_columns[ranges(code.check_starts, schedule.checks)],
    )
    return listed_steps(schedule.checks, starts, columns, schedule.reads, schedule.sends)


def block_steps(schedule: Schedule, code: Code) -> list[EdgeStep] | None:
    """The steps from which `Schedule.of_blocks` makes this schedule, or None if it splits a block."""
    if (layers := replace(schedule, reads=None, sends=None).layers(code)) is None:
        return None
    edges, present = ranges(code.check_starts, schedule.checks), code.layer_blocks[layers]
    step_of_edge = np.repeat(np.arange(len(layers)), code.layer_messages[layers] // 2)
    places = step_of_edge, code._edge_blocks[edges]
    reads, sends = np.zeros((2, *present.shape), np.bool_)
    for of_block, of_edge in (reads, schedule.reads), (sends, schedule.sends):
        of_block[places] = True if of_edge is None else of_edge
        if of_edge is not None and not np.array_equal(of_block[places], of_edge):
            return None
    starts = np.cumsum(np.r_[0, present.sum(axis=1)])
    return listed_steps(layers, starts, np.nonzero(present)[1], reads[present], sends[present])


def check_by_check(schedule: Schedule) -> Schedule:
    """The same updates with a step for each. A test stays after the last check of its step."""
    tests = None if schedule.tests is None else schedule.step_starts[schedule.tests + 1] - 1
    return replace(schedule, step_starts=np.arange(len(schedule.checks) + 1, dtype=np.int32), tests=tests)


def layer_tests(schedule: Schedule, code: Code, layers: Indices) -> list[int] | None:
    """A schedule's tests as positions in its layer order. Raises InputError if one falls within a layer."""
    if (tests := check_by_check(schedule).tests) is None:
        return None
    ends = np.cumsum(np.diff(code.layer_starts)[layers]) - 1
    if not np.isin(tests, ends).all():
        raise InputError("the schedule tests the CRC in the middle of a layer")
    return list(map(int, np.searchsorted(ends, tests)))


def _flatten(steps: Iterable[ArrayLike]) -> tuple[Any, Any]:
    if isinstance(steps, np.ndarray) and steps.ndim == 1:
        return steps, np.arange(len(steps) + 1)
    groups = [np.atleast_1d(step) for step in steps]
    filled = [group for group in groups if group.size]
    return np.concatenate(filled) if filled else np.empty(0), np.cumsum([0, *map(len, groups)])
