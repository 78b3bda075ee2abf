"""Follow a schedule of whole layers through density evolution of full L-densities, on the base graph."""

import functools
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ..errors import NotApplicable, PluginError
from ..model.code import Code
from ..model.metrics import DensityMetric, Term
from ..model.problem import ProblemLike
from ..model.schedule import Schedule
from .columns import column_snrs
from .densities import CERTAIN, UNKNOWN, at_bit, at_check, entropy_of, gaussian
from .rca import Reals, snr_with_entropy


def _layer_steps(code: Code, run: Schedule) -> list[list[int]]:
    """The layers that are updated from the same inputs, in turn. The run may end within a layer."""
    groups: list[list[int]] = []
    starts, waiting = code.layer_starts.tolist(), set[int]()
    for step in run.steps:
        if not waiting:
            groups.append(sorted(set(code.check_layers[step].tolist())))
            waiting = {check for layer in groups[-1] for check in range(starts[layer], starts[layer + 1])}
        # A layer's checks share no column, so it is all the same how steps divide a single layer.
        if not waiting.issuperset(step) or (len(groups[-1]) > 1 and len(step) < len(waiting)):
            raise NotApplicable("quantised density evolution needs a schedule of whole layers; use model=rca")
        waiting.difference_update(step)
    return groups


def _mixture(share: float, density: Reals, otherwise: Reals) -> Reals:
    return share * density + (1 - share) * otherwise


def _all_but_one(densities: list[Reals]) -> tuple[list[Reals], Reals]:
    """For each density the box-plus of the others, and the box-plus of them all."""
    if len(densities) == 1:
        return [CERTAIN], densities[0]
    before = list(accumulate(densities, at_check))
    after = list(accumulate(densities[:0:-1], at_check))[::-1]
    return [after[0], *map(at_check, before, after[1:]), before[-2]], before[-1]


class _Evolution:
    """One density for each block of the base graph, and the entropies that a metric is made of.

    Fillers and pruned checks leave a block with fewer than Z edges. A check without the edge sees a
    certain bit in its place, and a bit without it gets no message.
    """

    def __init__(self, problem: ProblemLike) -> None:
        code = problem.code
        assert code.lifted_columns is not None
        _, block_of = np.unique(code.lifted_columns // code.z, return_inverse=True)
        self.bits, self.checks = np.bincount(block_of), np.diff(code.layer_starts)
        self.edges = np.zeros((code.layers, len(self.bits)))
        np.add.at(self.edges, (code.check_layers[code.edge_checks], block_of[code.edge_columns]), 1)
        snrs, snr_of = np.unique(column_snrs(problem), return_inverse=True)
        kinds = np.array([gaussian(s) for s in snrs])
        self.channel = [
            np.bincount(snr_of[block_of == block], minlength=len(snrs)) @ kinds / size
            for block, size in enumerate(self.bits)
        ]
        self.messages: list[dict[int, Reals]] = [{} for _ in self.bits]
        self.column_entropy = np.array([entropy_of(density) for density in self.channel])
        self.incoming_entropy, self.edge_entropy = np.ones((2, *self.edges.shape))
        self.check_entropy = np.ones(code.layers)

    def _belief(self, block: int, without: int | None = None) -> Reals:
        messages = (density for layer, density in self.messages[block].items() if layer != without)
        return functools.reduce(at_bit, messages, self.channel[block])

    def update(self, layers: list[int]) -> None:
        inputs = {
            layer: {block: self._belief(block, layer) for block in np.flatnonzero(self.edges[layer]).tolist()}
            for layer in layers
        }
        for layer, incoming in inputs.items():
            shares = self.edges[layer] / self.checks[layer]
            outgoing, total = _all_but_one([_mixture(shares[b], incoming[b], CERTAIN) for b in incoming])
            self.check_entropy[layer] = entropy_of(total)
            for block, message in zip(incoming, outgoing, strict=True):
                share = self.edges[layer, block] / self.bits[block]
                self.messages[block][layer] = _mixture(share, message, UNKNOWN)
                self.incoming_entropy[layer, block] = entropy_of(incoming[block])
                self.edge_entropy[layer, block] = entropy_of(at_bit(incoming[block], message))
        for block in np.flatnonzero(self.edges[layers].any(axis=0)).tolist():
            self.column_entropy[block] = entropy_of(self._belief(block))

    def total(self, metric: DensityMetric) -> float:
        present = self.edges > 0
        return (
            _sum(metric.column, self.column_entropy, self.bits)
            + _sum(metric.incoming, self.incoming_entropy[present], self.edges[present])
            + _sum(metric.edge, self.edge_entropy[present], self.edges[present])
            + _sum(metric.check, self.check_entropy, self.checks)
        )


def _sum(term: Term | None, entropies: Reals, counts: np.ndarray) -> float:
    """A term sees a density as the SNR of equal entropy."""
    return 0.0 if term is None else float((counts * np.asarray(term(snr_with_entropy(entropies)))).sum())


def quantised_values(
    problem: ProblemLike, run: Schedule, metric: DensityMetric, nmp: NDArray[np.int64]
) -> Reals:
    """The metric once so many messages of the run have been passed."""
    code = problem.code
    costs = code.layer_messages
    steps, evolution = _layer_steps(code, run), _Evolution(problem)
    values = [evolution.total(metric)]
    for layers in steps:
        evolution.update(layers)
        values.append(evolution.total(metric))
    if not np.isfinite(values).all():
        raise PluginError("a term of the density metric is not finite for some SNR")
    # A layer's checks are alike and independent, so each makes an equal part of the layer's change.
    spent = np.cumsum([0, *(costs[layers].sum() for layers in steps)])
    return np.asarray(np.interp(nmp, spent, values) / code.columns)
