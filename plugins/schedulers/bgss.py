"""Base-graph-based static scheduling (Tian and Wang, IEEE document 9765969)."""

import numpy as np

from harness import Problem, Schedule

from ..layers import layer_degrees


def bgss(problem: Problem) -> Schedule:
    """Layers as in lpld; among ties, the one whose columns were updated most often so far."""
    blocks = problem.code.layer_blocks
    d, p = layer_degrees(problem.code)
    touches = np.zeros(blocks.shape[1], int)
    waiting, order = list(range(len(blocks))), []
    while waiting:
        layer = min(waiting, key=lambda i: (p[i], d[i], -touches[blocks[i]].sum()))
        waiting.remove(layer)
        order.append(layer)
        touches += blocks[layer]
    return Schedule.periodic(problem.code.expand(order))
