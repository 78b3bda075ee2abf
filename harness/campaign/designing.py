"""Give each cell its schedule: from the store, or by a design that serves as many cells as it can."""

import dataclasses
import math
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from ..analysis.statistics import grouped
from ..digest import digest
from ..errors import InputError
from ..jobs.loop import Task
from ..jobs.workers import Failure
from ..model.code import Code
from ..model.schedule import Schedule, layer_tests
from ..registry.problem import Problem
from ..store.database import Store
from ..store.keys import problem_key, schedule_key
from ..store.records import Layering
from ..store.versions import OUTDATED, table_source
from . import tasks
from .sweeps import PendingCell, Sweep
from .tasks import Design, Faults


class Designer:
    """The stage that gives each cell its schedule."""

    def __init__(self, store: Store, faults: Faults) -> None:
        self._store, self._faults = store, faults
        self.tasks: deque[Task] = deque()
        """The designs that are still to be started."""
        self.unfinished = 0
        """The number of designs that are waiting or running."""
        self._designed: deque[PendingCell] = deque()

    def add(self, pending_cells: Sequence[PendingCell]) -> None:
        for any_decoder in grouped(_in_working_order(pending_cells), lambda pending: pending.keys.shared):
            by_decoder = grouped(any_decoder, lambda pending: pending.keys.own)
            if missing := [same for same in by_decoder if not self._adopt_stored(same)]:
                first, *others = missing
                self._queue(first, others)

    def take_designed(self) -> Iterator[PendingCell]:
        """The cells that got their schedule since the last call."""
        while self._designed:
            yield self._designed.popleft()

    def _queue(self, pending_cells: list[PendingCell], other_decoders: list[list[PendingCell]]) -> None:
        """Queue one design. The cells of `other_decoders` wait to learn whether it depends on the decoder."""
        leader = pending_cells[0]
        task = Task(
            name=f"{leader.cell.scheduler} on {leader.cell.label}",
            function=tasks.design,
            problem=leader.design_problem,
            arguments=(leader.scheduler.text,),
            on_result=partial(self._finish, pending_cells, other_decoders),
            is_local=leader.scheduler.reads_files or leader.decoder.reads_files,
        )
        self.tasks.append(task)
        self.unfinished += 1

    def _finish(
        self,
        pending_cells: list[PendingCell],
        other_decoders: list[list[PendingCell]],
        result: Design | Failure,
    ) -> None:
        self.unfinished -= 1
        keys = pending_cells[0].keys
        if isinstance(result, Design) and result.fits_any_decoder:
            everyone = [pending for same in [pending_cells, *other_decoders] for pending in same]
            self._adopt_new(everyone, result, keys.own if result.schedule is None else keys.shared)
            return
        if isinstance(result, Design):
            self._adopt_new(pending_cells, result, keys.own)
        else:
            self._faults.note(result, (pending.cell for pending in pending_cells))
        for same in other_decoders:
            self._queue(same, [])

    def _adopt_new(self, pending_cells: list[PendingCell], design: Design, key: str) -> None:
        if design.schedule is None:
            self._adopt(pending_cells, None, key)
        else:
            self._store.add_measurement(key, {"seconds": design.seconds})
            self._adopt(pending_cells, self._store.add_schedule(key, design.schedule), key)

    def _adopt_stored(self, pending_cells: list[PendingCell]) -> bool:
        for key in pending_cells[0].keys:
            if (stored := self._store.schedule(key)) is not None:
                self._adopt(pending_cells, stored, key)
                return True
        return False

    def _adopt(self, pending_cells: list[PendingCell], schedule: Schedule | None, key: str) -> None:
        """Give the cells this schedule. None stands for a dynamic one."""
        seconds = (self._store.measurement(key) or {}).get("seconds")
        for pending in pending_cells:
            cell = pending.cell
            cell.schedule, cell.is_dynamic = schedule, schedule is None
            cell.design_key, cell.design_seconds = key, seconds
            cell.counts_key = _counts_key(pending, schedule)
            cell.sources = _sources_used(pending, key)
            cell.layering = _layering(schedule, pending.problem.code)
            if schedule and schedule.reads is not None:
                cell.check_degrees = pending.problem.code.check_degrees.tolist()
            cell.caveats = list(schedule._origin.caveats) if schedule else []
            for caveat in cell.caveats:
                warnings.warn(f"{cell.scheduler}: {caveat}", stacklevel=2)
        self._designed += pending_cells


