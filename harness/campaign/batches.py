"""Decide which batches a group of cells still needs, and apply their results in order."""

import itertools

from ..simulation.batching import batch_spans
from .request import Entrant, Group
from .store import Store
from .tally import Tally

_DYNAMIC_COST = 100  # Roughly how much slower a dynamic scheduler is; only the progress uses it.


class Lane:
    """One cell's way through its frames. Batches may arrive in any order and count only in theirs."""

    def __init__(
        self, entrant: Entrant, store: Store, frames: int, goal: int, error_goal: int | None
    ) -> None:
        self.entrant, self.cell = entrant, entrant.cell
        self._store, self._goal, self._error_goal = store, goal, error_goal
        self.frames = self._errors = 0
        self._early: dict[int, Tally] = {}
        self._spans = itertools.takewhile(
            lambda span: span[0] < goal, batch_spans(entrant.problem.code, frames)
        )
        self.wanted: tuple[int, int] | None = None
        """The first frame and the size of the next batch to decode."""
        self.advance()

    @property
    def is_open(self) -> bool:
        return self.cell.status == "unfinished"

    def advance(self) -> None:
        """Move on to the next batch that the store lacks."""
        while self.is_open and (span := next(self._spans, None)):
            if not (stored := self._store.batch(self.cell.counts_key, *span)):
                self.wanted = span
                return
            self.accept(span[0], stored)
        self.wanted = None

    def accept(self, first: int, tally: Tally) -> None:
        self._early[first] = tally
        while self.is_open and self.frames in self._early:
            self.cell.batches.append(batch := self._early.pop(self.frames))
            self.frames += batch.frames
            self._errors += batch.block_errors
            if self.frames >= self._goal or (self._error_goal and self._errors >= self._error_goal):
                self.cell.status = "ok"

    @property
    def work(self) -> tuple[float, float]:
        """What is done, by this run or an earlier one, and an estimate of what is left."""
        needed = (
            self.frames * self._error_goal / self._errors if self._error_goal and self._errors else self._goal
        )
        weight = self.cell.edges * (_DYNAMIC_COST if self.cell.is_dynamic else 1)
        return weight * self.frames, weight * (min(needed, self._goal) - self.frames) * self.is_open


class BatchQueue:
    """Cells join as their designs finish. One that joins late catches up, then shares the others' frames."""

    def __init__(self, group: Group, store: Store, error_goal: int | None, dynamic_frames: int) -> None:
        self.group, self.in_flight = group, 0
        self.lanes: list[Lane] = []
        self._store, self._error_goal = store, error_goal
        # A prefix ends where a batch does, so that the baseline's counters exist for the same frames.
        ends = itertools.accumulate(size for _, size in batch_spans(group.problem.code, group.frames))
        self._prefix = next(end for end in ends if end >= min(dynamic_frames, group.frames))

    def join(self, entrant: Entrant) -> None:
        goal = self._prefix if entrant.cell.is_dynamic else self.group.frames
        self.lanes.append(Lane(entrant, self._store, self.group.frames, goal, self._error_goal))

    @property
    def wanting(self) -> list[Lane]:
        return [lane for lane in self.lanes if lane.is_open and lane.wanted]

    def take(self, company: int) -> tuple[int, int, list[Lane]] | None:
        """A batch's first frame, its size, and the cells to decode it together.

        Making frames is work too, so while others may still join, a batch waits for `company` cells.
        """
        if not (wanting := self.wanting):
            return None
        span = min(lane.wanted for lane in wanting if lane.wanted)
        lanes = [lane for lane in wanting if lane.wanted == span]
        if dynamic := [lane for lane in lanes if lane.cell.is_dynamic]:
            lanes = dynamic[:1]  # Slow enough to be worth a task of its own.
        elif len(lanes) < company and len(self.lanes) < sum(not e.cell.note for e in self.group.entrants):
            return None
        for lane in lanes:
            lane.advance()
        return *span, lanes
