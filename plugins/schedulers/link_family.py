"""The links and SNRs that a schedule for a receiver is designed on."""

import dataclasses

import numpy as np

from harness import Problem, load_code
from harness.search import edge_snr

from ..layers import nr_base_graph

_PAYLOADS = {
    1: (8448, 7744, 8064, 6912, 8448, 6200, 5000, 7400, 4400, 3000, 1300, 200),
    2: (3840, 3496, 3624, 2472, 3840, 3104, 2024, 1544, 1100, 704, 240, 88),
}
"""Mostly large blocks, which are most of a receiver's work, with and without fillers."""
_RATES = {2: (0, 0.66), 4: (0.33, 0.64), 6: (0.43, 1), 8: (0.66, 1)}
"""The rates at which the MCS tables 1 and 2 use each modulation."""
_OFF_TABLE = {6: 2, 9: 6}
"""Links that take this qm whatever their rate, since a scheduler in the base station may."""
_GOLDEN = 0.6180339887
_MARGINS = np.array([0, 1 / 6, 1 / 2, 1])
"""As parts of the span. They lie closest near the edge, where link adaptation holds a receiver."""
_BEYOND_DB, _BEYOND_WEIGHT = 4.0, 0.1


def _usual_modulations(rate: float) -> list[int]:
    return [qm for qm, (low, high) in _RATES.items() if low <= rate <= high]


def _link(problem: Problem, index: int) -> Problem:
    graph, rows = nr_base_graph(problem.code), problem.code.layers
    k = _PAYLOADS[graph][index]
    z = load_code(f"nr:bg={graph},k={k},n={2 * k}").z
    last_row = 1 - index * _GOLDEN % 1 * (0.4 if rows == 4 else 0.9)  # The share of its parity bits sent.
    n = k + int((rows - 3 + last_row) * z)
    usual = _usual_modulations(k / n)
    qm = _OFF_TABLE.get(index, usual[(index + index // 3) % len(usual)])
    n += -n % qm if last_row < 0.5 else -(n % qm)  # Whole symbols, within the same row.
    code = load_code(f"nr:bg={graph},k={k},n={n},qm={qm},crc=24b")
    link = dataclasses.replace(problem, code=code, channel="rayleigh" if index % 3 == 1 else "awgn")
    return dataclasses.replace(link, snr_db=edge_snr(link))


def _above(problem: Problem, margin_db: float) -> Problem:
    return dataclasses.replace(problem, snr_db=problem.snr_db + margin_db)


def one_link(problem: Problem, span: float) -> tuple[list[Problem], list[float]]:
    """The problem at evenly spaced SNRs, and as a guard at its edge."""
    margins = np.linspace(0, span, 9 if span else 1)
    weights = [0.5 if margin in (0, span) else 1.0 for margin in margins]
    edge = dataclasses.replace(problem, snr_db=edge_snr(problem))
    guards = [edge] if problem.stop == "crc" else [edge, _above(edge, 0.5), _above(edge, 1)]
    return [*guards, *(_above(problem, margin) for margin in margins)], [0] * len(guards) + weights


def all_links(problem: Problem, span: float) -> tuple[list[Problem], list[float]]:
    """Twelve links with the problem's base graph and rows, each from its own edge upwards.

    A link counts by the size of its blocks, as it does in a receiver's load.
    """
    problems, weights = [], []
    for index in range(len(_PAYLOADS[1])):
        link = _link(problem, index)
        weight = link.code.k * (1 if link.code.qm in _usual_modulations(link.code.k / link.code.n) else 0.2)
        if problem.stop == "crc":
            # Each link gets slightly different margins, so that the schedule fits no exact SNR.
            scatter = 1 + 0.15 * (2 * ((index + 0.6 * np.arange(len(_MARGINS))) * _GOLDEN % 1) - 1)
            points = [(margin, weight) for margin in span * _MARGINS * scatter]
            points += [(span + _BEYOND_DB, _BEYOND_WEIGHT * weight)] * (index % 4 == 0)
        else:  # Only a short code's errors can be counted far above its edge.
            points = [(margin, weight) for margin in ((0, 0.5, 1) if link.code.k < 1500 else (0,))]
        problems += [_above(link, float(margin)) for margin, _ in points]
        weights += [weight for _, weight in points]
    return problems, weights
