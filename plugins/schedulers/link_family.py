"""The links and SNRs that a schedule for a receiver is designed on."""

import dataclasses
import functools

import numpy as np

from harness import Problem, load_code
from harness.search import edge_snr

_PAYLOADS = {
    1: (8424, 7744, 8064, 6912, 8320, 6200, 5000, 7400, 4400, 3000, 1300, 200),
    2: (3824, 3496, 3624, 2472, 1256, 3104, 2024, 1544, 1100, 704, 240, 88),
}
"""Mostly large blocks, which are most of a receiver's work, with and without fillers."""
_MOST_ROWS = {1: 46, 2: 42}
_MCS_COUNTS = {1: 29, 2: 28}
_UNUSUAL = {8: 8, 9: 6, 10: 4, 11: 2}
"""Links that take this qm whatever their rate, so that no modulation is left out. They count little."""
_SHORT_LIFTINGS = {1: (15, 16, 18, 20, 22, 24), 2: (8, 9, 10, 11, 12, 13, 14, 15)}
"""5G uses base graph 1 only above 292 bits, so from Z = 15."""
_GOLDEN = 0.6180339887
_MARGINS = np.array([0, 1 / 6, 1 / 2, 1])
"""As parts of the span. They lie closest near the edge, where link adaptation holds a receiver."""
_BEYOND_DB, _BEYOND_WEIGHT = 4.0, 0.1


@functools.cache
def _schemes() -> list[tuple[int, float]]:
    """The qm and rate of each entry of the MCS tables 1 and 2."""
    texts = (f"mcs={mcs},table={table}" for table, count in _MCS_COUNTS.items() for mcs in range(count))
    return [(code.qm, 1024 / code.n) for code in (load_code(f"nr:k=1024,{text},crc=none") for text in texts)]


@functools.cache
def _lifting_size(graph: int, k: int) -> int:
    return load_code(f"nr:bg={graph},k={k},n={k + 1}").z


def _modulation(graph: int, rows: int, index: int) -> int:
    """Modulations are dealt out as often as their MCS entries lead to about this many rows."""
    sizes = [(k, _lifting_size(graph, k)) for k in _PAYLOADS[graph]]
    schemes, shares = sorted(_schemes()), []
    for _, rate in schemes:
        needed = np.array([min(2.5 + (k / rate - k) / z, _MOST_ROWS[graph]) for k, z in sizes])
        shares.append(np.dot(_PAYLOADS[graph], 1 / (1 + ((needed - rows) / 0.7) ** 4)))
    return schemes[np.searchsorted(np.cumsum(shares) / sum(shares), (0.5 + index * 2**0.5) % 1)][0]


def _link(problem: Problem, index: int) -> Problem:
    graph, rows = problem.code.base_graph, problem.code.layers
    k, qm = _PAYLOADS[graph][index], _UNUSUAL.get(index) or _modulation(graph, rows, index)
    last_row = 1 - (0.3 + index * _GOLDEN) % 1 * (0.4 if rows == 4 else 0.9)  # The share of its parity sent.
    n = k + int((rows - 3 + last_row) * _lifting_size(graph, k))
    n += -n % qm if last_row < 0.5 else -(n % qm)  # Whole symbols, within the same row.
    return _at_edge(problem, f"bg={graph},k={k},n={n},qm={qm}", index % 3 == 1)


def short_codes(problem: Problem) -> list[Problem]:
    """Each small lifting size has cycles of its own. Where frames stop early, rare modulations count too."""
    graph, rows, links = problem.code.base_graph, problem.code.layers, list[Problem]()
    for index, z in enumerate(_SHORT_LIFTINGS[graph]):
        usual = _modulation(graph, rows, index)
        for other, qm in enumerate([usual, 2 if usual > 4 else 8][: 1 + (problem.stop == "crc")]):
            k = (22 if graph == 1 else 10) * z - index % 3 * z // 2
            n = (k + (rows - 2) * z) // qm * qm
            links.append(_at_edge(problem, f"bg={graph},k={k},z={z},n={n},qm={qm}", (index + other) % 2 == 1))
    return links


def _at_edge(problem: Problem, options: str, fades: bool) -> Problem:
    code = load_code(f"nr:{options},crc=24b")
    link = dataclasses.replace(problem, code=code, channel="rayleigh" if fades else "awgn")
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
        weight = link.code.k * (0.1 if index in _UNUSUAL else 1)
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
