"""Check each entry of a table against the stock receiver, and find those that are clearly worse."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from statistics import fmean, harmonic_mean
from typing import Any, NamedTuple

from ..analysis import crossings
from ..analysis.statistics import grouped
from ..digest import digest
from ..errors import InputError, PluginError
from ..jobs.loop import Task
from ..jobs.workers import Failure
from ..model.receiver import Receiver
from ..model.stop_rules import stop_rule
from ..model.table import PAIRS, Pair, Table, entry_name
from ..registry.problem import pose
from ..store.keys import RESULTS_VERSION
from .check_links import CHECK_VERSION, MARGINS_DB, WATERFALL_DB, Depth, Kind, check_links
from .entries import flawed_entries, typical_code, with_row_order
from .entry_jobs import EntryJob, TableContext
from .evidence import CHECK_LEVELS, HARMS, Decoding, Harm, PairedPoint, Significance, chance
from .measuring import Baseline, LinkResult, measure_entry

BLOCK_SIZES: tuple[Kind, ...] = ("large blocks", "short blocks")
"""The kinds of link in the mean saving. Skipping rows would make a retransmission's saving far larger."""
TARGET_BLER = 0.1
_STAND_IN_LIFTING_SIZE = 8


class Alarm(NamedTuple):
    """The evidence that an entry is clearly worse than stock in one way."""

    harm: Harm
    result: LinkResult
    """The link on which that is clearest."""
    points: Sequence[PairedPoint]
    """The link's points that show it."""


class TableCheck(NamedTuple):
    """All that the check of a table measured and found."""

    receiver: Receiver
    depth: Depth
    results: list[LinkResult]
    alarms: list[Alarm]
    flaws: dict[Pair, str]
    """The entries that were not decoded, since the receiver must not follow them, and why."""
    in_row_order: list[Pair]
    """The entries that do just what stock does."""
    missing: list[Pair]
    """The entries that the table lacks."""
    left_out: list[Pair]
    """The entries that it has, and that were not asked for."""
    baseline: str | None = None
    """The scheduler that stock followed, if that was not row order."""

    @property
    def failed(self) -> set[Pair]:
        """The entries that are flawed, or clearly worse than stock."""
        return {*self.flaws, *(alarm.result.pair for alarm in self.alarms)}


def compare_with_stock(
    context: TableContext,
    stage: str,
    depth: Depth,
    function: Callable[..., Any],
    arguments: Mapping[Pair, tuple[Any, ...]],
    on_result: Callable[[Pair, Any], None],
    *,
    reads_files: bool = False,
) -> None:
    """Run the task `function` on each entry's arguments, for a check or for a design.

    The arguments' repr goes into the store's key, so it must show their whole content.
    """
    registry, receiver, seed = context.registry, context.receiver, context.seed
    decoder = registry.bind("decoder", receiver.decoder)
    any_code = typical_code(registry, PAIRS[0], _STAND_IN_LIFTING_SIZE)
    problem = pose(registry, any_code, 0, receiver=receiver, seed=seed)
    settings = decoder.key, receiver._purpose._replace(decoder=None), receiver.demapper
    is_local = reads_files or decoder.reads_files

    def make_task(pair: Pair) -> Task:
        key = digest("table check", (RESULTS_VERSION, CHECK_VERSION, depth, seed, settings), arguments[pair])
        keep = partial(on_result, pair)
        return Task(entry_name(pair), function, problem, arguments[pair], keep, key, is_local)

    context.loop.run(EntryJob(context.loop.store, stage, list(arguments), make_task))


def check_table(
    context: TableContext, table: Table, pairs: list[Pair], depth: Depth, baseline: Baseline | None = None
) -> TableCheck:
    """The check of these entries under the receiver, which need not be the one that they were made for."""
    made_for, receiver = table.stated_purpose, context.receiver
    demanded = made_for._replace(periodic=made_for.periodic or receiver.periodic)
    flaws = {pair: flaw for pair, flaw in flawed_entries(table, demanded).items() if pair in pairs}
    # No receiver is named, since a worker would look for its file.
    fields = made_for._asdict() | {"margin": table.margin}
    if made_for.test_cost is not None:
        # A file's 0.0 is read as 0, which would not find the design's check in the store.
        fields["test_cost"] = float(made_for.test_cost)
    sound = [pair for pair in pairs if pair in table and pair not in flaws]
    links = {pair: check_links(pair, depth, stop_rule(receiver.stop)) for pair in sound}
    results: list[LinkResult] = []

    def keep(pair: Pair, result: Any) -> None:
        if not isinstance(result, Failure):
            for link, stored in zip(links[pair], result, strict=True):
                results.append(LinkResult.from_stored(pair, link, stored))
        elif result.status == "skipped" and baseline:
            raise InputError(
                f"{entry_name(pair)} cannot be checked against {baseline.text} on {result.note}. "
                "Choose another baseline, or other --entries"
            )
        elif result.status == "skipped":
            flaws[pair] = f"the entry for {entry_name(pair)} cannot be checked on {result.note}"
        else:
            raise PluginError(f"{entry_name(pair)}: {result.note}")

    # Row order is left out of the arguments, so that the keys of stored checks stay as they were.
    against = (baseline,) if baseline else ()
    arguments = {pair: (pair, table[pair], fields, links[pair], depth, *against) for pair in sound}
    reads_files = bool(baseline and baseline.reads_files)
    compare_with_stock(context, "checking", depth, measure_entry, arguments, keep, reads_files=reads_files)
    results.sort(key=lambda result: result.pair)
    stock = with_row_order(table, sound)
    return TableCheck(
        receiver,
        depth,
        results,
        alarms(results),
        flaws=dict(sorted(flaws.items())),
        in_row_order=[pair for pair in sound if table[pair] == stock[pair] and not baseline],
        missing=[pair for pair in PAIRS if pair not in table],
        left_out=[pair for pair in table if pair not in pairs],
        baseline=baseline.text if baseline else None,
    )


