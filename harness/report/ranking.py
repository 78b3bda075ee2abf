"""Rank the schedulers over all the cases of a comparison."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import TypeAlias

from ..campaign.cell import Cell
from ..campaign.statistics import HOPELESS_BLER, Row, cheapest, excess_errors, grouped, is_hopeless
from .levels import in_one_unit
from .remarks import redesign_notes
from .wording import count, listed, measure, places

Results: TypeAlias = Mapping[Cell, Row]
_Entries: TypeAlias = dict[tuple[object, ...], Cell]
"""One scheduler's cells, by case."""


def results_of(cells: Sequence[Cell], rows: Sequence[Row]) -> Results:
    return dict(zip(in_one_unit(cells), rows, strict=True))


@dataclass(frozen=True)
class Standing:
    """One scheduler over the ranked cases."""

    cells: list[Cell]
    rows: list[Row]
    excess: float
    """The mean share by which it costs more than the best of each case."""
    beyond: Results
    """Its results in the same sweeps at SNRs that are not ranked, since others lack them."""
    leads: bool = False
    """Where BLER decides: whether it is among the cheapest of those that lose no more than the safest."""

    @property
    def name(self) -> str:
        return self.cells[0].scheduler

    @property
    def savings(self) -> list[float]:
        """Against lbp in each case; empty unless all are known."""
        savings = [row["cost_reduction"] for row in self.rows]
        return [] if None in savings else savings

    @property
    def bler(self) -> float:
        return fmean(row["bler"] for row in self.rows)

    @property
    def all_rows(self) -> list[Row]:
        """Lost blocks count against it at every SNR, ranked or not."""
        return [*self.rows, *self.beyond.values()]

    @property
    def is_barred(self) -> bool:
        return any(row["bler_above"] for row in self.all_rows)

    def on(self, cells: Iterable[Cell]) -> "Standing":
        """Its cells and rows in the cases of these cells only, in their order."""
        place_of = {cell.contest: place for place, cell in enumerate(self.cells)}
        kept = [place_of[cell.contest] for cell in cells]
        return replace(self, cells=[self.cells[p] for p in kept], rows=[self.rows[p] for p in kept])


@dataclass(frozen=True)
class Ranking:
    """The static or the dynamic schedulers under one decoder."""

    cell: Cell
    """Any one of its cells."""
    standings: list[Standing]
    """The best first, and last those that lose too many blocks to be ranked. Empty if no case counts."""
    is_paired: bool
    notes: list[str]
    absent: Sequence[str] = ()
    """The schedulers that have no standing, as they lack some of the ranked cases."""

    @property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if not standing.is_barred]

    def rank(self, standing: Standing) -> int | None:
        own = _score(standing, self.is_paired)
        return None if standing.is_barred else 1 + sum(_score(s, self.is_paired) < own for s in self.ranked)


def _score(standing: Standing, is_paired: bool) -> tuple[float, ...]:
    """Lower is better."""
    cost = -fmean(standing.savings) if is_paired else standing.excess
    return (not standing.leads, standing.bler, cost) if standing.cells[0].is_judged_by_bler else (cost,)


def _with_leaders(standings: list[Standing]) -> list[Standing]:
    """Where BLER decides, the rule for a case's stars is applied to all the cases together."""
    if not (sound := [standing for standing in standings if not standing.is_barred]):
        return standings
    safest = min(sound, key=lambda standing: standing.bler)
    as_safe = [standing for standing in sound if not any(map(excess_errors, standing.cells, safest.cells))]
    leaders = {standing.name for standing in cheapest(as_safe, lambda standing: 1 + standing.excess)}
    return [replace(standing, leads=standing.name in leaders) for standing in standings]


def league(cell: Cell) -> object:
    """Equal for the cells that are judged in the same way."""
    return (
        cell.receiver,
        cell.latency,
        cell.periodic,
        cell.test_anywhere,
        measure(cell),
        cell.is_judged_by_bler,
        cell.is_dynamic,
    )


def rankings(results: Results) -> list[Ranking]:
    """For each decoder, one ranking of the static schedulers and one of the dynamic ones."""
    counted = [cell for cell, row in results.items() if row["nmp"] is not None and not cell.is_earlier]
    # A lone dynamic scheduler still has the static ones to be seen beside.
    contested = [
        cell
        for case in grouped(counted, lambda cell: cell.contest)
        for cell in case
        if sum(cell.is_dynamic or not other.is_dynamic for other in case) > 1
    ]
    fields = grouped(contested, lambda cell: (cell.decoder, league(cell)))
    return [_ranking(rivals, results) for rivals in fields]


