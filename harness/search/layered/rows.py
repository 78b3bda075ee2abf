"""The layers that a search orders: what each costs, and the plain ways to order them."""

from collections.abc import Sequence

import numpy as np

from ...density.rca import Reals
from ...model.code import CORE_LAYERS, Indices
from ...model.problem import ProblemLike
from ...model.table import row_blocks

ROUNDING = 1e-9


class Rows:
    """Work and costs are in iterations: 1 is a pass over all rows, without stalls or tests."""

    def __init__(self, problems: Sequence[ProblemLike]) -> None:
        first = problems[0]
        messages = np.array([problem.code.layer_messages for problem in problems])
        self.layers = np.flatnonzero(messages.min(axis=0) > 0).astype(np.int32)
        """The layer of each row. Pruning can leave some layers empty, and those are no rows."""
        self.budget, self.periodic = first.iterations, first.periodic

        # Fillers make rows cheaper on some links. A sequence must fit the budget on all, and without fillers.
        sizes = np.vstack([messages, row_blocks(first.code)])[:, self.layers]
        self._works = sizes / sizes.sum(axis=1, keepdims=True)
        self.work = self._works.mean(axis=0)

        prices = [problem.prices for problem in problems]
        costs = np.mean([(own.layers + own.stalls) / own.layers.sum() for own in prices], axis=0)
        self.cost_after = np.ascontiguousarray(costs[np.ix_(self.layers, self.layers)])
        """[a, b]: of updating row b after row a, its stall included."""
        self.first_cost = np.mean([own.layers / own.layers.sum() for own in prices], axis=0)[self.layers]
        self.test_cost = float(np.mean([own.test / own.layers.sum() for own in prices]))

        punctured = first.code.punctured_degrees[first.code.layer_starts[self.layers]]
        self.simple_order = np.lexsort((self.work, punctured)).astype(np.int32)
        """Fewest punctured bits first, then least work."""
        self.stock = self.repeated(np.arange(len(self)))
        self.core_last = self.repeated(np.roll(np.arange(len(self)), -CORE_LAYERS))

    def __len__(self) -> int:
        return len(self.layers)

    def repeated(self, order: np.ndarray) -> Indices:
        return np.tile(order, self.budget).astype(np.int32)

    def spent(self, steps: Indices) -> Reals:
        """The cost so far after each step, stalls included."""
        return np.cumsum(np.r_[self.first_cost[steps[0]], self.cost_after[steps[:-1], steps[1:]]])

    def until(self, steps: Indices, work: float) -> Indices:
        """The steps that are done within so much work, and at least one."""
        return steps[: max(np.count_nonzero(np.cumsum(self.work[steps]) <= work + ROUNDING), 1)]

    def fewest_steps(self, steps: Indices) -> int:
        """Of a beginning that a receiver can follow: it has the core rows, or all rows if it is periodic."""
        rows, first_places = np.unique(steps, return_index=True)
        return int(first_places[self.periodic | (rows < CORE_LAYERS)].max()) + 1

    def filled(self, head: np.ndarray) -> Indices:
        """Spend the rest of the budget on all the rows in turn, the one that has waited longest first."""
        last_update = np.full(len(self), -1)
        np.maximum.at(last_update, head, np.arange(len(head)))
        steps = np.r_[head, self.repeated(np.argsort(last_update, kind="stable"))]
        spent = np.cumsum(self._works[:, steps], axis=1).max(axis=0)
        return np.asarray(steps[spent <= self.budget + ROUNDING], np.int32)

    def closed(self, head: Indices) -> Indices:
        """Spend the rest of the budget on the simple order, so that a pass of it ends with the budget."""
        backwards = self.repeated(self.simple_order[::-1])
        spent = self._works[:, head].sum(axis=1, keepdims=True) + np.cumsum(self._works[:, backwards], axis=1)
        return np.asarray(np.r_[head, backwards[spent.max(axis=0) <= self.budget + ROUNDING][::-1]], np.int32)
