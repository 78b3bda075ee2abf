"""Where tasks run. Kernels release the GIL, so threads use every core and need no main guard."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from ..model.settings import whole_number
from ..registry.problem import Problem
from ..registry.registry import Registry
from .tasks import Context


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Callable[..., Any], problem: Problem, *arguments: Any) -> Future[Any]:
        """Start task(context, problem, *arguments)."""

    def close(self) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    def __init__(self, registry: Registry, count: int | None) -> None:
        self.capacity = available_cores() if count is None else whole_number("workers", count, 1, 1024)
        self._context = Context(registry, threading.Event())
        self._pool = ThreadPoolExecutor(self.capacity)

    def submit(self, task: Callable[..., Any], problem: Problem, *arguments: Any) -> Future[Any]:
        return self._pool.submit(task, self._context, problem, *arguments)

    def close(self) -> None:
        self._context.cancelled.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
