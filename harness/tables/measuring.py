"""Decode the same frames under a table's entry and under the stock receiver. Workers do this."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..campaign.core_test import with_core_test
from ..campaign.tasks import Context, Setback, attempt
from ..digest import generator
from ..model.groups import BLOCK
from ..model.schedule import Schedule
from ..model.table import Table
from ..registry.problem import Problem
from ..registry.receiver_limits import as_followed
from .check_links import MARGINS_DB, WATERFALL_DB, Link

_MOST_FRAMES = 4096
_SHARE_ABOVE_WATERFALL = 0.25
"""Of the frames. A mean cost needs fewer than a count of lost blocks does."""


class Outcome(NamedTuple):
    """Of the frames at one SNR under one schedule."""

    cost: float
    """The mean."""
    lost: int
    wrongly_passed: int
    """Those of the lost blocks that passed the stop rule's test."""


class Point(NamedTuple):
    above_edge_db: float
    frames: int
    stock: Outcome
    table: Outcome
    core: Outcome | None
    """The table with only the core rows tested, where the receiver tests them all."""
    only_stock_lost: int
    only_table_lost: int
    cost_difference_variance: float
    """Over the frames, of the table's cost less stock's."""

    @classmethod
    def from_stored(cls, values: Iterable[Any]) -> Self:
        return cls._make(Outcome(*value) if isinstance(value, list | tuple) else value for value in values)


class Measured(NamedTuple):
    """One link."""

    edge_db: float
    points: list[Point]

    @classmethod
    def from_stored(cls, values: Iterable[Any]) -> Self:
        edge_db, points = values
        return cls(edge_db, [Point.from_stored(point) for point in points])


@dataclasses.dataclass(frozen=True)
class Assignment:
    """All that a worker needs of one entry, so that it reads no file."""

    table: Table
    links: list[Link]
    frame_edges: float


class _Decoded(NamedTuple):
    costs: NDArray[np.float64]
    is_lost: NDArray[np.bool_]
    has_passed: NDArray[np.bool_]

    @property
    def outcome(self) -> Outcome:
        wrongly_passed = self.is_lost & self.has_passed
        return Outcome(float(self.costs.mean()), int(self.is_lost.sum()), int(wrongly_passed.sum()))


def measure_entry(context: Context, settings: Problem, assignment: Assignment) -> list[Measured] | Setback:
    """`settings` is the receiver's problem on any code."""

    def measure(link: Link) -> Measured:
        code = context.registry.bind("code", link.code).build()
        problem = dataclasses.replace(settings, code=code, channel=link.channel, _registry=context.registry)
        return _measure_link(problem, link, assignment)

    results = []
    for link in assignment.links:
        result = attempt(f"decoder {settings.decoder}", measure, link)
        if isinstance(result, Setback):
            return result._replace(note=f"{link}: {result.note}")
        results.append(result)
    return results


def _measure_link(problem: Problem, link: Link, assignment: Assignment) -> Measured:
    from ..search import edge_snr

    stock = Schedule.periodic(np.arange(problem.code.checks))
    ours = as_followed(problem, problem.look_up(assignment.table))
    core_test = with_core_test(problem, ours) if problem.stop_rule.stops_on_whole_syndrome else None
    edge_db, points = edge_snr(problem), []
    waterfall_frames = min(assignment.frame_edges / problem.code.edges, _MOST_FRAMES)
    for above_db in sorted({*WATERFALL_DB[link.kind], *MARGINS_DB}):
        share = 1 if above_db in WATERFALL_DB[link.kind] else _SHARE_ABOVE_WATERFALL
        frames, snr_db = BLOCK * max(round(share * waterfall_frames / BLOCK), 1), edge_db + above_db
        by_stock, by_table = _decode(problem, snr_db, frames, stock, ours)
        by_core = _decode(core_test.problem, snr_db, frames, core_test.schedule) if core_test else []
        point = Point(
            above_edge_db=above_db,
            frames=frames,
            stock=by_stock.outcome,
            table=by_table.outcome,
            core=next((decoded.outcome for decoded in by_core), None),
            only_stock_lost=int((by_stock.is_lost & ~by_table.is_lost).sum()),
            only_table_lost=int((by_table.is_lost & ~by_stock.is_lost).sum()),
            cost_difference_variance=float(np.var(by_table.costs - by_stock.costs, ddof=1)),
        )
        points.append(point)
    return Measured(edge_db, points)


def _decode(problem: Problem, snr_db: float, frames: int, *schedules: Schedule) -> list[_Decoded]:
    """The frames depend on the link, the SNR and the seed alone, and no design ever draws them."""
    at_snr = dataclasses.replace(problem, snr_db=snr_db)
    own_stream = generator("table check", problem.seed, problem.code.digest, at_snr.snr_db)
    results = at_snr._afresh(rng=own_stream).simulate(*schedules, frames=frames)
    return [
        _Decoded(problem.prices.of_frames(schedule, result), result.bit_errors > 0, result.success)
        for schedule, result in zip(schedules, results, strict=True)
    ]
