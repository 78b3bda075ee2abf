"""A check's verdict, in words."""

from collections.abc import Sequence
from typing import NamedTuple

from ..campaign.crossings import Estimate
from ..model.stop_rules import stop_rule
from ..model.table import Pair, entry_name
from ..report.wording import count
from .check_links import MARGINS_DB, Kind
from .checking import Check, LinkResult
from .judging import (
    TARGET_BLER,
    Alarm,
    Decoding,
    alarms,
    by_entry,
    first_transmissions,
    gain_db,
    of_kind,
    points_of,
    saving,
    totals,
)
from .selection import entries_text

BLOCK_SIZES: tuple[Kind, ...] = ("large blocks", "short blocks")


class Verdict(NamedTuple):
    summary: list[str]
    failures: list[str]
    """A sentence for each flaw, and for each way in which an entry is clearly worse."""
    conclusion: str
    failed: set[Pair]


def cost_name(check: Check) -> str:
    return "cycles" if check.receiver.latency else "decoding cost"


def verdict_on(check: Check) -> Verdict:
    summary, found = [_scope(check)], alarms(check.results)
    if check.results:
        summary += [_savings(check), _gains(check.results), _losses(check), _worst_entry(check.results)]
        if stop_rule(check.receiver.stop).stops_on_whole_syndrome:
            summary.append(_core_only(check))
    if check.missing:
        summary.append(
            f"Missing: the table lacks {_entry_count(len(check.missing))} ({entries_text(check.missing)}). "
            "There a decoder keeps its own order."
        )
    failures = [f"Flawed: {flaw}." for flaw in check.flaws.values()]
    failures += [_failure(alarm, check) for alarm in found]
    failed = {*check.flaws, *(alarm.result.pair for alarm in found)}
    conclusion = _conclusion(failed)
    if check.depth.is_quick:
        conclusion += " This was a quick check, which finds only gross faults."
    return Verdict(summary, failures, conclusion, failed)


def _entry_count(number: int) -> str:
    return f"{number} {'entry' if number == 1 else 'entries'}"


def _scope(check: Check) -> str:
    frames = sum(point.frames for point in points_of(check.results))
    entries = len(by_entry(check.results)) + len(check.flaws)
    text = (
        f"{'Quick check' if check.depth.is_quick else 'Check'} of {_entry_count(entries)} against the stock "
        f"receiver (row order), on {count(len(check.results), 'link')} and {count(frames, 'frame')}. "
        "A link's edge is the SNR at which stock loses one block in ten."
    )
    return text + f" Not checked: {entries_text(check.left_out)}." * bool(check.left_out)


def _savings(check: Check) -> str:
    first = first_transmissions(check.results)
    edge, highest = min(MARGINS_DB), max(MARGINS_DB)
    sizes = " and ".join(f"{saving(of_kind(first, kind)):.1%} on {kind}" for kind in BLOCK_SIZES)
    text = (
        f"Saving: {saving(first):.1%} of the {cost_name(check)} on average, from {saving(first, [edge]):.1%} "
        f"at the edge to {saving(first, [highest]):.1%} at {highest:g} dB above it; {sizes}."
    )
    if resent := of_kind(check.results, "retransmissions"):
        text += f" Retransmissions, where rows without a parity bit are skipped, save {saving(resent):.1%}."
    return text


def _decibels(gain: Estimate) -> str:
    if gain.low is None:
        return "not measured (too few frames)" if gain.high is None else f"at most {gain.high:+.2f} dB"
    if gain.high is None:
        return f"at least {gain.low:+.2f} dB"
    interval = f"{gain.low:+.2f} to {gain.high:+.2f}"
    return f"{interval} dB" if gain.value is None else f"{gain.value:+.2f} dB ({interval})"


def _gains(results: Sequence[LinkResult]) -> str:
    gains = "; ".join(f"on {kind}, {_decibels(gain_db(results, kind))}" for kind in BLOCK_SIZES)
    return f"Gain at a BLER of {TARGET_BLER:g}, with 95% confidence: {gains}."


def _losses(check: Check) -> str:
    points = points_of(check.results)
    stock, table = totals(points, "stock"), totals(points, "table")
    rescued, spoilt = sum(p.only_stock_lost for p in points), sum(p.only_table_lost for p in points)
    text = (
        f"Lost blocks: {table.lost:,} against stock's {stock.lost:,}. The table decodes {rescued:,} that "
        f"stock loses, and loses {spoilt:,} that stock decodes."
    )
    if stop_rule(check.receiver.stop).stops_early:
        text += (
            f" Wrong blocks that passed the test: {table.wrongly_passed:,} against {stock.wrongly_passed:,}."
        )
    return text


def _worst_entry(results: Sequence[LinkResult]) -> str:
    def lost(entry: Sequence[LinkResult], decoding: Decoding) -> int:
        return totals(points_of(entry), decoding).lost

    dearest = min(by_entry(first_transmissions(results)), key=saving)
    lossiest = max(by_entry(results), key=lambda entry: lost(entry, "table") / max(lost(entry, "stock"), 1))
    return (
        f"Worst entry: by cost, {entry_name(dearest[0].pair)}, which saves {saving(dearest):.1%}; by lost "
        f"blocks, {entry_name(lossiest[0].pair)}, with {lost(lossiest, 'table'):,} against "
        f"{lost(lossiest, 'stock'):,}."
    )


def _core_only(check: Check) -> str:
    first, points = first_transmissions(check.results), points_of(check.results)
    whole, core = totals(points, "table"), totals(points, "core")
    return (
        f"Testing only the core (rows 0 to 3), this table would save {saving(first, decoding='core'):.1%} of "
        f"the {cost_name(check)} in place of {saving(first):.1%}. On the same frames it would lose "
        f"{count(core.lost, 'block')} in place of {whole.lost:,}, and pass {core.wrongly_passed:,} wrong "
        f"ones in place of {whole.wrongly_passed:,}."
    )


def _failure(alarm: Alarm, check: Check) -> str:
    result, points = alarm.result, alarm.points
    lowest, highest = (result.edge_db + pick(p.above_edge_db for p in points) for pick in (min, max))
    if alarm.about == "cost":
        lowest, what = result.edge_db, f"needs {-saving([result]):.1%} more {cost_name(check)} than stock"
    else:
        what = (
            f"loses {totals(points, 'table').lost:,} of {sum(point.frames for point in points):,} blocks "
            f"where stock loses {totals(points, 'stock').lost:,},"
        )
    levels = f"at {lowest:.2f} dB" if lowest == highest else f"from {lowest:.2f} to {highest:.2f} dB"
    return f"Clearly worse: the entry for {entry_name(result.pair)} {what} with {result.link} {levels}."


def _conclusion(failed: set[Pair]) -> str:
    if not failed:
        return "Passed: no entry is clearly worse than stock."
    return f"Failed: {_entry_count(len(failed))} ({entries_text(failed)})."
