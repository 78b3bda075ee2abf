"""Search one sequence of whole layers, with its CRC tests, for several links and SNRs at once."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..density.rca import Reals
from ..errors import InputError
from ..model.code import Indices
from ..model.schedule import Schedule
from .layer_lanes import Lanes
from .layer_model import LANES, Goal
from .trials import Trials, best_tests

EDGE_BLER = 0.1
_HEATS = np.geomspace(0.15, 0.002, 4)  # As parts of one step's cost, at the ends of three stages.
_FAILURE_COST = 1.5  # In iterations.
# For each start, the weight of frames that only just decode within the budget. They shape the tail:
# with too little, it goes round the core rows again and again, which misleads short codes.
_HARD_FRAMES = 0.008, 0.03
_TAIL_SHARE = 0.003  # Of all frames, still running where a plain tail may take over.
_LOSS_WEIGHT = 0.005  # Losing as many blocks as row order, and not none, is worth this much relative cost.
# Nearer to row order's losses than this, a link that was not tried may well lose more.
_SAFE_LOSSES, _EXCESS_WEIGHT = 0.97, 0.7
_CUTS = np.linspace(0.8, 0.4, 9)  # Of the budget: where else a plain tail may take over.
_LENGTHS = np.linspace(0.62, 0.98, 10)  # Of the budget: those tried with no stop rule.
_FIRST_HEATS, _LATER_HEATS = np.geomspace(0.15, 0.002, 6), np.geomspace(0.02, 0.002, 3)
_LONGEST_HORIZON = 32
_FRAME_EDGES = 1.2e7  # Frames × edges in one problem's sample.


def edge_snr(problem: Any) -> float:
    """The SNR in dB at which row order loses one block in ten, with the problem's other settings."""
    stock, low, high = Schedule.periodic(np.arange(problem.code.checks)), -30.0, 50.0
    frames = int(np.clip(_FRAME_EDGES / problem.code.edges, 256, 1024))
    while high - low > 0.03:
        middle = (low + high) / 2
        trial = dataclasses.replace(problem, snr_db=middle)
        (result,) = trial.simulate(stock, frames=16 if high - low > 4 else 64 if high - low > 0.5 else frames)
        low, high = (middle, high) if np.mean(result.bit_errors > 0) > EDGE_BLER else (low, middle)
    return round((low + high) / 2, 2)


class Found(NamedTuple):
    layers: Indices
    tests: NDArray[np.int64] | None
    """Positions in `layers`. None without a stop rule."""


def _running(first_right: Sequence[np.ndarray], steps: int) -> Reals:
    """(problems, steps): the share of frames that are still wrong after each step."""
    return np.array(
        [1 - np.cumsum(np.bincount(own, minlength=steps + 1))[:-1] / len(own) for own in first_right]
    )


def _excess(losses: ArrayLike, stock: ArrayLike) -> float:
    """How far the blocks lost are above a safe share of row order's, over the links that can tell."""
    ratios = [
        own / theirs for own, theirs in zip(np.ravel(losses), np.ravel(stock), strict=True) if theirs > 100
    ]
    return float(np.mean(np.maximum(np.subtract(ratios or 0, _SAFE_LOSSES), 0)))