def points_of(results: Iterable[LinkResult]) -> list[PairedPoint]:
    return [point for result in results for point in result.points]


def by_entry(results: Iterable[LinkResult]) -> list[list[LinkResult]]:
    return grouped(results, lambda result: result.pair)


def of_kind(results: Iterable[LinkResult], kind: Kind) -> list[LinkResult]:
    return [result for result in results if result.link.kind == kind]


def of_block_sizes(results: Iterable[LinkResult]) -> list[LinkResult]:
    return [result for result in results if result.link.kind in BLOCK_SIZES]


def with_signal(results: Iterable[LinkResult]) -> list[LinkResult]:
    return [result for result in results if result.link.kind != "no signal"]


def saving(
    results: Iterable[LinkResult], margins_db: Sequence[float] = MARGINS_DB, decoding: Decoding = "table"
) -> float:
    """The share of stock's cost that is saved, as a mean over the links and margins."""
    points = [point for point in points_of(results) if point.above_edge_db in margins_db]
    return fmean(1 - point.outcome(decoding).cost / point.stock.cost for point in points)


def pooled_curve(results: Iterable[LinkResult], kind: Kind, decoding: Decoding) -> list[crossings.Point]:
    """The mean BLER of the links of one kind, against the SNR above each one's edge."""

    def pooled(same: Sequence[PairedPoint]) -> crossings.Point:
        # Links count alike, though light ones have more frames. So many frames are as noisy as that mean.
        frames = len(same) * harmonic_mean([point.frames for point in same])
        bler = fmean(point.outcome(decoding).lost / point.frames for point in same)
        return crossings.Point(same[0].above_edge_db, round(bler * frames), round(frames))

    near = [point for point in points_of(of_kind(results, kind)) if point.above_edge_db in WATERFALL_DB[kind]]
    return [pooled(same) for same in grouped(near, lambda point: point.above_edge_db)]


def gain_db(results: Sequence[LinkResult], kind: Kind) -> crossings.Estimate:
    """The SNR in dB that the table saves at the target BLER."""
    stock, table = pooled_curve(results, kind, "stock"), pooled_curve(results, kind, "table")
    return crossings.gain(crossings.crossing(stock, TARGET_BLER), crossings.crossing(table, TARGET_BLER))


def _pooled_points(result: LinkResult, harm: Harm) -> list[PairedPoint]:
    """The points that are pooled over a link. For cost, they are those of its mean saving."""
    return [point for point in result.points if harm != "cost" or point.above_edge_db in MARGINS_DB]


def _alarm(results: Sequence[LinkResult], harm: Harm, levels: Significance) -> Alarm | None:
    """The alarm for one entry and one harm, if any.

    The entry is tested at each SNR, since a gain can hide a floor, and over each link and all of them.
    """
    singles = [Alarm(harm, result, [point]) for result in results for point in result.points + result.closer]
    links = [Alarm(harm, result, _pooled_points(result, harm)) for result in results]
    worst_single, worst_link = (min(own, key=lambda a: chance(a.points, harm)) for own in (singles, links))
    if chance(worst_single.points, harm) <= levels.single:
        return worst_single
    over_all_links = 1.0 if harm == "cost" else chance(points_of(with_signal(results)), harm)
    return worst_link if min(chance(worst_link.points, harm), over_all_links) <= levels.pooled else None


def alarms(results: Iterable[LinkResult], levels: Significance = CHECK_LEVELS) -> list[Alarm]:
    """An alarm for each way in which each entry is clearly worse than stock."""
    return [alarm for own in by_entry(results) for harm in HARMS if (alarm := _alarm(own, harm, levels))]
