"""Choose among finalists by decoding frames in the real decoder's arithmetic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.code import Indices
from ..trials import best_tests
from .links import Link, Links

_SAFE_LOSSES = 0.97
"""Of row order's lost blocks. Any nearer than this, and a link that was not tried may well lose more."""
_LOSS_WEIGHT, _EXCESS_WEIGHT = 0.005, 0.7
"""In relative cost: of the worst ratio of losses to row order's, and of the mean excess over the safe one."""
_TELLING_LOSSES = 100
"""With fewer than this under row order, a link's ratio of losses is mostly chance."""
_CLEAR_SIGMAS = 3
_OVERRUN_WEIGHT = 10
"""A link that costs more than under row order counts so many times."""
_PLAIN_TAILS_FROM = 0.75, 0.6, 0.45
"""Shares of the budget, tried if the best finalist is not safe."""
_UNSEEN_FRAMES = 1e-4
"""Frames too rare for the sample still deserve a test now and then."""


class _Finalist(NamedTuple):
    steps: Indices
    relative_cost: float


class _Risk(NamedTuple):
    is_clearly_worse: bool
    worst_ratio: float
    excess: float

    @property
    def price(self) -> float:
        return (
            np.inf
            if self.is_clearly_worse
            else _LOSS_WEIGHT * self.worst_ratio + _EXCESS_WEIGHT * self.excess
        )


def cheapest_safe(links: Links, finalists: list[Indices]) -> tuple[Indices, NDArray[np.int64]]:
    """The steps and tests with the least relative cost plus risk. Row order is always among the finalists."""
    rows = links.rows
    found = _priced(links, finalists)
    plain = [rows.repeated(rows.simple_order), rows.core_last] if rows.periodic else []
    best = _best(links, [*found, *_priced(links, [*plain, rows.stock])])
    if not rows.periodic and (best.steps is rows.stock or _risk(links, best.steps).excess):
        quickest = min(found, key=lambda finalist: finalist.relative_cost)
        heads = [rows.until(quickest.steps, share * rows.budget) for share in _PLAIN_TAILS_FROM]
        best = _best(links, [best, *_priced(links, [*map(rows.closed, heads), *map(rows.filled, heads)])])
    # The frames that it was chosen on flatter it, so its tests are placed on as many fresh ones too.
    return best.steps, _tests(links, best.steps, with_fresh_frames=True)


def _priced(links: Links, sequences: list[Indices]) -> list[_Finalist]:
    return [_Finalist(steps, _relative_cost(links, steps)) for steps in sequences]


def _best(links: Links, finalists: list[_Finalist]) -> _Finalist:
    """Risk is slow to measure and only adds, so a finalist that is behind on cost alone is dropped."""
    best, best_score = finalists[-1], np.inf
    for finalist in sorted(finalists, key=lambda finalist: finalist.relative_cost):
        if finalist.relative_cost >= best_score:
            break
        if (score := finalist.relative_cost + _risk(links, finalist.steps).price) < best_score:
            best, best_score = finalist, score
    return best


def _tests(links: Links, steps: Indices, *, with_fresh_frames: bool = False) -> NDArray[np.int64]:
    if not links.rule.counts_tests or links.tests_each_iteration:
        return links.unmarked_tests(steps)
    rows, running = links.rows, np.array([link.running(steps) for link in links.weighted])
    if with_fresh_frames:
        running = (running + np.array([link.afresh().running(steps) for link in links.weighted])) / 2
    shares = [
        link.weight * link.problem.prices.layers.sum() / links.stock_costs[link] for link in links.weighted
    ]
    spent = rows.spent(steps)
    expected = np.average(running, axis=0, weights=shares) + _UNSEEN_FRAMES * np.exp(-spent)
    tests, _ = best_tests(spent, expected, rows.test_cost)
    return tests


def _relative_cost(links: Links, steps: Indices) -> float:
    tests = _tests(links, steps)
    ratios = np.array([link.cost(steps, tests) / links.stock_costs[link] for link in links.weighted])
    ratios += (_OVERRUN_WEIGHT - 1) * np.maximum(ratios - 1, 0)
    return float(ratios @ [link.weight for link in links.weighted])


def _risk(links: Links, steps: Indices) -> _Risk:
    """Of losing more blocks than row order. Links with too few losses to tell are taken together."""
    stock, guards = links.rows.stock, [*links.at_edge, *links.short_codes]
    telling = [[link] for link in guards if link.lost(stock).sum() > _TELLING_LOSSES]
    others = [link for link in guards if [link] not in telling]
    is_clearly_worse, ratios = False, []
    for group in filter(None, [*telling, others]):
        ours, theirs = (np.concatenate([link.lost(each) for link in group]) for each in (steps, stock))
        is_clearly_worse |= ours.sum() - theirs.sum() > _CLEAR_SIGMAS * np.sqrt((ours != theirs).sum())
        ratios.append(ours.sum() / max(theirs.sum(), 1))
    excess = np.maximum(np.subtract(ratios or 0, _SAFE_LOSSES), 0).mean()
    return _Risk(is_clearly_worse, max(ratios, default=0), float(excess))


def shortest_safe(links: Links, finalists: list[Indices]) -> Indices:
    """The cheapest beginning of a finalist that does as well as row order on every link."""
    rows = links.rows

    def cost(steps: Indices, count: int) -> float:
        return float(rows.spent(steps)[count - 1]) if count <= len(steps) else np.inf

    best, best_cost = rows.stock, cost(rows.stock, len(rows.stock))
    for steps in finalists:
        count = 1
        for link in reversed(links.all):  # The short codes are the likeliest to rule it out.
            count = max(count, steps_needed([link], steps, rows.stock))
            if cost(steps, count) >= best_cost:
                break
        else:
            best, best_cost = steps, cost(steps, count)
    # The frames that it was chosen on flatter it, so its length is set on as many fresh ones too.
    count = max(steps_needed([link, link.afresh()], best, rows.stock) for link in links.all)
    count = max(count, rows.fewest_steps(best))
    return best[:count] if cost(best, count) < cost(rows.stock, len(rows.stock)) else rows.stock


def steps_needed(samples: Sequence[Link], steps: Indices, stock: Indices) -> int:
    """After how many steps no more of these frames are wrong than row order loses in the end."""
    if not samples:
        return 1
    lost = np.concatenate([link.lost(stock) for link in samples])
    wrong = np.concatenate([link.first_right(steps) for link in samples]) > np.arange(len(steps))[:, None]
    doubt = np.sqrt((wrong != lost).sum(axis=1))  # The worst of many links errs on the high side.
    behind = np.flatnonzero(wrong.sum(axis=1) - doubt > lost.sum())
    return int(behind[-1]) + 2 if behind.size else 1
