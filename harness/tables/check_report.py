"""Write a check's verdict and all its numbers as Markdown, with a figure of the savings."""

from collections.abc import Sequence
from pathlib import Path

from ..files.text import write_file
from ..model.stop_rules import stop_rule
from ..model.table import Pair
from ..report.escaping import markdown_text
from ..report.tables.table import Table, table_of
from ..report.tables.writers import as_markdown
from .check_links import MARGINS_DB, WATERFALL_DB
from .checking import Check, LinkResult
from .judging import (
    BLOCK_SIZES,
    Decoding,
    by_entry,
    of_headline,
    of_kind,
    points_of,
    pooled_curve,
    saving,
    totals,
    with_signal,
)
from .selection import entries_text
from .verdict import Verdict, cost_name

_LEGEND = (
    "An entry is written as base graph:rows. A saving is against the stock receiver on the same frames, at "
    "so many dB above the link's edge. Counts are over all SNRs, without the frames of closer looks."
)


def write_check_report(folder: Path, check: Check, verdict: Verdict, command: str) -> list[Path]:
    """Returns the files. A quick check has its own, so that it replaces no full one."""
    from ..report.figures.canvas import export
    from ..report.figures.draw_savings import draw_savings

    page = folder / ("quick-checks.md" if check.depth.name == "quick check" else "checks.md")
    picture = page.with_suffix(".png")
    write_file(picture, export(draw_savings(_curves(check), verdict.failed, cost_name(check)))["png"])
    settings = check.receiver._purpose._asdict() | {"demapper": check.receiver.demapper}
    stated = ", ".join(f"{name} = {value}" for name, value in settings.items() if value is not None)
    sentences = [f"The receiver: {stated}.", *verdict.summary, *verdict.failures, verdict.conclusion]
    blocks = [
        "# A table against the stock receiver",
        markdown_text(f"Made by: {command}"),
        *map(markdown_text, sentences),
        f"![The saving against the rows in use]({picture.name})",
        as_markdown(_tables(check) if check.results else [], _LEGEND),
    ]
    write_file(page, "\n\n".join(blocks))
    return [page, picture]


def _curves(check: Check) -> dict[str, dict[Pair, float]]:
    entries = by_entry(of_headline(check.results))
    edge, highest = min(MARGINS_DB), max(MARGINS_DB)
    curves = {
        "Mean": {entry[0].pair: saving(entry) for entry in entries},
        "At the edge": {entry[0].pair: saving(entry, [edge]) for entry in entries},
        f"{highest:g} dB above it": {entry[0].pair: saving(entry, [highest]) for entry in entries},
    }
    if stop_rule(check.receiver.stop).stops_on_whole_syndrome:
        curves["Mean, testing only the core"] = {e[0].pair: saving(e, decoding="core") for e in entries}
    return curves


def _tables(check: Check) -> list[Table]:
    kinds = {kind: own for kind in WATERFALL_DB if (own := of_kind(check.results, kind))}
    lines = {
        "By kind of link": [{"Links": kind} | _numbers(own, check) for kind, own in kinds.items()],
        "The mean BLER around the edge, from which the gains come": _waterfalls(check.results),
        "By entry, on large and short blocks": [
            {"Entry": entries_text([entry[0].pair])} | _numbers(entry, check)
            for entry in by_entry(of_headline(check.results))
        ],
        "By link": [
            {
                "Link": str(result.link),
                "Entry": entries_text([result.pair]),
                "Edge, dB": f"{result.edge_db:.2f}",
            }
            | _numbers([result], check)
            for result in with_signal(check.results)
        ],
        "By entry, the blocks that pass with no signal": [
            {"Entry": entries_text([entry[0].pair])} | _false_passes(entry)
            for entry in by_entry(of_kind(check.results, "no signal"))
        ],
    }
    return [table_of(title, own, schedulers=()) for title, own in lines.items() if own]


def _numbers(results: Sequence[LinkResult], check: Check) -> dict[str, str]:
    rule, points = stop_rule(check.receiver.stop), points_of(results)
    line = {f"Saved at +{margin:g}": f"{saving(results, [margin]):.1%}" for margin in MARGINS_DB}
    line["Mean"] = f"{saving(results):.1%}"
    decodings: dict[Decoding, str] = {"stock": "stock", "table": "table"}
    if rule.stops_on_whole_syndrome:
        decodings["core"] = "core test"
        line["Mean, core test"] = f"{saving(results, decoding='core'):.1%}"
    line["Frames"] = f"{sum(point.frames for point in points):,}"
    counts = {name: totals(points, decoding) for decoding, name in decodings.items()}
    line |= {f"Lost, {name}": f"{own.lost:,}" for name, own in counts.items()}
    if rule.stops_early:
        line |= {f"Wrongly passed, {name}": f"{own.wrongly_passed:,}" for name, own in counts.items()}
    return line


def _false_passes(results: Sequence[LinkResult]) -> dict[str, str]:
    points = points_of(results)
    return {
        "Frames": f"{sum(point.frames for point in points):,}",
        "Stock": f"{totals(points, 'stock').wrongly_passed:,}",
        "Table": f"{totals(points, 'table').wrongly_passed:,}",
    }


def _waterfalls(results: Sequence[LinkResult]) -> list[dict[str, str]]:
    return [
        {
            "Links": kind,
            "Above the edge, dB": f"{stock.snr_db:g}",
            "BLER, stock": f"{stock.bler:.4f}",
            "BLER, table": f"{table.bler:.4f}",
        }
        for kind in BLOCK_SIZES
        for stock, table in zip(
            pooled_curve(results, kind, "stock"), pooled_curve(results, kind, "table"), strict=True
        )
    ]
