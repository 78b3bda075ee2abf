"""The answer in words: which schedule is best, by how much, and how to take it away."""

import shlex
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..campaign.cell import Cell, Layering
from ..campaign.statistics import excess_errors
from ..registry.problem import Problem
from .escaping import plain_text
from .ranking import Ranking, Standing
from .wording import WIDTH, count, decoding, listed, measure


class Finding(NamedTuple):
    text: str
    command: Sequence[str] = ()
    """The lines of a shell command that the text introduces."""


def verdict(rankings: Sequence[Ranking], store: Path | None) -> list[Finding]:
    """Of the static schedulers only: a dynamic one has no schedule, and its choosing is not counted."""
    static = [ranking for ranking in rankings if not ranking.cell.is_dynamic]
    findings: list[Finding] = []
    for ranking in static:
        first, *rest = *_findings(ranking, store), *_warnings(ranking)
        stop = f", stop {ranking.cell.stop}" * any(r.cell.stop != ranking.cell.stop for r in static)
        if len(static) > 1:
            first = first._replace(
                text=f"With {decoding(ranking.cell)}{stop}, {first.text[0].lower()}{first.text[1:]}"
            )
        findings += [first, *rest]
    return findings


def verdict_as_text(findings: Sequence[Finding]) -> str:
    lines = []
    for finding in findings:
        lines += textwrap.wrap(
            plain_text(finding.text), WIDTH, break_on_hyphens=False, break_long_words=False
        )
        lines += [f"  {line}" for line in finding.command]
    return "".join(f"{line}\n" for line in lines)


def winner(ranking: Ranking) -> Standing | None:
    if ranking.cell.stop == "none":
        return min(ranking.ranked, key=_bler, default=None)
    return next(iter(ranking.ranked), None)


def layering(cell: Cell) -> Layering:
    if cell.layering is not None:
        return cell.layering
    # An old store does not say. Layers are then blocks of z checks, of which the last may be short.
    schedule = cell.schedule
    if schedule is None or cell.z == 1 or len(schedule) < len(schedule.checks):
        return "split"
    blocks = schedule.checks[schedule.checks % cell.z == 0, None] + np.arange(cell.z)
    rows, checks = blocks[blocks < cell.checks], schedule.checks
    if np.array_equal(rows, checks):
        return "listed"
    if len(rows) != len(checks):
        return "split"
    in_row_order = checks[np.lexsort((checks, np.cumsum(rows % cell.z == 0)))]
    return "whole" if np.array_equal(rows, in_row_order) else "split"


def _bler(standing: Standing) -> float:
    return fmean(row["bler"] for row in standing.rows)


def _is_layered(standing: Standing) -> bool:
    return all(layering(cell) != "split" for cell in standing.cells)


def _findings(ranking: Ranking, store: Path | None) -> Iterator[Finding]:
    if not ranking.standings:
        yield Finding("No schedule can be called best, as hardly anything decodes. Try a higher SNR.")
        return
    if (best := winner(ranking)) is None:
        return
    if best.cells[0].is_baseline:
        yield Finding(f"No schedule here beats row order (lbp).{_ties(best, ranking)}")
        return
    whole = " It keeps layers whole." * _is_layered(best)
    yield _with_export(
        f"The best schedule is {best.name}: {_merit(best, ranking)}.{_ties(best, ranking)}{whole}",
        best,
        store,
    )
    layered = Ranking(ranking.cell, [s for s in ranking.ranked if _is_layered(s)], ranking.is_paired, [])
    if whole or (second := winner(layered)) is None:
        return
    if second.cells[0].is_baseline:
        yield Finding("Of those that keep layers whole, none beats row order.")
    else:
        yield _with_export(
            f"The best that keeps layers whole is {second.name}: {_merit(second, ranking)}.", second, store
        )


def _warnings(ranking: Ranking) -> Iterator[Finding]:
    if barred := [standing.name for standing in ranking.standings if standing.is_barred]:
        yield Finding(
            f"Not ranked, for losing clearly more blocks{' than lbp' * ranking.is_paired}: {listed(barred)}."
        )


def _merit(standing: Standing, ranking: Ranking) -> str:
    cases, cell = len(standing.rows), ranking.cell
    over = f" on average over {count(cases, 'case')}" * (cases > 1)
    if cell.stop == "none":
        stock = [
            f", against {_bler(s):.2e} for row order (lbp)" for s in ranking.ranked if s.cells[0].is_baseline
        ]
        return (
            f"as no frame stops early, BLER decides, and it has {_bler(standing):.2e}{over}{''.join(stock)}"
        )
    if not ranking.is_paired:
        mean = fmean(row["cost"] for row in standing.rows)
        return f"its {measure(cell)} is {mean:,.0f}{over} (add --scheduler lbp to see what that saves)"
    spent = "cost" if cell.stop == "crc" else "messages"
    worst = f", and {min(standing.savings):.1%} at worst" * (cases > 1)
    return f"it saves {fmean(standing.savings):.1%} of the {spent} of row order (lbp){over}{worst}"


def _ties(best: Standing, ranking: Ranking) -> str:
    def is_tied(other: Standing) -> bool:
        if ranking.cell.stop == "none":
            return not any(map(excess_errors, other.cells, best.cells))
        return all(row["tied_with_best"] for row in other.rows)

    tied = [other.name for other in ranking.ranked if other is not best and is_tied(other)]
    return f" These frames do not clearly tell it from {listed(tied)}." if tied else ""


def _with_export(text: str, standing: Standing, store: Path | None) -> Finding:
    sweep = [cell for cell in standing.cells if cell.sweep == standing.cells[0].sweep]
    cell = sweep[len(sweep) // 2]
    if cell.code.startswith("("):  # A matrix that was handed over in Python has no name to type.
        return Finding(text)
    which = f" for {cell.label}" * (len(sweep) < len(standing.cells))
    return Finding(f"{text} To export it{which}:", export_command(cell, store))


def export_command(cell: Cell, store: Path | None) -> list[str]:
    """The `schedule` command that finds a cell's design in the store, in lines that a shell joins."""
    level = cell.snr_db if cell.design_snr_db is None else cell.design_snr_db
    flags: list[tuple[str, object]] = [("plugin", path) for path in cell.plugins]
    flags += [("code", cell.code_file or cell.code), ("snr", f"{level:.12g}"), ("scheduler", cell.scheduler)]
    for name in "receiver", "channel", "test_cost", "seed", "decoder", "iterations", "stop":
        # What a receiver sets is not recorded, so the settings that could override it are spelled out.
        is_unknown = cell.receiver and name in ("decoder", "iterations", "stop")
        if is_unknown or getattr(cell, name) != getattr(Problem, name):
            flags.append((name.replace("_", "-"), getattr(cell, name)))
    flags += [("store", store)] if store else []
    flags += (
        [("unit", "layers"), ("out", "layers.json")]
        if layering(cell) == "listed"
        else [("out", "schedule.json")]
    )
    lines = ["python -m harness schedule"]
    for name, value in flags:
        flag = f"--{name} {shlex.quote(plain_text(str(value)))}"
        if len(lines[-1]) + len(flag) > WIDTH - len("   \\ "):
            lines[-1:] = [f"{lines[-1]} \\", " "]
        lines[-1] += f" {flag}"
    return lines
