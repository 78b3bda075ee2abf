"""What the counts of a check show: savings, gains in dB, and the entries that are clearly worse."""

from collections.abc import Iterable, Sequence
from statistics import fmean, harmonic_mean
from typing import Literal, NamedTuple, TypeAlias

from ..campaign import crossings
from ..campaign.statistics import grouped
from ..model.table import Pair
from .check_links import MARGINS_DB, WATERFALL_DB, Kind
from .checking import Check, LinkResult
from .evidence import CHECK_LEVELS, HARMS, Harm, Levels, Outcome, Point, chance

Decoding: TypeAlias = Literal["stock", "table", "core"]

BLOCK_SIZES: tuple[Kind, ...] = ("large blocks", "short blocks")
"""Only these go into a headline: skipping rows makes a retransmission's saving far larger."""
TARGET_BLER = 0.1


class Totals(NamedTuple):
    lost: int
    wrongly_passed: int


class Alarm(NamedTuple):
    """An entry that is clearly worse than stock."""

    harm: Harm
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


def of_headline(results: Iterable[LinkResult]) -> list[LinkResult]:
    return [result for result in results if result.link.kind in BLOCK_SIZES]


def with_signal(results: Iterable[LinkResult]) -> list[LinkResult]:
    return [result for result in results if result.link.kind != "no signal"]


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


def _pooled_points(result: LinkResult, harm: Harm) -> list[Point]:
    """A link's cost is pooled over the SNRs of its headline saving."""
    return [point for point in result.points if harm != "cost" or point.above_edge_db in MARGINS_DB]


def _alarm(results: Sequence[LinkResult], harm: Harm, levels: Levels) -> Alarm | None:
    """The entry is tested at each SNR, since a gain can hide a floor, and over each link and all of them."""
    singles = [Alarm(harm, result, [point]) for result in results for point in result.points + result.closer]
    links = [Alarm(harm, result, _pooled_points(result, harm)) for result in results]
    worst_single, worst_link = (min(own, key=lambda a: chance(a.points, harm)) for own in (singles, links))
    if chance(worst_single.points, harm) <= levels.single:
        return worst_single
    over_all_links = 1.0 if harm == "cost" else chance(points_of(with_signal(results)), harm)
    return worst_link if min(chance(worst_link.points, harm), over_all_links) <= levels.pooled else None


def alarms(results: Iterable[LinkResult], levels: Levels = CHECK_LEVELS) -> list[Alarm]:
    """For each entry, one for each way in which it is clearly worse than stock."""
    return [alarm for own in by_entry(results) for harm in HARMS if (alarm := _alarm(own, harm, levels))]


def failed_entries(check: Check) -> set[Pair]:
    return {*check.flaws, *(alarm.result.pair for alarm in alarms(check.results))}
