"""Find a link's edge: the SNR at which row order loses one block in ten."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..density.columns import column_snrs
from ..density.rca import entropy
from ..errors import NotApplicable
from ..model.groups import BLOCK
from ..model.problem import ProblemLike
from ..model.schedule import Schedule

EDGE_BLER = 0.1
_LOWEST_DB, _HIGHEST_DB = -30.0, 50.0
_USUAL_GAP_DB = 2.0
"""From capacity to the edge. It only says where to start looking."""
_FIRST_STEP_DB = 0.4
_PROBE_BITS, _MOST_PROBE_FRAMES = 400_000, 512
"""A probe has so many payload bits. Long blocks have steep curves, so few of them tell as much."""
_RESOLUTION_DB, _CAPACITY_RESOLUTION_DB = 0.1, 0.4


class NoEdge(NotApplicable):
    """The BLER of row order never crosses 0.1."""


def edge_snr(problem: ProblemLike) -> float:
    """The SNR in dB at which row order loses one block in ten, with the problem's other settings.

    Raises NotApplicable if there is none.
    """
    stock = Schedule.periodic(np.arange(problem.code.checks))
    frames = int(np.clip(_PROBE_BITS // problem.code.k, BLOCK, _MOST_PROBE_FRAMES)) // BLOCK * BLOCK

    def is_below_edge(snr_db: float) -> bool:
        (result,) = dataclasses.replace(problem, snr_db=snr_db).simulate(stock, frames=frames)
        return bool(np.mean(result.bit_errors > 0) > EDGE_BLER)

    low, high = _bracket(is_below_edge, min(_capacity_snr(problem) + _USUAL_GAP_DB, _HIGHEST_DB))
    if low == high:
        how_many = "more" if high == _HIGHEST_DB else "fewer"
        raise NoEdge(
            f"a link with k = {problem.code.k} and n = {problem.code.n} has no edge: "
            f"row order loses {how_many} than one block in ten at every SNR tried, as far as {high:g} dB"
        )
    return round(_bisect(is_below_edge, low, high, _RESOLUTION_DB), 2)


def _capacity_snr(problem: ProblemLike) -> float:
    """Where the bits sent carry just the payload's worth of information."""

    def is_short_of_payload(snr_db: float) -> bool:
        snrs, counts = np.unique(column_snrs(dataclasses.replace(problem, snr_db=snr_db)), return_counts=True)
        return bool((1 - entropy(snrs)) @ counts < problem.code.k)

    return _bisect(is_short_of_payload, _LOWEST_DB, _HIGHEST_DB, _CAPACITY_RESOLUTION_DB)


def _bracket(is_below: Callable[[float], bool], start_db: float) -> tuple[float, float]:
    """Walk from the start towards the edge, in growing steps, until past it."""
    goes_up, step, near = is_below(start_db), _FIRST_STEP_DB, start_db
    while True:
        far = float(np.clip(near + (step if goes_up else -step), _LOWEST_DB, _HIGHEST_DB))
        if far == near or is_below(far) != goes_up:
            return min(near, far), max(near, far)
        near, step = far, 2 * step


def _bisect(is_below: Callable[[float], bool], low: float, high: float, resolution_db: float) -> float:
    while round(high - low, 6) > resolution_db:
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return (low + high) / 2
