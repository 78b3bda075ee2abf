"""What the charts show, as plain data. Equal data means an equal picture, so none is drawn twice."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...campaign.cell import Cell
from ...campaign.statistics import Row, counts_tests, grouped, mean_margin, paired_margin
from ...campaign.tally import Tally
from ..wording import measure, snr_name
from .styles import BACKGROUND_STYLE, Style

_Estimate: TypeAlias = tuple[float, float, float]
"""A value and the two ends of its interval."""

_EQUAL_LINES = 7
_BINS = 64
_TAIL_POINTS = 257
_FIGURE_1: dict[str, tuple[str, Literal["linear", "log"]]] = {
    "ae": ("Average entropy (AE)", "linear"),
    "gap": ("GAP", "linear"),
    "ber": ("BER", "log"),
    "bler": ("BLER", "log"),
}


@dataclass(frozen=True)
class Series:
    scheduler: str
    x: Sequence[float]
    y: Sequence[float]
    intervals: Sequence[tuple[float, float]] = ()
    """One for each point, or none."""
    mean: float | None = None
    """Of a histogram."""


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    kind: Literal["linear", "log", "histograms"]
    series: Sequence[Series]
    level: float | None = None
    """Where to rule a horizontal line."""
    title: str = ""


@dataclass(frozen=True)
class Chart:
    panels: Sequence[Panel]
    legend: Mapping[str, tuple[str, Style]]
    """Each scheduler's label and style."""
    is_overview: bool = False
    """Small panels, each with its own axes, in place of large ones that share the horizontal."""


def _chart(panels: Sequence[Panel], cells: Sequence[Cell], styles: Mapping[str, Style]) -> Chart:
    legend = {c.scheduler: (c.scheduler + " (dynamic)" * c.is_dynamic, styles[c.scheduler]) for c in cells}
    return Chart(panels, legend)


def convergence_chart(cells: Sequence[Cell], styles: Mapping[str, Style], best: Sequence[str] = ()) -> Chart:
    """The paper's Figure 1, from the cells of one case that have curves. `best` ranks their schedulers.

    Of many lines, those of lbp, the winner and the paper's schedulers stand out, or else the best few.
    """
    names = [cell.scheduler for cell in cells]
    best = [name for name in best if name in names]
    if len(cells) > _EQUAL_LINES:
        chosen = [cell.scheduler for cell in cells if cell.printed] or (best or names)[: _EQUAL_LINES - 1]
        front = {*chosen, *best[:1], *(cell.scheduler for cell in cells if cell.is_baseline)}
        styles = {name: styles[name] if name in front else BACKGROUND_STYLE for name in names}
    styles = {**styles, **{name: replace(styles[name], width=2) for name in best[:1]}}
    panels = [
        Panel("NMP", label, kind, [Series(c.scheduler, *c.curves[name]) for c in cells if name in c.curves])
        for name, (label, kind) in _FIGURE_1.items()
    ]
    return _chart(panels, cells, styles)


def _against_snr(rows: Iterable[Row], point: Callable[[Row], _Estimate]) -> list[Series]:
    series = []
    for own in grouped(rows, lambda row: row["scheduler"]):
        own.sort(key=lambda row: row["snr_db"])
        values, lows, highs = zip(*map(point, own), strict=True)
        levels = [row["snr_db"] for row in own]
        series.append(Series(own[0]["scheduler"], levels, values, list(zip(lows, highs, strict=True))))
    return series


def _around(value: float, margin: float) -> _Estimate:
    return value, value - margin, value + margin


def _bler(row: Row, unit: float = 1) -> _Estimate:
    return row["bler"] / unit, row["bler_low"] / unit, row["bler_high"] / unit


def _cost(row: Row) -> _Estimate:
    if counts_tests(row) or row["latency"]:
        return _around(row["cost"], 0)  # Its own error is not kept; that of the reduction is.
    return _around(row["nmp"], mean_margin(row["nmp_se"], row["frames"]) or 0)


def _reduction(row: Row) -> _Estimate:
    return _around(
        100 * row["cost_reduction"], 100 * (paired_margin(row["cost_reduction_se"], row["frames"]) or 0)
    )


def sweep_chart(row_of: Mapping[Cell, Row], styles: Mapping[str, Style]) -> Chart:
    """BLER and NMP, or cost, against SNR, from the decoded cells of one sweep."""
    rows = list(row_of.values())
    first = next(iter(row_of))
    level, spent = f"{snr_name(first)} (dB)", measure(first)
    target = next((row["target_bler"] for row in rows if row["target_bler"]), None)
    panels = [
        Panel(level, "BLER", "log", _against_snr(rows, _bler), target),
        Panel(level, f"Average {spent}", "linear", _against_snr(rows, _cost)),
    ]
    # Curves that run side by side down a steep slope come apart only as ratios.
    if any(row["reduction"] is not None and not cell.is_baseline for cell, row in row_of.items()):
        unit = {cell.snr_db: row["bler"] for cell, row in row_of.items() if cell.is_baseline}
        measurable = [row for row in rows if unit.get(row["snr_db"])]
        ratios = _against_snr(measurable, lambda row: _bler(row, unit[row["snr_db"]]))
        reductions = _against_snr([row for row in rows if row["reduction"] is not None], _reduction)
        panels += [
            Panel(level, "BLER divided by lbp's", "log", ratios),
            Panel(level, f"Reduction in {spent} against lbp (%)", "linear", reductions),
        ]
    return _chart(panels, list(row_of), styles)


def cost_chart(row_of: Mapping[Cell, Row], styles: Mapping[str, Style]) -> Chart:
    """Cost against SNR, with a panel for each code."""
    panels = []
    for sweep in grouped(row_of, lambda cell: cell.sweep):
        cell, lines = sweep[0], _against_snr((row_of[cell] for cell in sweep), _cost)
        title = cell.label if cell.channel == Cell.channel else f"{cell.label}, {cell.channel}"
        series = [replace(line, intervals=()) for line in lines]
        panels.append(
            Panel(f"{snr_name(cell)} (dB)", "Average cost (messages)", "linear", series, title=title)
        )
    return replace(_chart(panels, list(row_of), styles), is_overview=True)


def distribution_chart(cells: Sequence[Cell], styles: Mapping[str, Style]) -> Chart:
    """The histogram and the tail of NMP, from the decoded cells of one case."""
    tallies = {cell.scheduler: Tally.total(cell.batches) for cell in cells}
    most = max(1, *(int(tally.nmp[-1]) for tally in tallies.values()))
    edges = np.linspace(0, most, _BINS + 1)
    grid = np.unique(np.linspace(0, most, _TAIL_POINTS).astype(np.int64))
    histograms, tails = [], []
    for name, tally in tallies.items():
        shares = np.histogram(tally.nmp, edges, weights=tally.counts)[0] / tally.frames
        mean = float(np.average(tally.nmp, weights=tally.counts))
        histograms.append(Series(name, edges.tolist(), shares.tolist(), mean=mean))
        fewer = np.r_[0, np.cumsum(tally.counts)][np.searchsorted(tally.nmp, grid)]
        tails.append(Series(name, grid.tolist(), ((tally.frames - fewer) / tally.frames).tolist()))
    panels = [
        Panel("NMP", "", "histograms", histograms),
        Panel("NMP", "Share of frames that spend at least this", "log", tails),
    ]
    return _chart(panels, cells, styles)
