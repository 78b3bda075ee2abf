"""Fill the cells of a request: design, measure, decode. Only what the store lacks is computed."""

import os
import time
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..digest import digest
from ..errors import InputError
from ..model.code import Code
from ..model.metrics import FrameMetric, Metric
from ..model.schedule import Schedule, layer_tests
from ..registry.entries import Bound
from ..registry.registry import Registry
from . import tasks
from .batches import BatchQueue, Lane
from .cell import Cell, Layering
from .core_test import core_saving, has_core_to_test
from .dispatcher import Dispatcher, Job
from .keys import problem_key, schedule_key
from .progress import Progress
from .request import CORE_METRICS, Entrant, Group, Request, bind_metrics, make_groups
from .statistics import FIELDS, frame_statistic, grouped
from .store import Store
from .tally import Tally
from .tasks import FIGURE_METRICS, Design, Dynamic, Setback, attempt, attempt_build

_SNAPSHOT_SECONDS = 30
_COMPANY = 3  # The fewest cells worth making frames for while searches could use the core.
_TRACE_MESSAGES = 2**31  # Frames × budget for one line of Figure 1.
_Errand = tuple[Job, Callable[[Any], None]]


class Campaign:
    """Raises InputError for a bad request. After `run`, interrupted or not, `cells` holds the results."""

    def __init__(self, request: Request, registry: Registry) -> None:
        self.request, self.registry = request, registry
        self.faults: dict[str, str] = {}
        """What went wrong in plugins, each cause once, with its traceback if it has one."""
        self.has_begun = False
        self._metrics = bind_metrics(request, registry)
        for text in sorted(self._metrics.keys() & set(FIELDS) - set(CORE_METRICS)):
            self.faults[
                str(self._metrics.pop(text).fault("its name is already taken by an output field"))
            ] = ""
        self._groups = make_groups(request, registry)
        self._entrants = [entrant for group in self._groups for entrant in group.entrants]
        self.cells = [entrant.cell for entrant in self._entrants]
        self._note_inputs()
        built = {text: attempt_build(bound.build) for text, bound in self._metrics.items()}
        self._built: dict[str, Metric] = {text: m for text, m in built.items() if self._usable(m)}  # type: ignore[misc]
        for same in grouped(self._entrants, lambda entrant: entrant.decoder.text):
            if isinstance(setback := attempt_build(same[0].decoder.build), Setback):
                self._set_back(same, setback)

    @property
    def plugins_used(self) -> list[Bound]:
        channels = {group.problem.channel for group in self._groups}
        return [
            *self._metrics.values(),
            *(bound for e in self._entrants for bound in (e.scheduler, e.decoder)),
            *(self.registry.bind("channel", text) for text in channels),
        ]

    def _note_inputs(self) -> None:
        """Record the files that a command would need to make a cell's schedule again."""
        loaded = {entry.origin for entry in self.registry.given}
        plugins = [file.path for file in self.registry.files if file.path in loaded]
        folder = Path(self.request.suite or "").parent
        for cell in self.cells:
            cell.plugins = plugins
            if cell.code not in self.request.codes and os.path.isfile(folder / cell.code):  # noqa: PTH113  # Path.is_file can raise.
                cell.code_file = str(folder / cell.code)

    def run(
        self,
        store: Store,
        dispatcher: Dispatcher,
        progress: Progress,
        provenance: dict[str, Any],
        *,
        trace: bool,
    ) -> None:
        self._store, self._dispatcher, self._progress = store, dispatcher, progress
        self._provenance, self.has_begun = provenance, True
        self._designs: deque[_Errand] = deque()
        self._measurements: deque[_Errand] = deque()
        self._designs_left = 0
        self._unchecked: list[Cell] = []
        errors, prefix = self.request.errors, self.request.dynamic_frames
        self._queues = [BatchQueue(group, store, errors, prefix) for group in self._groups]
        self._queue_of = {entrant: queue for queue in self._queues for entrant in queue.group.entrants}
        self._active: dict[BatchQueue, None] = {}
        """The queues that may have a batch to give, in order."""
        # Figure 1 shows the first code, at its middle SNR.
        sweep = [group for group in self._groups if group.problem.code is self._groups[0].problem.code]
        self._traced = sweep[len(sweep) // 2] if trace else None
        for cell in self.cells:
            cell.metrics = dict.fromkeys(self._metrics)
        try:
            self._plan_designs()
            self._work()
        finally:
            progress.close()
            self._snapshot()

    def _work(self) -> None:
        snapshot_at, show_at = time.monotonic() + _SNAPSHOT_SECONDS, 0.0
        while True:
            while self._dispatcher.has_room and self._submit_next():
                pass
            if not self._dispatcher.running:
                return
            if not self._designs_left:
                self._warn_of_outdated()
            if (now := time.monotonic()) > show_at:
                self._show_progress()
                show_at = now + 0.1
            if now > snapshot_at:
                self._snapshot()
                snapshot_at = time.monotonic() + max(_SNAPSHOT_SECONDS, 100 * (time.monotonic() - now))
            self._dispatcher.collect()

    def _submit_next(self) -> bool:
        """Searches come first, but leave one core to decoding, which can run while they compile."""
        dispatcher, errands = self._dispatcher, self._designs or self._measurements
        free = dispatcher.capacity - len(dispatcher.names)
        if not errands or (free <= 1 and dispatcher.names):
            # The group with the least in flight goes next: that wastes least when --errors ends one.
            for batches in sorted(self._active, key=lambda batches: batches.in_flight):
                if missing := batches.take(_COMPANY if errands and self._designs_left else 1):
                    self._submit_batch(batches, *missing)
                    return True
                if not batches.wanting:
                    del self._active[batches]
        if not errands or free <= 0:
            return False
        dispatcher.submit(*errands.popleft())
        return True

    def _show_progress(self) -> None:
        lanes = {lane.cell: lane for batches in self._queues for lane in batches.lanes}
        done, left, finished = 0.0, 0.0, 0
        for entrant, batches in self._queue_of.items():
            cell, is_open = entrant.cell, entrant.cell.status == "unfinished"
            work = lanes[cell].work if cell in lanes else (0, is_open * batches.group.frames * cell.edges)
            done, left, finished = done + work[0], left + work[1], finished + (not is_open)
        names, frames = self._dispatcher.names, sum(lane.frames for lane in lanes.values())
        stage = "designing" if self._designs_left else "measuring" if names else "decoding"
        doing = f"now {names[0]}" if names else f"{frames:,} frames"
        self._progress.show(stage, done, left, f"{finished} of {len(self.cells)} cells, {doing}")

    def _announce(self, batches: BatchQueue, lane: Lane) -> None:
        if lane.cell.status == "ok":
            rivals = (other.cell for other in batches.lanes if other.cell.decoder == lane.cell.decoder)
            self._progress.finish(lane.cell, next((cell for cell in rivals if cell.is_baseline), None))

    def _warn_of_outdated(self) -> None:
        """Must come before a cell is recorded over its old result."""
        cells, self._unchecked = self._unchecked, []
        if stale := cells and self._store.count_outdated(cells):
            warnings.warn(
                f"{stale} stored cell{'s' * (stale > 1)} came from other code or files (an upgrade, "
                "or an edit) and must start afresh; `report` keeps the old results while they are longer",
                stacklevel=2,
            )

    def _usable(self, result: object) -> bool:
        if not isinstance(result, Setback):
            return True
        if result.status == "refused":
            refusal = InputError(result.note)
            refusal.add_note(result.traceback)
            raise refusal
        if result.status == "failed":
            self.faults.setdefault(result.note, result.traceback)
        return False

    def _set_back(self, entrants: list[Entrant], setback: Setback) -> None:
        self._usable(setback)
        for entrant in entrants:
            entrant.cell.status = "skipped" if setback.status == "skipped" else "failed"
            entrant.cell.note = setback.note

    def _plan_designs(self) -> None:
        waiting = [entrant for entrant in self._entrants if entrant.cell.status == "unfinished"]
        # The first code sets each search compiling. Taking the rest by scheduler lets other threads work
        # meanwhile, where they would queue for the same compilation.
        first = self._groups[0]
        places = {entrant.cell.scheduler: place for place, entrant in enumerate(first.entrants)}
        waiting.sort(key=lambda e: (e.problem.code is not first.problem.code, places[e.cell.scheduler]))
        for same in grouped(waiting, lambda entrant: entrant.keys.shared):
            missing = []
            for own in grouped(same, lambda entrant: entrant.keys.own):
                if not any(self._adopt_stored(own, key) for key in own[0].keys):
                    missing.append(own)
            if missing:
                self._plan_design(missing[0], missing[1:])

    def _plan_design(self, own: list[Entrant], others: list[list[Entrant]]) -> None:
        """`others` differ only in their decoder. They wait to learn whether the scheduler asks for it."""
        cell, scheduler, keys = own[0].cell, own[0].scheduler, own[0].keys

        def adopt(result: Design | Setback) -> None:
            self._designs_left -= 1
            is_shared = isinstance(result, Design) and result.fits_any_decoder
            served = [entrant for group in [own, *others] for entrant in group] if is_shared else own
            if isinstance(result, Setback):
                self._set_back(own, result)
            elif result.schedule is None:
                self._adopt(served, None, keys.own)
            else:
                key = keys.shared if is_shared else keys.own
                self._store.add_measurement(key, {"seconds": result.seconds})
                self._adopt(served, self._store.add_schedule(key, result.schedule), key)
            for group in () if is_shared else others:
                self._plan_design(group, [])

        name, problem = f"{cell.scheduler} on {cell.label}", own[0].design_problem
        self._designs.append(
            (Job(name, tasks.design, problem, (scheduler.text,), scheduler.reads_files), adopt)
        )
        self._designs_left += 1

    def _adopt_stored(self, entrants: list[Entrant], key: str) -> bool:
        if stored := self._store.schedule(key):
            self._adopt(entrants, stored, key)
        return stored is not None

    def _adopt(self, entrants: list[Entrant], schedule: Schedule | None, key: str) -> None:
        seconds = (self._store.measurement(key) or {}).get("seconds")
        for entrant in entrants:
            cell = entrant.cell
            cell.schedule, cell.is_dynamic = schedule, schedule is None
            cell.design_key, cell.design_seconds = key, seconds
            cell.caveats = list(schedule._origin.caveats) if schedule else []
            for caveat in cell.caveats:
                warnings.warn(f"{cell.scheduler}: {caveat}", stacklevel=2)
            content = (
                schedule_key(entrant.problem, schedule)
                if schedule
                else entrant.scheduler.key + _design_mark(cell)
            )
            cell.counts_key = digest(problem_key(entrant.problem), content, entrant.decoder.key)
            cell.layering = _layering(schedule, entrant.problem.code)
            self._unchecked.append(cell)
            batches = self._queue_of[entrant]
            if schedule is not None:
                self._measure(entrant)
                if batches.group is self._traced and cell.decoder == batches.group.entrants[0].cell.decoder:
                    self._trace(batches.group, cell)
            batches.join(entrant)
            self._active[batches] = None

    def _measure(self, entrant: Entrant) -> None:
        cell = entrant.cell
        for text in (text for text, metric in self._built.items() if not isinstance(metric, FrameMetric)):
            job = Job(f"{text} of {cell.scheduler}", tasks.measure, entrant.problem, (cell.schedule, text))
            away = () if cell.design_snr_db is None else (cell.snr_db,)
            key = digest(entrant.keys.own, self._metrics[text].key, *away)
            self._recall(key, job, partial(_set_metric, cell, text))
        if has_core_to_test(problem := entrant.problem):
            job = Job(f"core test of {cell.scheduler}", core_saving, problem, (cell.schedule,))
            self._recall(
                digest(cell.counts_key, problem.test_cost, "core test"), job, partial(_set_core_saving, cell)
            )

    def _trace(self, group: Group, cell: Cell) -> None:
        chosen = {bound.entry.name: bound for bound in self._metrics.values()}
        metrics = {name: chosen.get(name) or self.registry.bind("metric", name) for name in FIGURE_METRICS}
        texts, keys = {name: b.text for name, b in metrics.items()}, [b.key for b in metrics.values()]
        frames = min(group.frames, max(64, _TRACE_MESSAGES // group.problem.budget))
        job = Job(
            f"curves of {cell.scheduler}",
            tasks.trace,
            group.problem,
            (cell.schedule, cell.decoder, texts, frames),
        )
        self._recall(digest(cell.counts_key, frames, keys), job, cell.curves.update)

    def _recall(self, key: str, job: Job, use: Callable[[Any], None]) -> None:
        """Use a stored measurement, or make and store it."""

        def keep(result: Any) -> None:
            if self._usable(result):
                self._store.add_measurement(key, result)
                use(result)

        if (stored := self._store.measurement(key)) is not None:
            use(stored)
        else:
            self._measurements.append((job, keep))

    def _submit_batch(self, batches: BatchQueue, first: int, frames: int, lanes: list[Lane]) -> None:
        cells = [lane.cell for lane in lanes]

        def apply(results: list[Tally | Setback]) -> None:
            batches.in_flight -= 1
            pairs = zip(cells, results, strict=True)
            self._store.add_batches(first, {cell.counts_key: r for cell, r in pairs if isinstance(r, Tally)})
            for lane, result in zip(lanes, results, strict=True):
                if isinstance(result, Setback):
                    self._set_back([lane.entrant], result)
                elif lane.is_open:
                    lane.accept(first, result)
                    self._announce(batches, lane)

        batches.in_flight += 1
        entrants = [
            (cell.schedule or Dynamic(cell.scheduler, lane.entrant.design_problem.snr_db), cell.decoder)
            for cell, lane in zip(cells, lanes, strict=True)
        ]
        self._dispatcher.submit(
            Job("", tasks.decode_batch, batches.group.problem, (first, frames, entrants)), apply
        )

    def _snapshot(self) -> None:
        """Bring the cells' frame metrics up to date, and record the cells for `report`."""
        counted = {text: metric for text, metric in self._built.items() if isinstance(metric, FrameMetric)}
        for entrant in (entrant for entrant in self._entrants if entrant.cell.batches):
            cell, tally = entrant.cell, Tally.total(entrant.cell.batches)
            for text, metric in counted.items():
                result: Any = attempt(f"metric {text}", frame_statistic, metric, entrant.problem.code, tally)
                cell.metrics[text], error = result if self._usable(result) else (None, None)
                if text == "nmp":
                    cell.nmp_se = error
        self._warn_of_outdated()
        self._store.add_cells(self.cells, self._provenance)


def _layering(schedule: Schedule | None, code: Code) -> Layering:
    if schedule is None or (layers := schedule.layers(code, any_row_order=True)) is None:
        return "split"
    try:
        layer_tests(schedule, code, layers)
    except InputError:
        return "split"
    return "whole" if schedule.layers(code) is None else "listed"


def _design_mark(cell: Cell) -> str:
    return "" if cell.design_snr_db is None else f" designed at {cell.design_snr_db}"


def _set_core_saving(cell: Cell, measurement: dict[str, Any]) -> None:
    cell.core_saving = measurement["value"]


def _set_metric(cell: Cell, name: str, measurement: dict[str, Any]) -> None:
    cell.metrics[name] = measurement["value"]