def _shared_snrs(sweep: list[Cell], results: Results) -> list[Cell]:
    """A sweep's cells at the SNRs that all its curves share, or else at those that the most curves share."""
    # One that will have no rank anyway must not take SNRs from the others.
    curves = {
        own[0].scheduler
        for own in grouped(sweep, lambda cell: cell.scheduler)
        if len(own) > 1 and not any(results[cell]["bler_above"] for cell in own)
    }

    def entrants(case: list[Cell]) -> frozenset[str]:
        return frozenset(cell.scheduler for cell in case if cell.scheduler in curves)

    alike = grouped(grouped(sweep, lambda cell: cell.contest), entrants)
    fullest = max(alike, key=lambda cases: (len(entrants(cases[0])), len(cases)))
    # One SNR at which lbp shares no batch with the others must not cost the whole ranking its reductions.
    paired = [case for case in fullest if all(results[cell]["cost_reduction"] is not None for cell in case)]
    return [cell for case in paired or fullest for cell in case]


def _shared_cases(cells: list[Cell]) -> list[tuple[object, ...]]:
    """Means over different cases cannot be compared: take the cases that leave the most cells to rank on."""
    entries = _entries(cells).values()

    def cells_ranked(own: _Entries) -> tuple[bool, int]:
        entrants = sum(own.keys() <= other.keys() for other in entries)
        return entrants > 1, entrants * len(own)

    return list(max(entries, key=cells_ranked, default={}))


def _entries(cells: list[Cell]) -> dict[str, _Entries]:
    by_scheduler = grouped(cells, lambda cell: cell.scheduler)
    return {own[0].scheduler: {cell.contest: cell for cell in own} for own in by_scheduler}


def _standings(complete: list[list[Cell]], left_out: list[Cell], results: Results) -> list[Standing]:
    """`complete` holds each scheduler's cells in the ranked cases."""
    standings = []
    for own in complete:
        name, sweeps = own[0].scheduler, {cell.sweep for cell in own}
        beyond = {cell: results[cell] for cell in left_out if cell.scheduler == name and cell.sweep in sweeps}
        standings.append(Standing(own, [results[cell] for cell in own], 0, beyond))
    sound = [standing for standing in standings if not standing.is_barred] or standings
    lowest = [min(row["cost"] for row in case) for case in zip(*(s.rows for s in sound), strict=True)]

    def excess(rows: list[Row]) -> float:
        return fmean((row["cost"] - best) / (best or 1) for row, best in zip(rows, lowest, strict=True))

    return [replace(standing, excess=excess(standing.rows)) for standing in standings]


def _ranking(rivals: list[Cell], results: Results) -> Ranking:
    hopeless = [cell for cell in rivals if is_hopeless(results[cell])]
    decodable = [cell for cell in rivals if not is_hopeless(results[cell])]
    sweeps = grouped(decodable, lambda cell: cell.sweep)
    cases = _shared_cases([cell for sweep in sweeps for cell in _shared_snrs(sweep, results)])
    ranked_cases, entries = set(cases), _entries(decodable)
    left_out = [cell for cell in decodable if cell.contest not in ranked_cases]
    missing = {name: len(ranked_cases - own.keys()) for name, own in entries.items()}
    absent = [name for name in entries if missing[name]]
    complete = [[own[case] for case in cases] for name, own in entries.items() if not missing[name]]
    standings = _standings(complete, left_out, results)
    if rivals[0].is_judged_by_bler:
        standings = _with_leaders(standings)
    is_paired = all(standing.savings for standing in standings)
    standings.sort(key=lambda standing: (standing.is_barred, _score(standing, is_paired)))
    notes = [_why_barred(standing) for standing in standings if standing.is_barred]
    notes += [f"{name}: not ranked: no result in {missing[name]} of these cases" for name in absent]
    if left_out:
        notes.append(f"Left out, as not every scheduler decoded the same frames there: {places(left_out)}")
    if hopeless:
        notes.append(f"Left out, as hardly anything decodes (BLER above {HOPELESS_BLER}): {places(hopeless)}")
    notes += filter(None, map(_star_warning, standings))
    notes += redesign_notes(cell for s in standings for cell in (*s.cells, *s.beyond))
    return Ranking(rivals[0], standings, is_paired, notes, absent)


def _why_barred(standing: Standing) -> str:
    rows = standing.all_rows
    rivals = [row["bler_above"] + "'s" for row in rows if row["bler_above"]]
    where = f" in {len(rivals)} of {count(len(rows), 'case')}" * (len(rows) > 1)
    return f"{standing.name}: not ranked: its BLER is clearly above {listed(rivals)}{where}"


def _star_warning(standing: Standing) -> str:
    warned = {
        cell: row for cell, row in zip(standing.cells, standing.rows, strict=True) if row["bler_warning"]
    }
    cases = "; ".join(f"on {places([cell])}, {row['bler_warning']}" for cell, row in warned.items())
    return cases and f"{standing.name}: best or tied, but {cases}"
