"""The properties that every plugin must have, as cases that can be run one at a time."""

import dataclasses
import functools
import pickle
import random
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn, TypeAlias
from unittest import SkipTest

import numpy as np

from ..digest import digest
from ..errors import InputError, NotApplicable, PluginError, unknown_name
from ..registry.blame import explain
from ..registry.entries import Bound, Entry
from ..registry.problem import Problem
from ..registry.registry import Registry
from . import samples
from .samples import Sample
from .trials import TRIALS, try_decoding

_Test: TypeAlias = Callable[[Bound, Problem], str | None]
"""Raises on a fault, and may return a remark."""
_WITHOUT_PROBLEMS = ("code", "suite", "receiver")


@dataclass(frozen=True)
class Case:
    """One property of one registered name."""

    subject: str
    """Such as `scheduler heaviest-first`."""
    property: str
    _test: Callable[[], str] = field(repr=False)

    def __str__(self) -> str:
        return f"{self.subject}: {self.property}"

    def run(self) -> None:
        """Raise AssertionError with the cause, or unittest.SkipTest, which pytest counts as a skip."""
        if remark := self.remark():
            warnings.warn(f"{self}: {remark}", stacklevel=2)

    def remark(self) -> str:
        """Run the case, and return what `run` would warn of: something odd that is no failure."""
        return self._test()


def _try(bound: Bound, problem: Problem) -> str:
    return TRIALS[bound.entry.kind](bound, dataclasses.replace(problem))


def _valid(bound: Bound, problem: Problem) -> None:
    _try(bound, problem)


def _decodes(bound: Bound, problem: Problem) -> str:
    return try_decoding(bound, dataclasses.replace(problem))


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def _repeatable(bound: Bound, problem: Problem) -> None:
    before = _global_generators()
    first = _try(bound, problem)
    second, rng = (
        _try(bound, problem),
        "the rng it is given" if bound.entry.kind == "channel" else "problem.rng",
    )
    if _global_generators() != before:
        raise PluginError(f"it uses a global random generator, which threads share; use {rng}")
    if second != first:
        raise PluginError(f"two calls with the same seed differ; use {rng}, and keep no state")


def _state(bound: Bound, problem: Problem) -> str:
    code = problem.code
    arrays = code.payload, code.sent_columns, code.check_degrees, code.column_degrees, code.edge_checks
    settings = problem.snr_db, problem.iterations, problem.stop, problem.seed
    return digest(*code.__reduce__()[1], *arrays, settings, bound.options)


def _untouched(bound: Bound, problem: Problem) -> None:
    before = _state(bound, problem := dataclasses.replace(problem))
    TRIALS[bound.entry.kind](bound, problem)
    if _state(bound, problem) != before:
        raise PluginError("it changed the problem, the code or the default of an option")


def _on_each(test: _Test, bound: Bound, problems: Callable[[], Iterable[Sample]]) -> str:
    reasons, remarks, tried = [], [], list(problems())
    has_problems = bound.entry.kind not in _WITHOUT_PROBLEMS
    for name, problem in tried if has_problems else tried[:1]:
        try:
            if remark := test(bound, problem):
                remarks.append(f"on {name}: {remark}")
        except NotApplicable as reason:
            reasons.append(str(reason))
        except (Exception, SystemExit) as error:
            cause = explain(error).removeprefix(str(bound.fault("")))
            raise AssertionError(f"on {name}: {cause}" if has_problems else cause) from error
    if len(reasons) == (len(tried) if has_problems else 1):
        raise SkipTest(f"it applies to none of the codes tried: {reasons[0]}")
    return "; ".join(remarks)


def _raise(error: BaseException) -> NoReturn:
    raise error


def cases_of(registry: Registry, kind: str, text: str, codes: tuple[str, ...]) -> Iterator[Case]:
    """With `codes`, those take the place of both the ordinary and the odd ones."""
    bound, meets_receivers = registry.bind(kind, text), kind == "scheduler"

    def ordinary() -> Iterator[Sample]:
        yield from samples.ordinary(registry, codes)
        yield from samples.ordinary_links(registry, codes) if meets_receivers else ()

    def odd() -> Iterator[Sample]:
        yield from samples.odd(registry)
        yield from samples.odd_links(registry) if meets_receivers else ()
        if kind == "decoder":
            yield samples.every_degree(registry)

    tests: list[tuple[str, _Test, Callable[[], Iterable[Sample]]]] = [
        ("valid schedule", _decodes, ordinary)
        if kind == "scheduler"
        else (f"valid {kind}", _valid, ordinary),
        ("same result for the same seed", _repeatable, ordinary),
        ("inputs untouched", _untouched, ordinary),
    ]
    if kind not in _WITHOUT_PROBLEMS and not codes:
        tests.append(("odd codes", _valid, odd))
    for name, test, problems in tests:
        yield Case(f"{kind} {text}", name, functools.partial(_on_each, test, bound, problems))


def cases_of_entries(registry: Registry, entries: Iterable[Entry], codes: tuple[str, ...]) -> Iterator[Case]:
    for entry in entries:
        if entry.needs_options:
            skip = SkipTest(f"it needs options; name it with them, as {entry.name}:option=value")
            yield Case(f"{entry.kind} {entry.name}", "options", functools.partial(_raise, skip))
        else:
            yield from cases_of(registry, entry.kind, entry.name, codes)


def cases_of_name(registry: Registry, text: str, codes: tuple[str, ...]) -> Iterator[Case]:
    """A name may be registered as more than one kind, as `nr` is. Options go to those that take them."""
    name = text.partition(":")[0].strip()
    kinds = [kind for kind, table in registry.entries.items() if name in table]
    if not kinds:
        raise unknown_name("name", name, (known for table in registry.entries.values() for known in table))
    found, errors = [], []
    for kind in kinds:
        try:
            registry.bind(kind, text)
            found.append(kind)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    for kind in found:
        yield from cases_of(registry, kind, text, codes)


def loading_case(origin: str, cause: str) -> Case:
    return Case(f"plugin {origin}", "loads", functools.partial(_raise, AssertionError(cause)))
