"""Run tasks on a dask.distributed cluster."""

import dataclasses
import functools
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any, NamedTuple

from ..errors import InputError, describe
from ..fingerprint import harness_fingerprint
from ..model.code import Code
from ..registry.entries import Bound
from ..registry.loading import PluginFile
from ..registry.problem import Problem
from ..registry.registry import Registry
from .tasks import Context

CONNECT_SECONDS = 4
_RECOUNT_SECONDS = 2
_KEPT_CODES = 32

_loading = threading.Lock()
_codes: dict[object, Code] = {}


class Expectation(NamedTuple):
    """The code that the driver runs, which a worker must share."""

    files: tuple[PluginFile, ...]
    harness: str
    plugins: tuple[tuple[str, str, str, bool], ...]
    """Kind, name, fingerprint, and whether this run names it."""


@functools.lru_cache(8)
def _worker_context(expected: Expectation) -> Context | str:
    """The worker's own registry, or how it differs from the driver's."""
    if harness_fingerprint() != expected.harness:
        return "runs another version of ldpc-harness"
    registry = Registry(expected.files)
    for kind, name, fingerprint, needed in expected.plugins:
        entry = registry.entries[kind].get(name)
        if entry is None and needed:
            return f"lacks the {kind} {name!r}" + "".join(f" ({o}: {cause})" for o, cause in registry.faults)
        if entry is not None and entry.source_fingerprint != fingerprint:
            return f"has other code for the {kind} {name!r} (from {entry.origin})"
    return Context(registry, threading.Event())


def _context(expected: Expectation) -> Context | str:
    with _loading:
        return _worker_context(expected)


def _objection(expected: Expectation) -> str:
    return context if isinstance(context := _context(expected), str) else ""


def _refusal(address: str, objection: str) -> InputError:
    return InputError(f"the worker at {address} {objection}; install the same on every machine")


def _run(expected: Expectation, task: Callable[..., Any], problem: Problem, *arguments: Any) -> Any:
    from distributed import get_worker

    context, code = _context(expected), problem.code
    if isinstance(context, str):
        raise _refusal(get_worker().address, context)
    with _loading:
        if len(_codes) >= _KEPT_CODES:
            _codes.clear()
        code = _codes.setdefault(code.structure_digest, code)  # Its encoder is then built only once.
    return task(context, dataclasses.replace(problem, code=code), *arguments)


class Cluster:
    def __init__(self, address: str, registry: Registry, used: Iterable[Bound]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--cluster needs dask; in the checkout, run: pip install ".[cluster]"') from None
        needed = {(bound.entry.kind, bound.entry.name) for bound in used}
        plugins = tuple(
            (kind, name, entry.source_fingerprint, (kind, name) in needed)
            for kind in ("scheduler", "metric", "decoder", "channel")
            for name, entry in registry.entries[kind].items()
        )
        self._address, self._expected = address, Expectation(registry.files, harness_fingerprint(), plugins)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Failures get one line, below.
        try:
            if not address.strip():
                raise ValueError("the address is empty")  # dask would start a cluster of its own.
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(f"cannot reach a dask scheduler at {address!r}: {describe(error)}") from None
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted_at = 0, -float("inf")
        try:
            self._greet_workers()
        except BaseException:
            self.close()
            raise

    def _greet_workers(self) -> None:
        """Refuse before any work is done. Each task checks again, for workers that join later."""
        answers = self._client.run(_objection, self._expected, on_error="return")
        if not answers:
            print(f"Waiting for workers to join {self._address}", file=sys.stderr)
        for address, answer in sorted(answers.items()):
            if isinstance(answer, BaseException):
                raise _refusal(address, f"cannot load ldpc-harness ({describe(answer)})")
            if answer:
                raise _refusal(address, answer)

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:
                raise self._lost(error) from None
        return max(self._threads, 1)

    def submit(self, task: Callable[..., Any], problem: Problem, *arguments: Any) -> Future[Any]:
        outcome: Future[Any] = Future()

        def relay(done: Future[Any]) -> None:
            try:
                outcome.set_result(done.result())
            except BaseException as error:
                outcome.set_exception(error if isinstance(error, InputError) else self._lost(error))

        try:
            self._executor.submit(_run, self._expected, task, problem, *arguments).add_done_callback(relay)
        except Exception as error:
            raise self._lost(error) from None
        return outcome

    def _lost(self, error: BaseException) -> ConnectionError:
        return ConnectionError(f"the cluster at {self._address} failed: {describe(error)}")

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)
