"""A free sequence of updates, searched for the least expected cost. See docs/aperiodic.md."""

import dataclasses
from typing import Literal

from harness import InputError, NotApplicable, Problem, Schedule
from harness.search import LayerSearch

from .free_sequence import free_sequence
from .link_family import all_links, one_link, short_codes
from .plain import seeded

RECEIVER_SPAN_DB = 6.0
_CRC_16_MARGIN = 3


def aperiodic(
    problem: Problem,
    *,
    effort: int = 400,
    level: Literal["checks", "layers"] | None = None,
    latency: int = 0,
    seed: int = 0,
    span: float | None = None,
    portable: bool = False,
) -> Schedule:
    """Our search for a free sequence, in which checks repeat or rest as the stop rule rewards."""
    if span is None:
        span = RECEIVER_SPAN_DB if problem.whole_layers else 0.0
    limits = ("effort", effort, 1, 10**6), ("latency", latency, 0, 1000), ("span", span, 0, 30)
    for name, value, low, high in limits:
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high:,}, not {value}")
    if latency and level == "checks":
        raise InputError("latency counts stalls between layers, so it needs level=layers")
    code, rng = problem.code, seeded(problem, seed)
    by_layers = level == "layers" or latency > 0 or (not level and problem.whole_layers)
    is_cut_short = problem.stop == "none" and problem.whole_layers
    if by_layers and not latency and (problem.stop == "crc" or is_cut_short):
        links = (all_links if portable else one_link)(problem, span)
        search = LayerSearch(*links, short_codes(problem) if portable else ())
        layers, tests = search.run(evaluations=1e6 * effort * max(code.layers / 30, 0.3), rng=rng)
        return _guarded(problem, Schedule.of_layers(code, layers, tests=tests))
    if portable:
        raise InputError("portable=true needs a --receiver whose stop rule is crc or none, and no latency")
    found = free_sequence(problem, effort=effort, by_layers=by_layers, latency=latency, span=span, rng=rng)
    return _guarded(problem, found)


def _guarded(problem: Problem, schedule: Schedule) -> Schedule:
    """Extra tests would let more wrong blocks through the shortest CRC."""
    is_at_risk = problem.code.crc == "16" and problem.stop_rule.reads_payload
    return dataclasses.replace(schedule, margin=_CRC_16_MARGIN) if is_at_risk else schedule


vars(aperiodic)["__later_options__"] = ("span", "portable")


def aperiodic_layers(problem: Problem, *, effort: int = 400, seed: int = 0) -> Schedule:
    """The same with every layer kept whole, as hardware needs."""
    if problem.whole_layers:
        raise NotApplicable("under a receiver, aperiodic itself keeps layers whole")
    return aperiodic(problem, effort=effort, level="layers", seed=seed)
