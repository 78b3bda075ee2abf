"""Hand tasks to workers, and their results back to the one thread that owns the cells and the store."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from ..registry.problem import Problem
from .progress import Progress
from .workers import Workers


class Job(NamedTuple):
    name: str
    task: Callable[..., Any]
    problem: Problem
    arguments: tuple[Any, ...]
    local: bool = False
    """Whether it needs files that only this machine is sure to have."""


class Dispatcher:
    def __init__(self, workers: Workers, local: Workers, progress: Progress) -> None:
        self._workers, self._local, self.progress = workers, local, progress
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self.running: dict[Future[Any], tuple[str, Callable[[Any], None]]] = {}

    @property
    def has_room(self) -> bool:
        """Two tasks for each core keep it busy while results travel."""
        return len(self.running) < 2 * self._workers.capacity

    def submit(self, job: Job, then: Callable[[Any], None]) -> None:
        problem = job.problem._afresh(_registry=None)
        future = (self._local if job.local else self._workers).submit(job.task, problem, *job.arguments)
        self.running[future] = job.name, then
        future.add_done_callback(self._finished.put)

    def collect(self) -> bool:
        """Handle one finished task, or return after a moment so that progress can be shown."""
        try:
            future = self._finished.get(timeout=0.2)
        except queue.Empty:
            return False
        self.running.pop(future)[1](future.result())
        return True

    def drain(self, stage: str) -> None:
        done = 0
        self.progress.begin(stage)
        while self.running:
            oldest, left = next(iter(self.running.values()))[0], len(self.running)
            self.progress.show(done, left, f"{done} of {done + left}; now {oldest}")
            done += self.collect()
