"""What the counts of a check show: savings, gains in dB, and the entries that are clearly worse."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist, fmean, harmonic_mean
from typing import Literal, NamedTuple, TypeAlias

from ..campaign import crossings
from ..campaign.statistics import grouped
from ..model.table import PAIRS
from .check_links import MARGINS_DB, WATERFALL_DB, Kind
from .checking import LinkResult
from .measuring import Outcome, Point

Decoding: TypeAlias = Literal["stock", "table", "core"]

FALSE_ALARM = 0.01
"""The most that the chance may be of failing a whole table that is nowhere worse than stock.

Each of the 82 entries has an equal part of it, so its verdict does not depend on which others were checked.
"""
COST_TOLERANCE = 0.01
"""Costs hardly vary far above the edge, so without this a trifle would count as clear."""
TARGET_BLER = 0.1


class Totals(NamedTuple):
    lost: int
    wrongly_passed: int


class Alarm(NamedTuple):
    """An entry that is clearly worse than stock."""

    about: Literal["losses", "cost"]
    result: LinkResult
    """The link on which that is clearest."""
    points: Sequence[Point]
    """Those of its points that show it."""


def points_of(results: Iterable[LinkResult]) -> list[Point]:
    return [point for result in results for point in result.points]


def by_entry(results: Iterable[LinkResult]) -> list[list[LinkResult]]:
    return grouped(results, lambda result: result.pair)


def of_kind(results: Iterable[LinkResult], kind: Kind) -> list[LinkResult]:
    return [result for result in results if result.link.kind == kind]


def first_transmissions(results: Iterable[LinkResult]) -> list[LinkResult]:
    """Only these go into a headline: skipping rows makes a retransmission's saving far larger."""
    return [result for result in results if result.link.kind != "retransmissions"]


def _outcome(point: Point, decoding: Decoding) -> Outcome:
    outcome: Outcome = getattr(point, decoding)
    return outcome


def saving(
    results: Iterable[LinkResult], margins_db: Sequence[float] = MARGINS_DB, decoding: Decoding = "table"
) -> float:
    """The share of stock's cost that is saved, as a mean over the links and margins."""
    points = [point for point in points_of(results) if point.above_edge_db in margins_db]
    return fmean(1 - _outcome(point, decoding).cost / point.stock.cost for point in points)


def totals(points: Iterable[Point], decoding: Decoding) -> Totals:
    outcomes = [_outcome(point, decoding) for point in points]
    return Totals(sum(each.lost for each in outcomes), sum(each.wrongly_passed for each in outcomes))


def pooled_curve(results: Iterable[LinkResult], kind: Kind, decoding: Decoding) -> list[crossings.Point]:
    """The mean BLER of the links of one kind, against the SNR above each one's edge."""

    def pooled(same: Sequence[Point]) -> crossings.Point:
        # Links count alike, though light ones have more frames. So many frames are as noisy as that mean.
        frames = len(same) * harmonic_mean([point.frames for point in same])
        bler = fmean(_outcome(point, decoding).lost / point.frames for point in same)
        return crossings.Point(same[0].above_edge_db, round(bler * frames), round(frames))

    near = [point for point in points_of(of_kind(results, kind)) if point.above_edge_db in WATERFALL_DB[kind]]
    return [pooled(same) for same in grouped(near, lambda point: point.above_edge_db)]


def gain_db(results: Sequence[LinkResult], kind: Kind) -> crossings.Estimate:
    """How much less SNR the table needs to reach the target BLER."""
    stock, table = pooled_curve(results, kind, "stock"), pooled_curve(results, kind, "table")
    return crossings.gain(crossings.crossing(stock, TARGET_BLER), crossings.crossing(table, TARGET_BLER))


def _chance_of_losses(points: Sequence[Point]) -> float:
    """That a table as good as stock looks so bad: the sign test on the blocks that only one of them lost."""
    from scipy.special import betainc

    ours = sum(point.only_table_lost for point in points)
    theirs = sum(point.only_stock_lost for point in points)
    return float(betainc(ours, theirs + 1, 0.5)) if ours else 1.0


def _chance_of_cost(result: LinkResult) -> float:
    """The same for the link's mean saving, which is close to normal."""
    points = [point for point in result.points if point.above_edge_db in MARGINS_DB]
    variances = [point.cost_difference_variance / point.frames / point.stock.cost**2 for point in points]
    error, excess = math.sqrt(sum(variances)) / len(points), -saving([result]) - COST_TOLERANCE
    return NormalDist(0, error).cdf(-excess) if error else float(excess <= 0)


def _entry_alarms(results: Sequence[LinkResult]) -> list[Alarm]:
    """Losses are tested at each SNR, over each link and over the entry, since a gain can hide a floor."""
    suspects = [
        Alarm("losses", result, points)
        for result in results
        for points in (result.points, *([point] for point in result.points))
    ]
    test_count = len(suspects) + 1 + len(results)
    level = FALSE_ALARM / len(PAIRS) / test_count
    lossiest = min(suspects, key=lambda suspect: _chance_of_losses(suspect.points))
    dearest = min(results, key=lambda result: (_chance_of_cost(result), saving([result])))
    found = []
    if min(_chance_of_losses(lossiest.points), _chance_of_losses(points_of(results))) <= level:
        found.append(lossiest)
    if _chance_of_cost(dearest) <= level:
        found.append(Alarm("cost", dearest, dearest.points))
    return found


def alarms(results: Iterable[LinkResult]) -> list[Alarm]:
    return [alarm for own in by_entry(results) for alarm in _entry_alarms(own)]
