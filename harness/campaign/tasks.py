"""The work that workers do. Each task is a pure function of the registry and plain, picklable data."""

import dataclasses
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from ..errors import InputError, NotApplicable, PluginError, describe
from ..model.metrics import DensityMetric, Metric, ScheduleMetric
from ..model.schedule import Schedule
from ..registry.blame import explain
from ..registry.problem import Problem
from ..registry.registry import Registry
from .tally import Tally

T = TypeVar("T")
FIGURE_METRICS = ("ae", "gap")
_CURVE_POINTS = 200


class Context(NamedTuple):
    registry: Registry
    cancelled: threading.Event


class Setback(NamedTuple):
    """Why a cell has no result."""

    status: Literal["skipped", "failed", "refused"]
    note: str


def attempt(subject: str, work: Callable[..., T], *arguments: Any) -> T | Setback:
    """One plugin's fault must not stop the other cells."""
    try:
        return work(*arguments)
    except NotApplicable as error:
        return Setback("skipped", describe(error))
    except PluginError as error:
        return Setback("failed", describe(error))
    except (Exception, SystemExit) as error:
        return Setback("failed", f"{subject}: {explain(error)}")


def attempt_build(build: Callable[..., T], *arguments: Any) -> T | Setback:
    """The same for a plugin's first call, where it may still refuse the user's options."""
    try:
        return build(*arguments)
    except InputError as error:
        return Setback("refused", describe(error))
    except (NotApplicable, PluginError) as error:
        return Setback("failed" if isinstance(error, PluginError) else "skipped", describe(error))


def _fresh(context: Context, problem: Problem) -> Problem:
    return dataclasses.replace(problem, _registry=context.registry)


def design(context: Context, problem: Problem, scheduler: str) -> Schedule | Setback | None:
    """None stands for a dynamic schedule, which holds code and so is rebuilt where it runs."""
    result = attempt_build(context.registry.bind("scheduler", scheduler).design, _fresh(context, problem))
    return result if isinstance(result, Schedule | Setback) else None


def measure(context: Context, problem: Problem, schedule: Schedule, name: str) -> dict[str, Any] | Setback:
    """The value of a metric that needs no frames."""
    from ..density import tau

    def value() -> dict[str, Any]:
        metric: Metric = context.registry.bind("metric", name).build()
        try:
            if isinstance(metric, ScheduleMetric):
                number = float(metric.value(_fresh(context, problem), schedule))
            else:
                assert isinstance(metric, DensityMetric)
                number = tau(problem, schedule, metric)
        except NotApplicable:
            number = math.nan
        return {"value": number if math.isfinite(number) else None}

    return attempt(f"metric {name}", value)


def trace(
    context: Context, problem: Problem, schedule: Schedule, decoder: str, metrics: dict[str, str], frames: int
) -> dict[str, Any] | Setback:
    """One scheduler's lines in Figure 1."""
    from ..density import curve
    from ..simulation.error_curves import error_curves

    def curves() -> dict[str, Any]:
        errors = error_curves(problem, schedule, context.registry.bind("decoder", decoder).build(), frames)
        lines = {panel: (errors["nmp"], errors[panel]) for panel in ("ber", "bler")}
        for panel, name in metrics.items():
            try:
                nmp, values = curve(problem, schedule, context.registry.bind("metric", name).build())
            except NotApplicable:
                continue
            kept = np.unique(np.linspace(0, len(nmp) - 1, _CURVE_POINTS).astype(int))
            lines[panel] = nmp[kept].tolist(), values[kept].tolist()
        return lines

    return attempt(f"decoder {decoder}", curves)


def decode_batch(
    context: Context,
    problem: Problem,
    first: int,
    frames: int,
    entrants: Sequence[tuple[Schedule | str, str]],
) -> list[Tally | Setback]:
    """Decode one batch under each pair of schedule (or dynamic scheduler) and decoder."""
    from ..link.transmission import bit_errors
    from ..model.groups import Received
    from ..simulation.frames import Prepared, chunks, prepare

    def set_up(schedule: Schedule | str, decoder: str) -> Prepared:
        rule = context.registry.bind("decoder", decoder).build()
        if isinstance(schedule, str):
            return prepare(
                problem, context.registry.bind("scheduler", schedule).design(_fresh(context, problem)), rule
            )
        return prepare(problem, schedule, rule)

    def decode(prepared: Prepared, received: Received) -> Tally:
        result = prepared(received.llr, received.frames)
        errors = bit_errors(problem.code, received, result.bits)
        return Tally.of(result.nmp, errors, result.success, result.saturations, result.reads)

    subjects = [f"scheduler {s}" if isinstance(s, str) else f"decoder {decoder}" for s, decoder in entrants]
    decoders = [
        attempt(subject, set_up, *entrant) for subject, entrant in zip(subjects, entrants, strict=True)
    ]
    parts: list[list[Tally]] = [[] for _ in entrants]
    for received in chunks(problem, first, frames):
        for i, prepared in enumerate(decoders):
            if context.cancelled.is_set():
                return []
            if not isinstance(prepared, Setback):
                if isinstance(part := attempt(subjects[i], decode, prepared, received), Setback):
                    decoders[i] = part
                else:
                    parts[i].append(part)
    return [
        d if isinstance(d, Setback) else Tally.total(part) for d, part in zip(decoders, parts, strict=True)
    ]
