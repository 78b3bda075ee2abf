"""`Problem`: what a scheduler is asked to solve."""

import copy
import dataclasses
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..digest import generator
from ..errors import InputError, NotApplicable
from ..model.code import Code
from ..model.decoder import Decoder
from ..model.dynamic import DynamicSchedule
from ..model.limits import MAX_ITERATIONS, MAX_SNR_DB, checked_test_cost, whole_number
from ..model.metrics import Frames, Metric
from ..model.prices import Prices
from ..model.receiver import Channel, Receiver
from ..model.schedule import EXTRA_TESTS_MARGIN, MAX_UPDATES, Purpose, Schedule
from ..model.stop_rules import DEFAULT_TEST_COST, StopRule, stop_rule
from ..model.table import Table, entry_name, flaws, follow_entry, row_blocks
from .entries import Bound
from .registry import Registry, installed
from .suitability import as_followed, omission, table_caveat, table_purpose

DEFAULT_DECODER, DEFAULT_CHANNEL = "sum-product", "awgn"
_WEAK_CRC = "16"
"""The CRC that a wrong payload passes so often that extra tests need a margin."""


class _SnrNeeded(NotApplicable):
    """A scheduler asked for the SNR of a problem that was posed without one."""


class _Default(float):
    """A default value. Its identity tells it from the same number given, and survives pickling."""


_BY_STOP_RULE = _Default(DEFAULT_TEST_COST)


