"""Compare fresh results with the published ones and with the paper's claims.

Every tolerance is four standard errors, which an honest run exceeds once in 16,000 comparisons.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from ..analysis.comparison import compare_cells
from ..analysis.counts import sign_test
from ..analysis.statistics import Row, counts_tests
from ..jobs.workers import Failure
from ..model.schedule import Schedule
from .digits import count_digits, published_schedule
from .published import CellName, Published
from .repeating import Repetition
from .sweeps import PendingCell

SIGMAS = 4
_TAIL = math.erfc(SIGMAS / math.sqrt(2)) / 2


class Verdict(NamedTuple):
    label: str
    scheduler: str
    question: str
    found: str
    allowed: str
    passed: bool


def errors_allowed(frames: int, other: Row, row_errors: int, slack: float = 0) -> tuple[int, int]:
    """The range of block errors in `frames` frames that is consistent with another row's rate.

    Given the total of both counts, each error falls on our side with a known probability.
    """
    total, factor = row_errors + other["block_errors"], math.exp(SIGMAS * slack)
    least, most = (frames * f / (frames * f + other["frames"]) for f in (1 / factor, factor))
    low = bisect_left(range(total), True, key=lambda n: sign_test(total - n, n, 1 - least) >= _TAIL)
    high = bisect_left(range(total), True, key=lambda n: sign_test(n + 1, total - n - 1, most) <= _TAIL)
    return low, high


def _margin(new: Row, old: Row, error: str, slack: float = 0) -> float:
    # A few frames may all stop alike, and then the published spread says more than their own.
    own = max(new[error] or 0, old[error] * math.sqrt(old["frames"] / new["frames"]))
    return SIGMAS * math.hypot(own, old[error], slack)


def _reaches(name: CellName, question: str, new: Row, least: float) -> Verdict:
    found = new["reduction"]
    reached = found is not None and found >= least
    return Verdict(*name, question, f"{found or 0:.2%}", f"at least {least:.2%}", reached)


def judge(repetition: Repetition) -> Iterator[Verdict]:
    """The statistical verdicts on each cell that was run again."""
    campaign, published = repetition.campaign, repetition.published
    comparison = compare_cells(campaign.cells, campaign.request.target_bler, campaign.terms)
    rows = (comparison.for_output or comparison).results
    cells = {repetition.name_of(cell): cell for cell in rows}
    baselines = {cell.contest: rows[cell] for cell in rows if cell.is_baseline and cell.status == "ok"}
    for name in repetition.names:
        cell = cells.get(name)
        if cell is None or cell.status != "ok":
            yield Verdict(*name, "result", cell.note if cell else "no longer in the run", "ok", False)
            continue
        yield from _as_published(published, name, rows[cell])
        yield from _as_claimed(published, name, rows[cell])
        if baseline := baselines.get(cell.contest):
            yield from _against_baseline(published, name, rows[cell], baseline, cell.role.baseline_name)


def _spread(published: Published, name: CellName, figure: str) -> float:
    """The share by which a search's figure may vary: another CPU can send it down another path."""
    return published.settings.search_spread.get(name.scheduler, {}).get(figure, 0)


def _between_searches(published: Published, name: CellName, figure: str) -> float:
    """The spread of the difference between two searches, the published one and ours."""
    return math.sqrt(2) * _spread(published, name, figure)


def _as_published(published: Published, name: CellName, new: Row) -> Iterator[Verdict]:
    old = published.named_rows[name]
    nmp_slack, bler_slack = (_between_searches(published, name, figure) for figure in ("nmp", "bler"))
    margin = _margin(new, old, "nmp_se", nmp_slack * old["nmp"])
    agrees = abs(new["nmp"] - old["nmp"]) <= margin
    yield Verdict(*name, "NMP as published", f"{new['nmp']:.1f}", f"{old['nmp']:.1f} ± {margin:.1f}", agrees)

    saved, before = new["cost_reduction"], old["cost_reduction"]
    if counts_tests(new) and None not in (saved, before, old["cost_reduction_se"]):
        margin = _margin(new, old, "cost_reduction_se", nmp_slack * (1 - before))
        agrees = abs(saved - before) <= margin
        yield Verdict(
            *name, "cost saved as published", f"{saved:.2%}", f"{before:.2%} ± {margin:.2%}", agrees
        )

    count = new["block_errors"]
    low, high = errors_allowed(new["frames"], old, count, bler_slack)
    yield Verdict(*name, "block errors as published", str(count), f"{low} to {high}", low <= count <= high)


def _as_claimed(published: Published, name: CellName, new: Row) -> Iterator[Verdict]:
    rivals = (CellName(name.case, rival) for rival in published.settings.claims.get(name.scheduler, ()))
    goals = [row for rival in rivals if (row := published.named_rows.get(rival))]
    if printed := [row["printed_reduction"] for row in goals if row["printed_reduction"]]:
        least = max(printed) - SIGMAS * (new["reduction_se"] or 0)
        yield _reaches(name, "reduction as printed", new, least)
    elif measured := [row for row in goals if row["reduction"] is not None]:
        goal = max(measured, key=lambda row: row["reduction"])
        by_seed = _spread(published, name, "nmp") * (1 - goal["reduction"])
        error = math.hypot(new["reduction_se"] or 0, goal["reduction_se"] or 0, by_seed)
        yield _reaches(name, f"reduction of {goal['scheduler']}", new, goal["reduction"] - SIGMAS * error)


def _against_baseline(
    published: Published, name: CellName, new: Row, baseline: Row, baseline_name: str
) -> Iterator[Verdict]:
    is_no_worse = name.scheduler in published.settings.no_worse
    if is_no_worse and (saved := new["cost_reduction"]) is not None:
        yield Verdict(*name, f"cost against {baseline_name}", f"{saved:.2%} saved", "at least 0%", saved >= 0)
    if is_no_worse or name.scheduler in published.settings.claims:
        count = new["block_errors"]
        _, high = errors_allowed(new["frames"], baseline, count)
        question = f"block errors against {baseline_name}"
        yield Verdict(*name, question, str(count), f"at most {high}", count <= high)


def judge_digits(repetition: Repetition) -> Iterator[Verdict]:
    """The verdicts on the exact counts. A cell without a result has failed already."""
    published = repetition.published
    if published.digits is None:
        return
    schedules: dict[PendingCell, Schedule] = {}
    for pending in repetition.campaign.pending_cells:
        name = repetition.name_of(pending.cell)
        if pending.cell.status == "ok" and pending.cell.schedule:
            is_search = name.scheduler in published.settings.search_spread
            schedules[pending] = (
                published_schedule(published, name, pending) if is_search else pending.cell.schedule
            )
    for pending, counts in count_digits(schedules, repetition.campaign.registry).items():
        name = repetition.name_of(pending.cell)
        found = counts.note if isinstance(counts, Failure) else str(counts)
        recorded = published.digits.get(name.key)
        yield Verdict(*name, "exact digits", found, str(recorded or "none published"), counts == recorded)
