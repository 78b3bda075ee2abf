"""Decide which batches a group of cells still needs, and apply their results in order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..simulation.batching import batch_spans
from .request import Entrant, Group
from .store import Store
from .tally import Tally

_DYNAMIC_COST = 100  # Roughly how much slower a dynamic scheduler is; only the time estimate uses it.


@dataclass(eq=False)
class Lane:
    """One cell's way through its frames. Batches may arrive in any order and count only in theirs."""

    entrant: Entrant
    goal: int
    error_goal: int | None
    frames: int = 0
    errors: int = 0
    work_done: float = 0
    early: dict[int, Tally] = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        return self.entrant.cell.status == "unfinished"

    def accept(self, first: int, tally: Tally) -> None:
        cell = self.entrant.cell
        self.early[first] = tally
        while self.is_open and self.frames in self.early:
            cell.batches.append(batch := self.early.pop(self.frames))
            self.frames += batch.frames
            self.errors += batch.block_errors
            if self.frames >= self.goal or (self.error_goal and self.errors >= self.error_goal):
                cell.status = "ok"

    def work(self, frames: float) -> float:
        cell = self.entrant.cell
        return frames * cell.edges * (_DYNAMIC_COST if cell.is_dynamic else 1)

    @property
    def work_left(self) -> float:
        needed = self.frames * self.error_goal / self.errors if self.error_goal and self.errors else self.goal
        return self.work(min(needed, self.goal) - self.frames) if self.is_open else 0


class BatchQueue:
    def __init__(self, group: Group, store: Store, error_goal: int | None, dynamic_frames: int) -> None:
        self.group, self.in_flight, self._store = group, 0, store
        # A prefix ends where a batch does, so that the baseline's counters exist for the same frames.
        ends = itertools.accumulate(size for _, size in batch_spans(group.problem.code, group.frames))
        prefix = next(end for end in ends if end >= min(dynamic_frames, group.frames))
        self.lanes = [
            Lane(e, prefix if e.cell.is_dynamic else group.frames, error_goal) for e in group.entrants
        ]
        self.missing = self._missing()

    def _missing(self) -> Iterator[tuple[int, int, list[Lane]]]:
        """A batch's first frame, its size, and the cells to decode it together."""
        for first, frames in batch_spans(self.group.problem.code, self.group.frames):
            wanting = [lane for lane in self.lanes if lane.is_open and first < lane.goal]
            if not wanting:
                return
            together = []
            for lane in wanting:
                if stored := self._store.batch(lane.entrant.cell.counts_key, first, frames):
                    lane.accept(first, stored)
                elif lane.entrant.cell.is_dynamic:
                    yield first, frames, [lane]  # Slow enough to be worth a task of its own.
                else:
                    together.append(lane)
            if together:
                yield first, frames, together