def made_for(pending: PendingCell, *, has_snr: bool = True) -> dict[str, Any]:
    """The fields of a schedule file that say what the cell's schedule was designed for."""
    cell, scheduler = pending.cell, pending.scheduler
    options = {option: _plain(value) for option, value in scheduler.entry.keyed(scheduler.options).items()}
    fields: dict[str, Any] = {"code": cell.code, "scheduler": cell.scheduler, "options": options}
    if has_snr:
        snr_db = pending.design_problem.snr_db
        fields |= {"snr_db": snr_db, "ebn0_db": round(cell.ebn0_db + (snr_db - cell.snr_db), 8)}
    fields |= {setting: getattr(cell, setting) for setting in ("iterations", "stop", "seed")}
    defaults = {setting: getattr(Problem, setting) for setting in ("receiver", "decoder", "channel")}
    defaults["test_cost"] = cell.stop_rule.default_test_cost
    return fields | {name: getattr(cell, name) for name in defaults if getattr(cell, name) != defaults[name]}


def _plain(value: object) -> object:
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if value is None or is_number else str(value)


def check_older_cells(store: Store, sweeps: Sequence[Sweep]) -> None:
    """Record whether the cells that an older release stored for these sweeps, at any SNR, are still current.

    They do not name their sources, but they are current if today's sources give the same keys.
    """
    older, checked = store.cells_lacking_sources(), []
    for sweep in (sweep for sweep in sweeps if sweep.groups):
        own = (cell for cell in older if cell.code == sweep.case.code)
        for cells in grouped(own, lambda cell: cell.snr_db):
            group = dataclasses.replace(sweep, groups=[]).place(cells[0].snr_db)
            pending_cells = {pending.cell.key: pending for pending in group.pending_cells}
            for cell in (cell for cell in cells if cell.key in pending_cells):
                pending = pending_cells[cell.key]
                counts_key = _counts_key(pending, store.schedule(cell.design_key))
                is_current = cell.design_key in pending.keys and cell.counts_key == counts_key
                cell.sources = _sources_used(pending, cell.design_key) if is_current else OUTDATED
                checked.append(cell)
    store.add_sources(checked)


def _sources_used(pending: PendingCell, design_key: str) -> dict[str, str]:
    """The cell's sources, less the receiver's table if its design never asked for the receiver."""
    sources = dict(pending.cell.sources)
    if design_key == pending.keys.shared:
        sources.pop(table_source(pending.cell), None)
    return sources


def _in_working_order(pending_cells: Sequence[PendingCell]) -> list[PendingCell]:
    """The unfinished cells of the first code, and then the others scheduler by scheduler.

    The first code sets each search compiling, so threads seldom queue for the same compilation.
    """
    schedulers = list(dict.fromkeys(pending.cell.scheduler for pending in pending_cells))

    def rank(pending: PendingCell) -> tuple[bool, int]:
        return pending.problem.code is not pending_cells[0].problem.code, schedulers.index(
            pending.cell.scheduler
        )

    return sorted((pending for pending in pending_cells if pending.cell.status == "unfinished"), key=rank)


def _counts_key(pending: PendingCell, schedule: Schedule | None) -> str:
    """The key of a cell's counts: a hash of all that decides them. Equal schedules share it."""
    if schedule is not None:
        content = schedule_key(pending.problem, schedule)
    elif pending.cell.design_snr_db is None:
        content = pending.scheduler.key
    else:
        content = f"{pending.scheduler.key} designed at {pending.cell.design_snr_db}"
    return digest(problem_key(pending.problem), content, pending.decoder.key)


def _layering(schedule: Schedule | None, code: Code) -> Layering:
    if schedule is None or (layers := schedule.layers(code, any_row_order=True)) is None:
        return "split"
    try:
        layer_tests(schedule, code, layers)
    except InputError:
        return "split"
    has_parallel_steps = len(schedule) < len(schedule.checks)
    return "whole" if has_parallel_steps or schedule.layers(code) is None else "listed"
