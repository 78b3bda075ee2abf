"""Give each of several problems its lanes in the layer model, and set them by simulated frames."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..density.columns import column_snrs
from ..density.graph import rows_of
from ..density.rca import Reals, entropy
from ..model.code import Indices
from ..model.settings import Settings
from ..simd.compiler import aligned_empty
from .layer_model import LANES, Goal, Model, lane_rows, predict, sweep
from .sequences import WRONG_PER_ERASURE, as_bpsk, spread_db

_REACH_DB = 12.0
_TRIES = 8


def _blocks(problem: Settings, count: int) -> Reals:
    """For each block: the entropy of its bits sent, their share, the share not sent, and its payload bits."""
    code = problem.code
    assert code.lifted_columns is not None
    block, sent = code.lifted_columns // code.z, code.copies > 0
    received, present = np.bincount(block, sent, count), np.bincount(block, minlength=count)
    bits = np.bincount(block, entropy(column_snrs(problem)) * sent, count) / np.maximum(received, 1)
    # Of the columns that left the graph, fillers are known and pruned parity bits are not.
    unknown = np.where(np.arange(count) < count - code.layers, present, code.z) - received
    is_payload = np.bincount(block[code.payload], minlength=count) / np.maximum(present, 1)
    return np.array([bits, received / code.z, unknown / code.z, is_payload * code.z])


def _in_lanes(values: ArrayLike, *, padding: str = "edge") -> NDArray[np.float32]:
    """(lanes, …) → (vectors, …, LANES)"""
    array = np.asarray(values)
    widths = [(0, -len(array) % LANES)] + [(0, 0)] * (array.ndim - 1)
    moved = np.moveaxis(np.pad(array, widths, padding).reshape(-1, LANES, *array.shape[1:]), 1, -1)  # type: ignore[call-overload]
    packed = aligned_empty(moved.shape, np.float32)
    packed[:] = moved
    return packed


class Lanes:
    """Problem i has counts[i] lanes, which stand for its better and worse frames."""

    def __init__(
        self, problems: Sequence[Settings], counts: Sequence[int], rows: Indices, work: Reals
    ) -> None:
        shifts = problems[0].code.shifts
        assert shifts is not None
        self._graph, self._work, self._counts = rows_of(shifts[rows] >= 0), work, np.array(counts)
        self._owners = np.repeat(np.arange(len(problems)), counts)
        self._blocks = np.array([_blocks(problem, shifts.shape[1]) for problem in problems])[self._owners]
        deviations = []
        for problem, count in zip(problems, counts, strict=True):
            normal = np.array([NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)])
            deviations.append(normal / (normal.std() or 1) * spread_db(problem.code, as_bpsk(problem)[1]))
        self._deviations_db = np.concatenate(deviations)
        watched = np.flatnonzero(self._blocks[:, 3].any(axis=0))[-1] + 1
        self._weights = _in_lanes(WRONG_PER_ERASURE * self._blocks[:, 3, :watched])
        self.offsets_db = np.zeros(len(problems))

    def _model(self, offsets_db: Reals, shares: ArrayLike = 1.0) -> Model:
        gains = 10 ** ((offsets_db[self._owners] + self._deviations_db) / 10)
        bits, received, unknown, _ = self._blocks.transpose(1, 0, 2)
        erasures = _in_lanes(np.clip(received * bits ** gains[:, None] + unknown, 1e-6, 1))
        of_lane = (np.asarray(shares) / self._counts)[self._owners]
        return Model(
            *self._graph, self._work, erasures, self._weights, _in_lanes(of_lane, padding="constant")
        )

    def _memory(self, model: Model, steps: int) -> tuple[np.ndarray, ...]:
        size = model.erasures.shape[1] + len(model.edge_columns)
        others = (aligned_empty((rows, LANES), np.float32) for rows in (size, 2 * size, steps))
        return lane_rows(model, size), *others

    def running(self, steps: Indices, offsets_db: Reals) -> Reals:
        """(problems, steps): the share of frames that are still wrong after each step."""
        model = self._model(offsets_db)
        (states, _, scratch, _), chances = self._memory(model, 0), lane_rows(model, len(steps))
        predict(model, steps, states, scratch, chances)
        of_lane = chances.transpose(0, 2, 1).reshape(-1, len(steps))[: len(self._owners)].astype(float)
        return np.asarray(
            np.add.reduceat(of_lane, np.cumsum(self._counts) - self._counts) / self._counts[:, None]
        )

    def calibrate(self, steps: Indices, weights: Reals, targets: Reals) -> None:
        """Shift each problem's SNR until its row of `weights`, applied to `running`, gives its target."""
        low, high = np.outer([-_REACH_DB, _REACH_DB], np.ones(len(targets)))
        for _ in range(13):
            middle = (low + high) / 2
            is_slower = (self.running(steps, middle) * weights).sum(axis=1) > targets
            low, high = np.where(is_slower, middle, low), np.where(is_slower, high, middle)
        self.offsets_db = high

    def anneal(
        self, steps: Indices, shares: Reals, goal: Goal, heats: tuple[float, float], evaluations: float,
        rng: np.random.Generator,
    ) -> Indices:  # fmt: skip
        """A better sequence, for about so many evaluations of a vector of messages."""
        model = self._model(self.offsets_db, shares)
        rows = np.resize(steps, int(goal.horizon / self._work.min()) + 2).astype(np.int32)
        memory, places = self._memory(model, len(rows)), goal.horizon * len(self._work)
        of_sweep = places * _TRIES * len(model.shares) * len(model.edge_columns) * goal.horizon / 4
        for heat in np.geomspace(*heats, max(2, int(min(evaluations / of_sweep, 25 * places)))):
            _, end = sweep(model, goal, rows, _TRIES, heat, memory, rng)
        return rows[:end]
