"""Give each link its lanes in the model, and fit them to its simulated frames."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...density.columns import column_snrs
from ...density.graph import rows_of
from ...density.rca import Reals, entropy
from ...model.code import Indices
from ...model.problem import ProblemLike
from ...simd.compiler import aligned_empty
from ..sequences import WRONG_PER_ERASURE, as_bpsk, spread_db
from .annealing import Cooling, anneal_order, anneal_sequence
from .model import LANES, Goal, Model, new_memory, predict
from .rows import Rows

_REACH_DB, _HALVINGS = 12.0, 13
"""How far a fit may shift a link's SNR, and how finely."""


class Population(NamedTuple):
    """Frames of one problem, as some lanes stand for them."""

    problem: ProblemLike
    lanes: int
    """Several stand for its better and worse frames."""
    watched: Indices
    """The columns that must be right."""


class _Blocks(NamedTuple):
    """For each block column of the base graph."""

    entropy: Reals
    """Of its bits that were sent."""
    sent: Reals
    unknown: Reals
    """Both as shares of Z."""
    watched_bits: Reals


def _blocks(population: Population, count: int) -> _Blocks:
    code = population.problem.code
    assert code.lifted_columns is not None
    block, is_sent = code.lifted_columns // code.z, code.copies > 0
    sent, present = np.bincount(block, is_sent, count), np.bincount(block, minlength=count)
    entropies = np.bincount(block, entropy(column_snrs(population.problem)) * is_sent, count)
    # Of the columns that left the graph, fillers are known and pruned parity bits are not.
    unknown = np.where(np.arange(count) < count - code.layers, present, code.z) - sent
    watched = np.bincount(block[population.watched], minlength=count) / np.maximum(present, 1)
    return _Blocks(entropies / np.maximum(sent, 1), sent / code.z, unknown / code.z, watched * code.z)


def _deviations_db(population: Population) -> Reals:
    """Each lane's SNR against the problem's, at equally likely places among its frames."""
    normal = np.array([NormalDist().inv_cdf((i + 0.5) / population.lanes) for i in range(population.lanes)])
    _, snr_db = as_bpsk(population.problem)
    return np.asarray(normal / (normal.std() or 1) * spread_db(population.problem.code, snr_db))


def _in_lanes(values: ArrayLike, *, padding: str = "edge") -> NDArray[np.float32]:
    """(lanes, …) → (vectors, …, LANES)"""
    array = np.asarray(values)
    widths = [(0, -len(array) % LANES)] + [(0, 0)] * (array.ndim - 1)
    moved = np.moveaxis(np.pad(array, widths, padding).reshape(-1, LANES, *array.shape[1:]), 1, -1)  # type: ignore[call-overload]
    packed = aligned_empty(moved.shape, np.float32)
    packed[:] = moved
    return packed


class Lanes:
    def __init__(self, populations: Sequence[Population], rows: Rows) -> None:
        shifts = populations[0].problem.code.shifts
        assert shifts is not None
        self._rows, self._graph = rows, rows_of(shifts[rows.layers] >= 0)
        self._counts = np.array([population.lanes for population in populations])
        self._owners = np.repeat(np.arange(len(populations)), self._counts)
        of_lanes = np.array([_blocks(population, shifts.shape[1]) for population in populations])[
            self._owners
        ]
        self._blocks = _Blocks(*of_lanes.transpose(1, 0, 2))
        self._deviations_db = np.concatenate([_deviations_db(population) for population in populations])
        watched_blocks = np.flatnonzero(self._blocks.watched_bits.any(axis=0)).max() + 1
        self._weights = _in_lanes(WRONG_PER_ERASURE * self._blocks.watched_bits[:, :watched_blocks])
        self.offsets_db = np.zeros(len(populations))
        """How far each population's SNR is shifted, so that the model agrees with the real decoder."""

    def model(self, shares: ArrayLike = 1.0) -> Model:
        """`shares` say what each population's cost counts for."""
        rows, blocks = self._rows, self._blocks
        gains = 10 ** ((self.offsets_db[self._owners] + self._deviations_db) / 10)
        erasures = np.clip(blocks.sent * blocks.entropy ** gains[:, None] + blocks.unknown, 1e-6, 1)
        of_lane = (np.asarray(shares) / self._counts)[self._owners]
        starts, edge_columns = self._graph
        return Model(
            starts=starts,
            edge_columns=edge_columns,
            work=rows.work,
            first_cost=rows.first_cost,
            cost_after=rows.cost_after,
            erasures=_in_lanes(erasures),
            weights=self._weights,
            shares=_in_lanes(of_lane / of_lane.sum(), padding="constant"),
        )

    def running(self, steps: Indices) -> Reals:
        """(populations, steps): the share of frames that are not done after each step."""
        model = self.model()
        chances = aligned_empty((len(model.shares), len(steps), LANES), np.float32)
        predict(model, steps, new_memory(model, 0), chances)
        of_lane = chances.transpose(0, 2, 1).reshape(-1, len(steps))[: len(self._owners)].astype(float)
        firsts = np.cumsum(self._counts) - self._counts
        return np.asarray(np.add.reduceat(of_lane, firsts) / self._counts[:, None])

    def fit(self, steps: Indices, weights: Reals, targets: Reals) -> None:
        """Shift each population's SNR until its row of `weights`, applied to `running`, gives its target."""
        low, high = np.outer([-_REACH_DB, _REACH_DB], np.ones(len(targets)))
        for _ in range(_HALVINGS):
            self.offsets_db = middle = (low + high) / 2
            is_slower = (self.running(steps) * weights).sum(axis=1) > targets
            low, high = np.where(is_slower, middle, low), np.where(is_slower, high, middle)
        self.offsets_db = high

    def anneal(
        self, steps: Indices, shares: ArrayLike, goal: Goal, cooling: Cooling, rng: np.random.Generator
    ) -> Indices:
        """A better sequence, written out to the end of the budget."""
        model, rows = self.model(shares), self._rows
        if rows.periodic:
            return rows.repeated(anneal_order(model, goal, steps[: len(rows)], cooling, rng))
        return rows.filled(anneal_sequence(model, goal, steps, cooling, rng))