@dataclass(frozen=True)
class Problem:
    """A code at an SNR, with its channel and decoder, a budget of messages and a stop rule.

    `dataclasses.replace(problem, snr_db=…)` gives the same problem at another SNR. A scheduler that never
    reads the decoder or the receiver is called once, and all decoders share its schedule.
    """

    code: Code
    snr_db: float
    """The SNR in dB: 10·log10(1/σ²), or Es/N0 for qm ≥ 2."""
    _: dataclasses.KW_ONLY
    iterations: int = 5
    stop: str = "check"
    seed: int = 0
    test_cost: float = _BY_STOP_RULE
    """The messages that a counted test is worth, for each payload bit. By default 0.25 for a CRC."""
    decoder: str = DEFAULT_DECODER
    """A registered decoder's name, with any options."""
    channel: str = DEFAULT_CHANNEL
    """A registered channel's name, with any options."""
    receiver: Receiver | None = None
    """The receiver that was asked for. The other fields already hold the settings that it gave."""
    _default_test_cost: float = field(default=_BY_STOP_RULE, repr=False, compare=False)
    """The default cost, which is the very object in `test_cost` unless one was given.

    `dataclasses.replace` hands on both.
    """
    _registry: Registry | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.code, Code):
            raise InputError(f"a problem needs a Code, such as load_code() returns, not {self.code!r}")
        if not (isinstance(self.snr_db, numbers.Real) and abs(self.snr_db) <= MAX_SNR_DB):
            raise InputError(f"the SNR must be finite and within ±{MAX_SNR_DB} dB, not {self.snr_db!r}")
        # However 0.3 dB was arrived at, it must see the same frames.
        object.__setattr__(self, "snr_db", round(float(self.snr_db), 9) + 0.0)
        object.__setattr__(self, "iterations", whole_number("iterations", self.iterations, 1, MAX_ITERATIONS))
        object.__setattr__(self, "seed", whole_number("the seed", self.seed, 0, 2**63 - 1))
        self._check_code()
        default = _Default(self.stop_rule.default_test_cost)
        is_default = self.test_cost is self._default_test_cost
        object.__setattr__(self, "test_cost", default if is_default else checked_test_cost(self.test_cost))
        object.__setattr__(self, "_default_test_cost", default)
        for name, value in ("decoder", self.decoder), ("channel", self.channel):
            if not isinstance(value, str):
                raise InputError(f"a {name} is given by its name and options, not as {type(value).__name__}")
        if not isinstance(self.receiver, Receiver | None):
            raise InputError("a problem takes a Receiver; design(), decode() and compare() take its name")
        if self.whole_layers and self.code.shifts is None:
            raise InputError(
                "a receiver updates whole layers: use an nr:, graph: or wifi: code, or a .qc file"
            )

    def _check_code(self) -> None:
        """Raise InputError unless the code suits the iterations and the stop rule."""
        if (self.iterations + 1) * self.code.checks > MAX_UPDATES:
            raise InputError(f"the limit is {MAX_UPDATES:,} check updates a frame; lower the iterations")
        if self.stop_rule.needs_layers and self.code.shifts is None:
            raise InputError(
                f"the stop rule {self.stop!r} needs layers: use an nr: or graph: code, or a .qc file"
            )
        if self.stop_rule.watches == "crc" and not self.code.crc:
            raise InputError(
                "the stop rule 'crc' needs a code with a CRC: "
                "add crc=24b to an nr: or graph: code, or use another stop rule if you use no table"
            )

    if not TYPE_CHECKING:

        def __getattribute__(self, name):
            """Notice which fields a scheduler reads.

            A design that never reads the decoder or the receiver can serve every decoder. One that never
            reads the SNR can be made without one. `_afresh` switches on either watch.
            """
            if name in ("decoder", "receiver"):
                vars(self).get("_asked", set()).add(name)
            elif name == "snr_db" and vars(self).get("_lacks_snr"):
                raise _SnrNeeded
            return super().__getattribute__(name)

    @property
    def _unwatched_receiver(self) -> Receiver | None:
        """The receiver, without counting as read. The limits taken from it are in every design's key."""
        receiver: Receiver | None = vars(self)["receiver"]
        return receiver

    @property
    def stop_rule(self) -> StopRule:
        """The rule that `stop` names."""
        return stop_rule(self.stop)

    @property
    def budget(self) -> int:
        """The most messages that a frame may spend."""
        return 2 * self.iterations * self.code.edges

    @property
    def whole_layers(self) -> bool:
        """Whether only a schedule of whole layers will do."""
        return self._unwatched_receiver is not None

    @property
    def periodic(self) -> bool:
        """Whether only one permutation of the rows, repeated, will do."""
        return self._unwatched_receiver is not None and self._unwatched_receiver.periodic

    @property
    def test_anywhere(self) -> bool:
        """Whether a schedule may place its tests. If not, they follow each iteration's worth of work."""
        return self._unwatched_receiver is None or self._unwatched_receiver.test_anywhere

    @property
    def latency(self) -> int:
        """The latency of the decoder's pipeline, in cycles."""
        return 0 if self._unwatched_receiver is None else int(self._unwatched_receiver.latency)

    @property
    def extra_tests_margin(self) -> int:
        """The `margin` that a schedule needs here if it tests more than once an iteration. 1 is no margin."""
        return EXTRA_TESTS_MARGIN if self.stop_rule.reads_payload and self.code.crc == _WEAK_CRC else 1

    @cached_property
    def prices(self) -> Prices:
        """The costs of layers, stalls and tests."""
        test = self.test_cost * self.code.k if self.stop_rule.counts_tests else 0.0
        return Prices(self.code, test, self.latency)

    @cached_property
    def link(self) -> Channel:
        """The channel that `channel` names, with its demapper settled."""
        channel: Channel = self._plugins.bind("channel", self.channel).build()
        receiver = self._unwatched_receiver
        return dataclasses.replace(
            channel, demapper=channel.demapper or (receiver.demapper if receiver else "exact")
        )

    @property
    def check_rule(self) -> Decoder:
        """The decoder that `decoder` names."""
        return self._plugins.bind("decoder", self.decoder).build()  # type: ignore[no-any-return]

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that is seeded afresh for each design, and independent of the frames that judge it."""
        return generator("design", self.seed, self.code.digest, self.snr_db)

    def design(self, scheduler: str) -> Schedule:
        """Another scheduler's answer to this problem, by its name and options."""
        schedule = self._plugins.bind("scheduler", scheduler).design(self._afresh())
        if not isinstance(schedule, Schedule):
            raise NotApplicable(f"{scheduler} is dynamic, so it gives no schedule to build on")
        return schedule

    def look_up(self, table: Table) -> Schedule:
        """The schedule that a table from `read_table` gives this code, within this budget."""
        code, purpose = self.code, table_purpose(table, self._plugins)
        if (entry := table.get(pair := (code.base_graph, code.layers))) is None:
            raise NotApplicable(f"{table.name} has no entry for {entry_name(pair)}")
        caveat = table_caveat(purpose, self._purpose, self._plugins)
        purpose = purpose.completed_by(Purpose(iterations=self.iterations))
        more_iterations = max(self.iterations - (purpose.iterations or 0), 0)
        schedule = follow_entry(
            entry, code, budget=self.budget, more_iterations=more_iterations, periodic=bool(purpose.periodic)
        )
        caveats = caveat, *flaws(pair, entry, row_blocks(code), purpose)
        origin = schedule._origin._replace(purpose=self._purpose, caveats=tuple(filter(None, caveats)))
        margin = table.margin_of(pair) if self.extra_tests_margin > 1 else 1
        return dataclasses.replace(schedule, margin=margin, _origin=origin)

    def metric(self, name: str) -> Metric:
        """A registered metric, by its name and options."""
        return self._plugins.bind("metric", name).build()  # type: ignore[no-any-return]

    def simulate(self, *schedules: Schedule, frames: int, decoder: str | None = None) -> list[Frames]:
        """Decode the same fresh frames under each schedule. They come from `rng`, and judge nothing."""
        from ..simulation.frames import simulate

        rule = self._plugins.bind("decoder", decoder or self.decoder).build()
        return simulate(self, schedules, rule, whole_number("frames", frames, 1, 10**8))

    def _afresh(self, **private: Any) -> Self:
        """A copy whose generator starts again, with these private attributes set."""
        twin = copy.copy(self)
        for cached in "rng", "link":
            vars(twin).pop(cached, None)
        vars(twin).update(private)
        return twin

    @property
    def _purpose(self) -> Purpose:
        return Purpose.of(self, self.test_cost)

    @property
    def _plugins(self) -> Registry:
        return self._registry or installed()