class LayerSearch:
    """For problems on one base graph, under the stop rule `crc` or `none`.

    It lowers the weighted mean of their costs, each relative to row order's, while losing no more blocks
    than row order. A problem of weight 0 only guards that. Include each link at its `edge_snr`.
    `short_codes` are more such guards, which are only simulated: the model knows nothing of their cycles.
    """

    def __init__(self, problems: Sequence[Any], weights: ArrayLike, short_codes: Sequence[Any] = ()) -> None:
        self._modelled, first = len(problems), problems[0]
        self._problems = problems = [*problems, *short_codes]
        self._weights = np.r_[np.ravel(weights) / np.sum(weights), np.zeros(len(short_codes))]
        if first.stop not in ("crc", "none") or self._weights.shape != (len(problems),):
            raise InputError(
                "a layer search needs the stop rule crc or none, and one weight for each problem"
            )
        sizes = [np.diff(p.code.check_starts[p.code.layer_starts]) / p.code.edges for p in problems]
        if not all(np.array_equal(p.code.shifts >= 0, first.code.shifts >= 0) for p in problems):
            raise InputError("the problems of a layer search must share their base graph and its rows")
        self._rows = np.flatnonzero(np.min(sizes, axis=0) > 0).astype(np.int32)
        self._works = np.array(sizes)[:, self._rows]
        self._work, self._stops = self._works.mean(axis=0), first.stop == "crc"
        self._test_costs = np.array([p.test_cost * p.code.k / (2 * p.code.edges) for p in problems])
        self._budget = first.iterations
        punctured = first.code.punctured_degrees[first.code.layer_starts[self._rows]]
        self._simple_order = np.lexsort((self._work, punctured))
        self._stock = np.tile(np.arange(len(self._rows), dtype=np.int32), self._budget)

    def run(self, *, evaluations: float, rng: np.random.Generator) -> Found:
        """The search takes about so many evaluations of a vector of messages, besides its simulations."""
        steps = self._fill(self._simple_order)
        stock = self._first_right(self._stock, 1, range(len(self._problems)))
        evaluations /= len(_HEATS) - 1
        if self._stops:
            evaluations /= len(_HARD_FRAMES)
            runs = [self._quicken(steps, stock, weight, evaluations, rng) for weight in _HARD_FRAMES]
            found = self._with_tests([*itertools.chain(*runs), steps, self._stock])
        else:
            annealed = self._shorten(steps, stock, evaluations / 3, rng)[-3:]
            if (found := self._cut(annealed)).layers is self._stock:  # Short codes want a plainer tail.
                heads = [annealed[-1][np.cumsum(self._work[annealed[-1]]) < time] for time in (1.5, 3, 4.5)]
                found = self._cut([steps, *map(self._close, heads)])
        return Found(self._rows[found.layers], found.tests)

    def _first_right(self, steps: Indices, effort: float, among: Iterable[int]) -> list[NDArray[np.int64]]:
        return [self._decode([steps], problem, effort)[0] for problem in (self._problems[i] for i in among)]

    def _decode(self, candidates: Sequence[Indices], problem: Any, effort: float) -> list[NDArray[np.int64]]:
        """On the same fresh frames, which are let go at once: all problems' would not fit in memory."""
        frames = int(effort * np.clip(_FRAME_EDGES / problem.code.edges, 128, 4096)) // 64 * 64
        parts = []
        for first in range(0, frames, size := max(64, 2**22 // problem.code.columns // 64 * 64)):
            trials = Trials(problem, frames=min(size, frames - first))
            parts.append([trials.first_right_layer(self._rows[steps]) for steps in candidates])
        return [np.concatenate(own) for own in zip(*parts, strict=True)]

    def _fill(self, steps: np.ndarray) -> Indices:
        """Spend the rest of the budget on all the layers, the one that has waited longest first."""
        last_update = np.full(len(self._rows), -1)
        np.maximum.at(last_update, steps, np.arange(len(steps)))
        steps = np.r_[steps, np.tile(np.argsort(last_update, kind="stable"), self._budget)]
        spent = np.cumsum(self._works[:, steps], axis=1).max(axis=0)
        return np.asarray(steps[spent <= self._budget + 1e-9], np.int32)

    def _costs(self, steps: Indices, running: Reals, tests: NDArray[np.int64]) -> Reals:
        """Each problem's mean cost in iterations."""
        stretches = np.diff(np.cumsum(self._works[:, steps], axis=1)[:, tests], prepend=0)
        reaching = np.c_[np.ones(len(running)), running[:, tests[:-1]]]
        return np.asarray((reaching * (stretches + self._test_costs[:, None])).sum(axis=1))

    def _stock_costs(self, first_right: Sequence[np.ndarray]) -> Reals:
        tests = np.flatnonzero(self._stock == len(self._rows) - 1)
        return self._costs(self._stock, _running(first_right, len(self._stock)), tests)

    def _quicken(
        self,
        steps: Indices,
        stock: list[NDArray[np.int64]],
        hard_weight: float,
        evaluations: float,
        rng: np.random.Generator,
    ) -> list[Indices]:
        """Under a CRC: anneal, with the model set afresh by simulation before each stage.

        The model knows no cycles, and short codes do better on a plainer tail. So there are several answers.
        """
        costs, failures = self._stock_costs(stock), _running(stock, len(self._stock))[:, -1]
        hard = np.flatnonzero(failures[: self._modelled] > EDGE_BLER / 4)
        # Slow problems go first, so that the vectors of the quick ones can finish early.
        timed = np.array([i for i in np.argsort(-costs, kind="stable") if self._weights[i]])
        counts = [1] * len(hard) + [max(2 * LANES // len(timed), 3 if i in hard else 1) for i in timed]
        lanes = Lanes([self._problems[i] for i in (*hard, *timed)], counts, self._rows, self._work)
        shares = np.r_[np.full(len(hard), hard_weight / max(len(hard), 1)), self._weights[timed]]
        shares /= costs[np.r_[hard, timed]]
        horizon = min(self._budget, _LONGEST_HORIZON)
        goal = Goal(horizon + 1e-9, 1.0, float(self._test_costs.mean()), _FAILURE_COST)
        for heats in itertools.pairwise(_HEATS):
            head = steps[np.cumsum(self._work[steps]) <= goal.horizon]
            waits, at_end = np.r_[self._work[head[1:]], 0], np.arange(len(head)) == len(head) - 1
            # Where nothing decodes there is nothing to learn: design for a channel on which some frames do.
            times = np.minimum(
                _running(self._first_right(head, 0.5, timed), len(head)) @ waits, 0.95 * waits.sum()
            )
            weights = np.array([at_end] * len(hard) + [waits] * len(timed))
            lanes.calibrate(head, weights, np.r_[np.full(len(hard), 0.5), times])
            steps = self._fill(lanes.anneal(steps, shares / shares.sum(), goal, heats, evaluations, rng))
        left = np.r_[np.zeros(len(hard)), self._weights[timed]] @ lanes.running(steps, lanes.offsets_db)
        head = steps[: np.count_nonzero(left > _TAIL_SHARE) + 1]

        def cost(variant: Indices) -> float:
            running = shares[len(hard) :] @ lanes.running(variant, lanes.offsets_db)[len(hard) :]
            return float(running[:-1] @ self._work[variant[1:]])

        return [steps, self._fill(head), self._close(head), *self._safer(head, cost)]

    def _safer(self, head: Indices, cost: Callable[[Indices], float]) -> list[Indices]:
        """If the short codes need it, the two best ways to let a plain tail take over sooner."""
        if not (short_codes := self._problems[self._modelled :]):
            return []

        def excesses(variants: list[Indices]) -> Reals:
            results = [self._decode([*variants, self._stock], problem, 1) for problem in short_codes]
            lengths = [len(steps) for steps in (*variants, self._stock)]
            losses = np.array([np.equal(np.transpose(own), lengths).sum(axis=0) for own in results]).T
            return np.array([_excess(own, losses[-1]) for own in losses[:-1]])

        if not excesses([self._fill(head), self._close(head)]).min():
            return []
        spent = np.cumsum(self._work[head])
        cuts = [head[spent < time] for time in self._budget * _CUTS if time < spent[-1]]
        variants = [tail(cut) for tail in (self._close, self._fill) for cut in cuts]
        scores = np.array([*map(cost, variants)]) + _EXCESS_WEIGHT * excesses(variants)
        return [variants[i] for i in np.argsort(scores, kind="stable")[:2]]

    def _close(self, head: Indices) -> Indices:
        """Spend the rest of the budget on the simple order, so that a pass of it ends with the budget."""
        passes = np.tile(self._simple_order[::-1], self._budget)
        spent = self._works[:, head].sum(axis=1, keepdims=True) + np.cumsum(self._works[:, passes], axis=1)
        return np.asarray(np.r_[head, passes[spent.max(axis=0) <= self._budget + 1e-9][::-1]], np.int32)

    def _with_tests(self, finalists: list[Indices]) -> Found:
        """The cheapest finalist that loses no more blocks than row order, the last, within chance."""
        results = list(zip(*(self._decode(finalists, problem, 2) for problem in self._problems), strict=True))
        stock_costs, ranked = self._stock_costs(results[-1]), []
        shares = self._weights / stock_costs
        for steps, first_right in zip(finalists, results, strict=True):
            running, spent = _running(first_right, len(steps)), np.cumsum(self._work[steps])
            # Frames too rare for the sample still deserve a test now and then.
            expected = shares @ running / shares.sum() + 1e-4 * np.exp(-spent)
            tests, _ = best_tests(spent, expected, float(self._test_costs.mean()))
            relative = self._costs(steps, running, tests) / stock_costs
            lost = (
                [own == len(steps) for own in first_right],
                [own == len(self._stock) for own in results[-1]],
            )
            is_worse = any(
                a.sum() - b.sum() > 3 * np.sqrt((a != b).sum()) for a, b in zip(*lost, strict=True)
            )
            losses = max((a.sum() / b.sum() for a, b in zip(*lost, strict=True) if b.sum() > 100), default=0)
            excess = _excess(*([np.sum(own) for own in side] for side in lost))
            score = self._weights @ relative + _LOSS_WEIGHT * losses + _EXCESS_WEIGHT * excess
            ranked.append(((is_worse, score), Found(steps, tests)))
        return min(ranked, key=lambda pair: pair[0])[1]

    def _needed(self, finalists: list[Indices], among: np.ndarray, effort: float) -> NDArray[np.int64]:
        """(finalists, problems): the steps after which a finalist loses no more blocks than row order."""
        needed = np.empty((len(finalists), len(among)), np.int64)
        for column, index in enumerate(map(int, among)):
            *results, stock = self._decode([*finalists, self._stock], self._problems[index], effort)
            lost = stock == len(self._stock)
            for row, (steps, first_right) in enumerate(zip(finalists, results, strict=True)):
                wrong = first_right > np.arange(len(steps))[:, None]
                doubt = np.sqrt((wrong != lost).sum(axis=1))  # The worst of many links errs on the high side.
                behind = np.flatnonzero(wrong.sum(axis=1) - doubt > lost.sum())
                needed[row, column] = behind[-1] + 2 if behind.size else 1
        return needed

    def _shorten(
        self, steps: Indices, stock: list[NDArray[np.int64]], evaluations: float, rng: np.random.Generator
    ) -> list[Indices]:
        """With no stop rule: the best sequence of each length in turn, until two have matched row order."""
        edges = np.flatnonzero(_running(stock, len(self._stock))[:, -1] > EDGE_BLER / 4)
        hard, found, matched = edges[edges < self._modelled], list[Indices](), 0
        if not len(hard):
            raise InputError(
                "with no stop rule, a layer search needs a problem on which row order loses blocks"
            )
        lanes = Lanes([self._problems[int(i)] for i in hard], [1] * len(hard), self._rows, self._work)
        for length in self._budget * _LENGTHS:
            if found:  # Harder frames need a longer middle. The opening and the finish stay as they are.
                spent, middle = np.cumsum(self._work[steps]), length / 3
                steps = np.r_[steps[spent < middle + length - spent[-1]], steps[spent >= middle]]
            for heats in itertools.pairwise(_LATER_HEATS if found else _FIRST_HEATS):
                steps = self._fill(steps)
                steps = steps[: max(np.count_nonzero(np.cumsum(self._work[steps]) <= length), 1)]
                at_end = np.tile(np.arange(len(steps)) == len(steps) - 1, (len(hard), 1))
                lanes.calibrate(steps, at_end, np.full(len(hard), 0.5))
                goal = Goal(max(length, self._work.max()), 0.5, 0.0, _FAILURE_COST)
                steps = lanes.anneal(steps, np.full(len(hard), 1 / len(hard)), goal, heats, evaluations, rng)
            found.append(self._fill(steps))
            if (matched := matched + (self._needed(found[-1:], edges, 0.5).max() <= len(steps))) == 2:
                break
        return found

    def _cut(self, finalists: list[Indices]) -> Found:
        """The shortest beginning of a finalist that does as well as row order on every problem."""
        needed = self._needed(finalists, np.arange(len(self._problems)), 3).max(axis=1)
        fitting = [
            steps[:count] for steps, count in zip(finalists, needed, strict=True) if count <= len(steps)
        ]
        return Found(min([self._stock, *fitting], key=lambda steps: self._work[steps].sum()), None)
