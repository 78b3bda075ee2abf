"""The links and SNRs that a schedule for a receiver is designed on."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from harness import Problem, load_code
from harness.search import edge_snr


class Family(NamedTuple):
    problems: list[Problem]
    weights: list[float]
    short_codes: list[Problem]


class _Link(NamedTuple):
    k_on_graph_1: int
    k_on_graph_2: int
    modulation: int
    """That of the MCS whose rate is the nearest to the link's (0), the second nearest (1), and so on."""
    last_row_sent: float
    """The share of the last row's parity bits."""
    channel: str
    span_stretch: float
    """Each link's SNRs differ a little, so that a schedule fits no exact SNR."""


_LINKS = (
    _Link(8424, 3824, 0, 0.73, "awgn", 0.87),
    _Link(7744, 3496, 1, 0.17, "rayleigh", 1.04),
    _Link(8064, 3624, 2, 0.52, "awgn", 0.93),
    _Link(6912, 2472, 3, 0.86, "awgn", 1.12),
    _Link(8320, 1256, 0, 0.31, "rayleigh", 0.99),
    _Link(6200, 3104, 1, 0.65, "awgn", 0.85),
    _Link(5000, 2024, 2, 0.99, "awgn", 1.07),
    _Link(7400, 1544, 4, 0.44, "rayleigh", 0.96),
    _Link(4400, 1100, 5, 0.78, "awgn", 1.15),
    _Link(3000, 704, 6, 0.22, "awgn", 1.01),
    _Link(1300, 240, 1, 0.57, "rayleigh", 0.90),
    _Link(200, 88, 0, 0.91, "awgn", 1.09),
)
"""Mostly large blocks, which are most of a receiver's work, with and without fillers."""
_MARGINS = 0, 1 / 6, 1 / 2, 1
"""As parts of the span. They lie closest near the edge, where link adaptation holds a receiver."""
_BEYOND_DB, _BEYOND_WEIGHT, _LINKS_BEYOND = 4.0, 0.1, 3
"""The first few links also count a little this far above the span."""
_FLOOR_MARGINS_DB, _LARGEST_FLOOR_K = (0, 0.5, 1), 1500
"""With no early stop only errors matter, and only a short code's can be counted above its edge."""
_SHORT_LIFTINGS = {1: (15, 16, 18, 20, 22, 24), 2: (8, 9, 10, 11, 12, 13, 14, 15)}
"""Each small lifting size has cycles of its own. 5G uses base graph 1 only from Z = 15."""
_SYSTEMATIC_BLOCKS = {1: 22, 2: 10}
_MCS_COUNTS = {1: 29, 2: 28}
_SNRS_OF_ONE_LINK = 9


def one_link(problem: Problem, span: float) -> Family:
    """The problem at evenly spaced SNRs, and as a guard at its edge."""
    margins = np.linspace(0, span, _SNRS_OF_ONE_LINK if span else 1)
    weights = [0.5 if margin in (0, span) else 1.0 for margin in margins]
    edge = _at_edge(problem)
    guards = (
        [edge] if problem.stop_rule.stops_early else [_above(edge, margin) for margin in _FLOOR_MARGINS_DB]
    )
    return Family(
        [*guards, *(_above(problem, margin) for margin in margins)], [0] * len(guards) + weights, []
    )


def all_links(problem: Problem, span: float) -> Family:
    """Twelve links with the problem's base graph and rows, each from its own edge upwards.

    A link counts by the size of its blocks, as it does in a receiver's load.
    """
    family = Family([], [], _short_codes(problem))
    for number, link in enumerate(_LINKS):
        edge = _large_link(problem, link)
        if problem.stop_rule.stops_early:
            weights = {span * link.span_stretch * margin: 1.0 for margin in _MARGINS}
            weights |= {span + _BEYOND_DB: _BEYOND_WEIGHT} if number < _LINKS_BEYOND else {}
        else:
            weights = dict.fromkeys(_FLOOR_MARGINS_DB if edge.code.k < _LARGEST_FLOOR_K else [0], 1.0)
        family.problems.extend(_above(edge, margin) for margin in weights)
        family.weights.extend(edge.code.k * weight for weight in weights.values())
    return family


def _large_link(problem: Problem, link: _Link) -> Problem:
    graph, rows = problem.code.base_graph, problem.code.layers
    k = link.k_on_graph_1 if graph == 1 else link.k_on_graph_2
    z = _lifting_size(graph, k)
    # The four core rows are in use at any rate, but below two thirds of the last no MCS goes.
    last_row_sent = link.last_row_sent if rows > 4 else (2 + link.last_row_sent) / 3
    n = _bits_sent(k, z, rows - 1 + last_row_sent)
    qm = _modulation(k / n, link.modulation)
    n += -n % qm if last_row_sent < 0.5 else -(n % qm)  # Whole symbols, within the same row.
    return _link_at_edge(problem, f"bg={graph},k={k},n={n},qm={qm}", link.channel)


def _short_codes(problem: Problem) -> list[Problem]:
    """Each small lifting size at its usual modulation. Where frames stop early, at an unusual one too."""
    graph, rows, links = problem.code.base_graph, problem.code.layers, list[Problem]()
    for number, z in enumerate(_SHORT_LIFTINGS[graph]):
        fillers = (0, z // 2, z)[number % 3]
        k = _SYSTEMATIC_BLOCKS[graph] * z - fillers
        n = _bits_sent(k, z, rows)
        usual = _modulation(k / n, number % 3)
        modulations = [usual, 2 if usual > 4 else 8] if problem.stop_rule.stops_early else [usual]
        for turn, qm in enumerate(modulations, number):
            channel = ("awgn", "rayleigh")[turn % 2]
            links.append(_link_at_edge(problem, f"bg={graph},k={k},z={z},n={n - n % qm},qm={qm}", channel))
    return links


def _bits_sent(k: int, z: int, rows: float) -> int:
    """The payload but for its two punctured blocks, and a parity block for each row."""
    return k + int((rows - 2) * z)


def _modulation(rate: float, rank: int) -> int:
    return sorted(_mcs_tables(), key=lambda mcs: abs(mcs.rate - rate))[rank].qm


class _Mcs(NamedTuple):
    qm: int
    rate: float


@functools.cache
def _mcs_tables() -> list[_Mcs]:
    """The entries of TS 38.214's tables 1 and 2."""
    texts = (f"mcs={mcs},table={table}" for table, count in _MCS_COUNTS.items() for mcs in range(count))
    codes = (load_code(f"nr:k=1024,{text},crc=none") for text in texts)
    return [_Mcs(code.qm, 1024 / code.n) for code in codes]


@functools.cache
def _lifting_size(graph: int, k: int) -> int:
    return load_code(f"nr:bg={graph},k={k},n={k + 1}").z


def _link_at_edge(problem: Problem, options: str, channel: str) -> Problem:
    return _at_edge(dataclasses.replace(problem, code=load_code(f"nr:{options},crc=24b"), channel=channel))


def _at_edge(problem: Problem) -> Problem:
    return dataclasses.replace(problem, snr_db=edge_snr(problem))


def _above(problem: Problem, margin_db: float) -> Problem:
    return dataclasses.replace(problem, snr_db=problem.snr_db + margin_db)