def pose(
    registry: Registry, code: Code, snr_db: float, *, receiver: str | Receiver | None, **settings: Any
) -> Problem:
    """A problem whose settings come from the receiver, or from the defaults, where they are None."""
    given = {name: value for name, value in settings.items() if value is not None}
    if receiver is not None:
        built: Receiver = (
            registry.bind("receiver", receiver).build() if isinstance(receiver, str) else receiver
        )
        own = {name: getattr(built, name) for name in ("decoder", "iterations", "stop", "test_cost")}
        given = {name: value for name, value in own.items() if value is not None} | given
        given["receiver"] = built
        built._check_stop(stop_rule(given["stop"]))
    return Problem(code, snr_db, **given, _registry=registry)


def design_without_snr(problem: Problem, scheduler: Bound, way_out: str) -> Schedule | DynamicSchedule:
    """A scheduler's answer to a problem whose SNR is a placeholder. Raises InputError if it reads the SNR."""
    try:
        return design_for(problem._afresh(_lacks_snr=True), scheduler)
    except _SnrNeeded:
        raise InputError(f"{scheduler.text} depends on the SNR: give {way_out}") from None


def design_for(problem: Problem, scheduler: Bound) -> Schedule | DynamicSchedule:
    """A scheduler's answer, if the problem's receiver could follow it."""
    schedule = scheduler.design(problem)
    if isinstance(schedule, Schedule) and _is_users_own(scheduler):
        schedule = _with_caveat(schedule, omission(problem.code, schedule, problem.budget))
    return as_followed(problem, schedule) if problem.whole_layers else schedule


def _is_users_own(scheduler: Bound) -> bool:
    """Whether a plugin or a file gives the schedule. Our searches leave checks out only where that pays."""
    return scheduler.entry.origin != "ldpc-harness" or scheduler.entry.name == "file"


def _with_caveat(schedule: Schedule, caveat: str | None) -> Schedule:
    if caveat is None:
        return schedule
    origin = schedule._origin._replace(caveats=(*schedule._origin.caveats, caveat))
    return dataclasses.replace(schedule, _origin=origin)
