"""Decide which tables and figures a report holds, in what order and under what names."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...campaign.cell import Cell
from ...campaign.statistics import Row, grouped
from ..escaping import file_stem
from ..figures.charts import Chart, convergence_chart, cost_chart, distribution_chart, sweep_chart
from ..figures.schedule_pictures import Sheet, schedule_sheets
from ..figures.styles import Style, assign_styles
from ..ranking import Ranking, Results, rankings
from ..remarks import redesign_notes
from ..tables import Table
from ..tables.results import by_case, by_code, caveat_tables, target_tables
from ..tables.selection import case_tables
from ..tables.summary import comparable, printed_summary, ranking_table, summary_tables
from ..verdict import Finding, verdict
from ..wording import decoding, heading, legend, measure, snr_name

_CONVERGENCE = (
    "AE and GAP are predicted by density evolution. BER and BLER are measured with the budget cut at each "
    "NMP, on the first frames only; a point without errors is left out. "
    "The best scheduler has the thick line."
)
_COST = "Cost is NMP plus a charge for each CRC test; lower is better. Each panel has its own axes."
_SWEEP = (
    "Bars are 95% intervals. Where no block failed, an arrow points down from the upper bound. "
    "The grey line is the target BLER. Where there are many lines, they take turns to show their markers."
)
_DISTRIBUTION = (
    "Left: histograms, each scaled to its own peak, with a marker at the mean. Right: the tail. "
    "Frames that never stop spend the whole budget."
)
_SCHEDULES = (
    "A dot is an update: time runs to the right, and the checks from top to bottom. "
    "Checks that are updated together form a block."
)


@dataclass(frozen=True)
class Figure:
    stem: str
    """Its path in the output folder, without a suffix."""
    title: str
    caption: str
    content: Chart | Sheet


@dataclass(frozen=True)
class Section:
    """One code under one set of settings."""

    cell: Cell
    """Any one of its cells."""
    cases: list[tuple[float, list[Table]]]
    """The tables of each SNR."""
    targets: list[Table]
    figures: list[Figure]


@dataclass(frozen=True)
class Outline:
    styles: Mapping[str, Style]
    verdict: list[Finding]
    legend: str
    summary: list[Table]
    caveats: list[Table]
    rankings: list[Table]
    """With every column."""
    overviews: list[Figure]
    convergence: list[Figure]
    sections: list[Section]
    schedules: list[Figure]

    @property
    def figures(self) -> list[Figure]:
        return [
            *self.overviews,
            *self.convergence,
            *(f for s in self.sections for f in s.figures),
            *self.schedules,
        ]


class _Stems:
    """Different labels may reduce to the same file name; the later ones get a number."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def take(self, text: str) -> str:
        stem = f"figures/{file_stem(text)}"
        choices = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        free = next(choice for choice in choices if choice not in self._taken)
        self._taken.add(free)
        return free


def make_outline(cells: Sequence[Cell], rows: Sequence[Row], store: Path | None = None) -> Outline:
    results = dict(zip(cells, rows, strict=True))
    styles, stems, ranked = assign_styles(cells), _Stems(), rankings(results)
    several_decoders = len({cell.decoder for cell in cells}) > 1
    sections = []
    for code in by_code(results):
        figures = []
        for sweep in grouped(code, lambda cell: cell.sweep):
            name = f"{sweep[0].label}, {sweep[0].decoder}" if several_decoders else sweep[0].label
            figures += _sweep_figures(name, {cell: results[cell] for cell in sweep}, styles, stems)
        cases = [(next(iter(case)).snr_db, case_tables(case, timing=True)) for case in by_case(code)]
        cases.sort(key=lambda case: case[0])
        sections.append(Section(next(iter(code)), cases, target_tables(code), figures))
    return Outline(
        styles,
        verdict(ranked, store),
        legend(cells),
        summary_tables(ranked, brief=True) + printed_summary(results),
        caveat_tables(results),
        [ranking_table(alike) for alike in comparable(ranked)],
        list(_overviews(results, styles, stems)),
        list(_convergence(cells, ranked, styles, stems)),
        sections,
        list(_schedules(cells, styles, stems)),
    )


def _sweep_figures(name: str, row_of: Results, styles: Mapping[str, Style], stems: _Stems) -> list[Figure]:
    first = next(iter(row_of))
    by_snr = sorted(row_of, key=lambda cell: cell.snr_db)
    decoded = {cell: row_of[cell] for cell in by_snr if row_of[cell]["nmp"] is not None}
    levels = grouped(decoded, lambda cell: cell.snr_db)
    figures = []
    if len(levels) > 1:
        title = f"BLER and {measure(first)} against {snr_name(first)}. {heading(first, snr=False)}"
        offset = f"Eb/N0 = {snr_name(first)} {first.ebn0_db - first.snr_db:+.2f} dB."
        caption = " ".join([_SWEEP, *redesign_notes(decoded), offset])
        chart = sweep_chart(decoded, styles)
        figures.append(Figure(stems.take(f"sweep {name}"), title, caption, chart))
    if levels:
        fullest = [level for level in levels if len(level) == max(map(len, levels))]
        middle = fullest[len(fullest) // 2]
        title = f"The distribution of NMP. {heading(middle[0])}"
        chart = distribution_chart(middle, styles)
        figures.append(Figure(stems.take(f"nmp {name}"), title, _DISTRIBUTION, chart))
    return figures


def _overviews(results: Results, styles: Mapping[str, Style], stems: _Stems) -> Iterator[Figure]:
    tested = [cell for cell, row in results.items() if cell.has_own_cost and row["nmp"] is not None]
    for alike in grouped(tested, decoding):
        sweeps = [own for own in grouped(alike, lambda cell: cell.sweep) if len({c.snr_db for c in own}) > 1]
        if len(sweeps) > 1:
            drawn = {cell: results[cell] for sweep in sweeps for cell in sweep}
            title = f"Cost against {snr_name(alike[0])}, {decoding(alike[0])}"
            caption = " ".join([_COST, *redesign_notes(drawn)])
            yield Figure(stems.take("cost"), title, caption, cost_chart(drawn, styles))


def _convergence(
    cells: Sequence[Cell], ranked: Sequence[Ranking], styles: Mapping[str, Style], stems: _Stems
) -> Iterator[Figure]:
    """A run traces one case, but a store may hold those of several runs."""
    traced = [cell for cell in cells if cell.curves and cell.status != "failed"]
    for index, case in enumerate(grouped(traced, lambda cell: cell.contest)):
        stem = stems.take(f"figure1 {case[0].label}") if index else "figure1"
        title = f"AE, GAP, BER and BLER against NMP. {heading(case[0])}"
        best = [s.name for r in ranked if decoding(r.cell) == decoding(case[0]) for s in r.ranked]
        yield Figure(stem, title, _CONVERGENCE, convergence_chart(case, styles, best))


def _schedules(cells: Sequence[Cell], styles: Mapping[str, Style], stems: _Stems) -> Iterator[Figure]:
    designed = [cell for cell in cells if cell.schedule is not None]
    for own in grouped(designed, lambda c: (c.label, c.code_key, c.iterations, c.stop, c.seed)):
        cell = own[0]
        title = f"Schedules of {cell.label}, {cell.iterations} iterations, stop {cell.stop}, seed {cell.seed}"
        for sheet in schedule_sheets(own, styles):
            yield Figure(stems.take(f"schedules {cell.label}"), title, _SCHEDULES, sheet)
