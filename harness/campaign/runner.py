"""Fill the cells of a request: design, measure, decode. Only what the store lacks is computed."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ..digest import digest
from ..errors import InputError
from ..model.metrics import FrameMetric, Metric
from ..model.schedule import Schedule
from ..registry.entries import Bound
from ..registry.registry import Registry
from . import tasks
from .batches import BatchQueue, Lane
from .cell import Cell
from .dispatcher import Dispatcher, Job
from .keys import problem_key
from .request import CORE_METRICS, Entrant, Request, bind_metrics, make_groups
from .statistics import FIELDS, frame_statistic, grouped
from .store import Store
from .tally import Tally
from .tasks import FIGURE_METRICS, Design, Dynamic, Setback, attempt, attempt_build

_SNAPSHOT_SECONDS = 30
_TRACE_MESSAGES = 2**31  # Frames × budget for one line of Figure 1.


class Campaign:
    """Raises InputError for a bad request. After `run`, interrupted or not, `cells` holds the results."""

    def __init__(self, request: Request, registry: Registry) -> None:
        self.request, self.registry = request, registry
        self.faults: list[str] = []
        """What went wrong in plugins, each cause once."""
        self.has_begun = False
        self._metrics = bind_metrics(request, registry)
        for text in sorted(self._metrics.keys() & set(FIELDS) - set(CORE_METRICS)):
            self.faults.append(
                str(self._metrics.pop(text).fault("its name is already taken by an output field"))
            )
        self._groups = make_groups(request, registry)
        self._entrants = [entrant for group in self._groups for entrant in group.entrants]
        self.cells = [entrant.cell for entrant in self._entrants]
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

    def run(self, store: Store, dispatcher: Dispatcher, provenance: dict[str, Any], *, trace: bool) -> None:
        self._store, self._dispatcher, self._provenance, self.has_begun = store, dispatcher, provenance, True
        try:
            self._design()
            dispatcher.drain("designing")
            if stale := store.count_outdated(self.cells):
                warnings.warn(
                    f"{stale} stored cell{'s' * (stale > 1)} came from other code or files (an upgrade, "
                    "or an edit) and must start afresh; `report` keeps the old results while they are longer",
                    stacklevel=2,
                )
            self._measure()
            if trace:
                self._trace()
            dispatcher.drain("measuring")
            self._decode()
        finally:
            dispatcher.progress.close()
            self._snapshot()

    def _usable(self, result: object) -> bool:
        if not isinstance(result, Setback):
            return True
        if result.status == "refused":
            raise InputError(result.note)
        if result.status == "failed" and result.note not in self.faults:
            self.faults.append(result.note)
        return False

    def _set_back(self, entrants: list[Entrant], setback: Setback) -> None:
        self._usable(setback)
        for entrant in entrants:
            entrant.cell.status = "skipped" if setback.status == "skipped" else "failed"
            entrant.cell.note = setback.note

    def _design(self) -> None:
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
                self._submit_design(missing[0], missing[1:])

    def _submit_design(self, own: list[Entrant], others: list[list[Entrant]]) -> None:
        """`others` differ only in their decoder. They wait to learn whether the scheduler asks for it."""
        cell, scheduler, keys = own[0].cell, own[0].scheduler, own[0].keys

        def adopt(result: Design | Setback) -> None:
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
                self._submit_design(group, [])

        name, problem = f"{cell.scheduler} on {cell.label}", own[0].design_problem
        self._dispatcher.submit(
            Job(name, tasks.design, problem, (scheduler.text,), scheduler.reads_files), adopt
        )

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
            content = schedule.digest if schedule else entrant.scheduler.key + _design_mark(cell)
            cell.counts_key = digest(problem_key(entrant.problem), content, entrant.decoder.key)

    def _measure(self) -> None:
        frameless = [text for text, metric in self._built.items() if not isinstance(metric, FrameMetric)]
        for entrant in self._entrants:
            cell = entrant.cell
            cell.metrics = dict.fromkeys(self._metrics)
            for text in frameless if cell.schedule else ():
                job = Job(text, tasks.measure, entrant.problem, (cell.schedule, text))
                away = () if cell.design_snr_db is None else (cell.snr_db,)
                key = digest(entrant.keys.own, self._metrics[text].key, *away)
                self._recall(key, job, partial(_set_metric, cell, text))

    def _trace(self) -> None:
        """Figure 1 shows the first code, at its middle SNR, under the first decoder."""
        sweep = [group for group in self._groups if group.problem.code is self._groups[0].problem.code]
        group = sweep[len(sweep) // 2]
        chosen = {bound.entry.name: bound for bound in self._metrics.values()}
        metrics = {name: chosen.get(name) or self.registry.bind("metric", name) for name in FIGURE_METRICS}
        texts, keys = {name: b.text for name, b in metrics.items()}, [b.key for b in metrics.values()]
        frames = min(group.frames, max(64, _TRACE_MESSAGES // group.problem.budget))
        for cell in (entrant.cell for entrant in group.entrants):
            if (
                cell.schedule
                and cell.status == "unfinished"
                and cell.decoder == group.entrants[0].cell.decoder
            ):
                arguments = cell.schedule, cell.decoder, texts, frames
                job = Job(f"curves of {cell.scheduler}", tasks.trace, group.problem, arguments)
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
            self._dispatcher.submit(job, keep)

    def _decode(self) -> None:
        request, dispatcher = self.request, self._dispatcher
        queues = [
            BatchQueue(group, self._store, request.errors, request.dynamic_frames) for group in self._groups
        ]
        lanes = [lane for batches in queues for lane in batches.lanes]
        snapshot_at, show_at = time.monotonic() + _SNAPSHOT_SECONDS, 0.0
        dispatcher.progress.begin("decoding")
        while queues or dispatcher.running:
            while queues and dispatcher.has_room:
                # The group with the least in flight goes next: that wastes least when --errors ends one.
                batches = min(queues, key=lambda batches: batches.in_flight)
                if missing := next(batches.missing, None):
                    self._submit_batch(batches, *missing)
                else:
                    queues.remove(batches)
            if dispatcher.running:
                dispatcher.collect()
            if (now := time.monotonic()) > show_at:
                done, left = sum(lane.work_done for lane in lanes), sum(lane.work_left for lane in lanes)
                finished, frames = sum(not lane.is_open for lane in lanes), sum(lane.frames for lane in lanes)
                dispatcher.progress.show(done, left, f"{finished} of {len(lanes)} cells, {frames:,} frames")
                show_at = now + 0.1
            if now > snapshot_at:
                self._snapshot()
                snapshot_at = time.monotonic() + max(_SNAPSHOT_SECONDS, 100 * (time.monotonic() - now))

    def _submit_batch(self, batches: BatchQueue, first: int, frames: int, lanes: list[Lane]) -> None:
        cells = [lane.entrant.cell for lane in lanes]

        def apply(results: list[Tally | Setback]) -> None:
            batches.in_flight -= 1
            pairs = zip(cells, results, strict=True)
            self._store.add_batches(first, {cell.counts_key: r for cell, r in pairs if isinstance(r, Tally)})
            for lane, result in zip(lanes, results, strict=True):
                if isinstance(result, Setback):
                    self._set_back([lane.entrant], result)
                else:
                    lane.accept(first, result)
                    lane.work_done += lane.work(frames)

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
        self._store.add_cells(self.cells, self._provenance)


def _design_mark(cell: Cell) -> str:
    return "" if cell.design_snr_db is None else f" designed at {cell.design_snr_db}"


def _set_metric(cell: Cell, name: str, measurement: dict[str, Any]) -> None:
    cell.metrics[name] = measurement["value"]
