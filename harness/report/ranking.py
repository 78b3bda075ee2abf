"""Rank the schedulers over all the cases of a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import TypeAlias

from ..campaign.cell import Cell
from ..campaign.statistics import HOPELESS_BLER, Row, grouped, is_hopeless
from .remarks import redesign_notes
from .wording import count, listed, measure, places

Results: TypeAlias = Mapping[Cell, Row]
_Entries: TypeAlias = dict[tuple[object, ...], Cell]
"""One scheduler's cells, by case."""


@dataclass(frozen=True)
class Standing:
    """One scheduler over the ranked cases."""

    cells: list[Cell]
    rows: list[Row]
    excess: float
    """The mean share by which it costs more than the best of each case."""

    @property
    def name(self) -> str:
        return self.cells[0].scheduler

    @property
    def savings(self) -> list[float]:
        """Against lbp in each case; empty unless all are known."""
        savings = [row["cost_reduction"] for row in self.rows]
        return [] if None in savings else savings

    @property
    def is_barred(self) -> bool:
        return any(row["bler_above"] for row in self.rows)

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

    @property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if not standing.is_barred]

    def rank(self, standing: Standing) -> int | None:
        own = _score(standing, self.is_paired)
        return None if standing.is_barred else 1 + sum(_score(s, self.is_paired) < own for s in self.ranked)


def _score(standing: Standing, is_paired: bool) -> float:
    return -fmean(standing.savings) if is_paired else standing.excess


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
    counted = [cell for cell, row in results.items() if row["nmp"] is not None]
    # A lone dynamic scheduler still has the static ones to be seen beside.
    contested = [
        cell
        for case in grouped(counted, lambda cell: cell.contest)
        for cell in case
        if sum(cell.is_dynamic or not other.is_dynamic for other in case) > 1
    ]
    fields = grouped(contested, lambda cell: (cell.decoder, league(cell)))
    return [_ranking(rivals, results) for rivals in fields]


def _shared_cases(entries: dict[str, _Entries]) -> list[tuple[object, ...]]:
    """Means over different cases cannot be compared: take the cases that leave the most cells to rank on."""

    def cells_ranked(own: _Entries) -> tuple[bool, int]:
        entrants = sum(own.keys() <= other.keys() for other in entries.values())
        return entrants > 1, entrants * len(own)

    return list(max(entries.values(), key=cells_ranked, default={}))


def _ranking(rivals: list[Cell], results: Results) -> Ranking:
    hopeless = [cell for cell in rivals if is_hopeless(results[cell])]
    entries = {
        own[0].scheduler: {cell.contest: cell for cell in own}
        for own in grouped((c for c in rivals if not is_hopeless(results[c])), lambda cell: cell.scheduler)
    }
    cases = _shared_cases(entries)
    complete = [[own[case] for case in cases] for own in entries.values() if own.keys() >= {*cases}]
    sound = [own for own in complete if not any(results[cell]["bler_above"] for cell in own)]
    lowest = [min(results[cell]["cost"] for cell in case) for case in zip(*sound or complete, strict=True)]
    standings = []
    for own in complete:
        rows = [results[cell] for cell in own]
        excess = fmean((row["cost"] - best) / (best or 1) for row, best in zip(rows, lowest, strict=True))
        standings.append(Standing(own, rows, excess))
    is_paired = all(standing.savings for standing in standings)
    standings.sort(key=lambda standing: (standing.is_barred, _score(standing, is_paired)))
    notes = [_why_barred(standing) for standing in standings if standing.is_barred]
    notes += [
        f"{name}: not ranked: no result in {missing} of these cases"
        for name, own in entries.items()
        if (missing := len({*cases} - own.keys()))
    ]
    if hopeless:
        notes.append(f"Left out, as hardly anything decodes (BLER above {HOPELESS_BLER}): {places(hopeless)}")
    notes += filter(None, map(_star_warning, standings))
    notes += redesign_notes(cell for standing in standings for cell in standing.cells)
    return Ranking(rivals[0], standings, is_paired, notes)


def _why_barred(standing: Standing) -> str:
    rivals = [row["bler_above"] + "'s" for row in standing.rows if row["bler_above"]]
    where = f" in {len(rivals)} of {count(len(standing.rows), 'case')}" * (len(standing.rows) > 1)
    return f"{standing.name}: not ranked: its BLER is clearly above {listed(rivals)}{where}"


def _star_warning(standing: Standing) -> str:
    warned = {
        cell: row for cell, row in zip(standing.cells, standing.rows, strict=True) if row["bler_warning"]
    }
    cases = "; ".join(f"on {places([cell])}, {row['bler_warning']}" for cell, row in warned.items())
    return cases and f"{standing.name}: best or tied, but {cases}"
