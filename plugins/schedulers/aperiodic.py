"""A sequence of updates, searched for the least expected cost. See docs/schedulers.md."""

import dataclasses
import functools
from typing import Literal, NamedTuple

import numpy as np

from harness import InputError, NotApplicable, Problem, Schedule, load_code
from harness.search import LayerSearch, edge_snr

from .fixed_orders import NOT_FOR_RECEIVERS, seeded
from .free_sequence import free_sequence
from .message_sequence import message_sequence

_RANGES = {"effort": (1, 10**6), "latency": (0, 1000), "span": (0, 30)}
_RECEIVER_SPAN_DB = 6.0
_USUAL_ROWS, _LEAST_ROWS = 30, 9
"""The rows for which a layer search takes `effort` as given, and the fewest down to which it is scaled."""

_MARGINS = 0, 1 / 6, 1 / 2, 1
"""The SNRs above the edge, as parts of the span. Most are near it, where link adaptation holds a receiver."""
_BEYOND_DB, _BEYOND_WEIGHT, _LINKS_BEYOND = 4.0, 0.1, 3
"""An extra SNR's distance above the span, its weight, and how many of the first links get it."""
_FLOOR_MARGINS_DB, _LARGEST_FLOOR_K = (0, 0.5, 1), 1500
"""The SNRs above the edge without early stopping, and the k below which they are used.

With no early stop only errors matter, and only a short code's can be counted above its edge.
"""
_SHORT_LIFTINGS = {1: (15, 16, 18, 20, 22, 24), 2: (8, 9, 10, 11, 12, 13, 14, 15)}
"""The small lifting sizes, each with cycles of its own. 5G uses base graph 1 only from Z = 15."""
_SYSTEMATIC_BLOCKS = {1: 22, 2: 10}
_MCS_COUNTS = {1: 29, 2: 28}
_SNRS_OF_ONE_LINK = 9


def aperiodic(
    problem: Problem,
    *,
    effort: int = 400,
    level: Literal["checks", "layers"] | None = None,
    latency: int = 0,
    seed: int = 0,
    span: float | None = None,
    portable: bool = False,
) -> Schedule:
    """Our search for a free sequence, in which checks repeat or rest as the stop rule rewards.

    - `effort`: the length of the search, in millions of messages evaluated in the model. It does not limit
      the simulations, whose size depends on the code and the budget. More gains little, and tuning a
      schedule further on simulated frames would only fit their noise.
    - `level`: what to order. By default checks, or layers under a receiver.
    - `latency`: a pipeline's latency in cycles, by default the receiver's. Above 0, layers are ordered for
      the fewest cycles.
    - `seed`: with the run's seed, it makes the result repeatable on one kind of CPU.
    - `span`: design for SNRs up to so many dB above the problem's. By default 0, or 6 under a receiver.
    - `portable`: design for all 5G codes with this base graph and number of rows, whatever the problem's
      own block size, modulation, channel and SNR. It needs a receiver.

    Under a receiver that repeats one order, it finds such an order. Under the stop rule `none` it lowers
    the chance of failure, or with a receiver finds the shortest sequence that matches row order's BLER.
    Under `layer` it designs as for `check`.
    """
    if span is None:
        span = _RECEIVER_SPAN_DB if problem.whole_layers else 0.0
    check_ranges(effort=effort, latency=latency, span=span)
    if latency and level == "checks":
        raise InputError("latency counts stalls between layers, so it needs level=layers")
    rng = seeded(problem, seed)
    if _suits_layer_search(problem, level, latency):
        found = _layer_search(_with_latency(problem, latency), effort, span, portable, rng)
    elif portable:
        raise InputError("portable=true designs whole layers for a receiver, so it needs --receiver")
    else:
        by_layers = level == "layers" or latency > 0
        found = free_sequence(
            problem, effort=effort, by_layers=by_layers, latency=latency, span=span, rng=rng
        )
    return dataclasses.replace(found, margin=problem.extra_tests_margin) if problem.test_anywhere else found


vars(aperiodic)["__later_options__"] = ("span", "portable")


def check_ranges(**options: float) -> None:
    for name, value in options.items():
        low, high = _RANGES[name]
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high:,}, not {value}")


def _suits_layer_search(problem: Problem, level: str | None, latency: int) -> bool:
    """Whether to use `LayerSearch`, which obeys all of a receiver's limits and places tests better."""
    if problem.whole_layers:
        return level != "checks"
    return level == "layers" and problem.stop_rule.counts_tests and not latency


def _with_latency(problem: Problem, latency: int) -> Problem:
    """The problem with the `latency` option in place of its receiver's own, if both exist."""
    if not latency or problem.receiver is None:
        return problem
    return dataclasses.replace(problem, receiver=dataclasses.replace(problem.receiver, latency=latency))


def _layer_search(
    problem: Problem, effort: int, span: float, portable: bool, rng: np.random.Generator
) -> Schedule:
    design_set = all_links(problem, span) if portable else _one_link(problem, span)
    evaluations = 1e6 * effort * max(problem.code.layers, _LEAST_ROWS) / _USUAL_ROWS
    found = LayerSearch(design_set.problems, design_set.weights, design_set.short_codes).run(
        evaluations=evaluations, rng=rng
    )
    return Schedule.of_layers(problem.code, found.layers, tests=found.tests)


def aperiodic_layers(problem: Problem, *, effort: int = 400, seed: int = 0) -> Schedule:
    """The same with every layer kept whole, as hardware needs."""
    if problem.whole_layers:
        raise NotApplicable("under a receiver, aperiodic itself keeps layers whole")
    return aperiodic(problem, effort=effort, level="layers", seed=seed)


def aperiodic_blocks(
    problem: Problem,
    *,
    effort: int = 400,
    level: Literal["checks", "layers"] = "checks",
    order: str | None = None,
    seed: int = 0,
    span: float = 0.0,
) -> Schedule:
    """Our search for single messages: it also chooses the edges that each step reads and sends on.

    - `level`: `checks` plans each check, and `layers` treats the Z messages of a block alike.
    - `order`: a scheduler that repeats an order of layers, such as `lbp`. That order is kept, and only the
      reads and sends of whole blocks are chosen.
    - `effort`, `seed`, `span`: as for `aperiodic`.
    """
    check_ranges(effort=effort, span=span)
    if problem.whole_layers:
        raise NotApplicable(NOT_FOR_RECEIVERS)
    kept = None if order is None else _repeated_layers(problem, order)
    by_layers, rng = level == "layers" or kept is not None, seeded(problem, seed)
    found = message_sequence(problem, effort=effort, by_layers=by_layers, order=kept, span=span, rng=rng)
    return dataclasses.replace(found, margin=problem.extra_tests_margin)


def _repeated_layers(problem: Problem, scheduler: str) -> Schedule:
    """A scheduler's order of the layers, each in row order. Raises NotApplicable unless it repeats one."""
    code, schedule = problem.code, problem.design(scheduler)
    layers = schedule.layers(code, any_row_order=True)
    if layers is None or not schedule.repeats or sorted(schedule.checks) != list(range(code.checks)):
        raise NotApplicable(f"order={scheduler} does not repeat one order of all the layers")
    return Schedule.of_layers(code, layers, repeats=True)


class _DesignSet(NamedTuple):
    """The links and SNRs that a schedule for a receiver is designed on, as `LayerSearch` takes them."""

    problems: list[Problem]
    weights: list[float]
    short_codes: list[Problem]


class _LinkSpec(NamedTuple):
    k_on_graph_1: int
    k_on_graph_2: int
    modulation: int
    """The MCS whose modulation is used: that nearest to the link's rate (0), the second nearest (1), …"""
    last_row_sent: float
    """The share of the last row's parity bits that is sent."""
    channel: str
    span_stretch: float
    """A factor on the span. Each link's differs a little, so that a schedule fits no exact SNR."""


_LINKS = (
    _LinkSpec(8424, 3824, 0, 0.73, "awgn", 0.87),
    _LinkSpec(7744, 3496, 1, 0.17, "rayleigh", 1.04),
    _LinkSpec(8064, 3624, 2, 0.52, "awgn", 0.93),
    _LinkSpec(6912, 2472, 3, 0.86, "awgn", 1.12),
    _LinkSpec(8320, 1256, 0, 0.31, "rayleigh", 0.99),
    _LinkSpec(6200, 3104, 1, 0.65, "awgn", 0.85),
    _LinkSpec(5000, 2024, 2, 0.99, "awgn", 1.07),
    _LinkSpec(7400, 1544, 4, 0.44, "rayleigh", 0.96),
    _LinkSpec(4400, 1100, 5, 0.78, "awgn", 1.15),
    _LinkSpec(3000, 704, 6, 0.22, "awgn", 1.01),
    _LinkSpec(1300, 240, 1, 0.57, "rayleigh", 0.90),
    _LinkSpec(200, 88, 0, 0.91, "awgn", 1.09),
)
"""The links of a portable design: mostly large blocks, a receiver's main work, with and without fillers."""


def _one_link(problem: Problem, span: float) -> _DesignSet:
    """The problem at evenly spaced SNRs, and as a guard at its edge."""
    margins = np.linspace(0, span, _SNRS_OF_ONE_LINK if span else 1)
    weights = [0.5 if margin in (0, span) else 1.0 for margin in margins]
    edge = _at_edge(problem)
    guards = (
        [edge] if problem.stop_rule.stops_early else [_above(edge, margin) for margin in _FLOOR_MARGINS_DB]
    )
    return _DesignSet(
        [*guards, *(_above(problem, margin) for margin in margins)], [0] * len(guards) + weights, []
    )


def all_links(problem: Problem, span: float) -> _DesignSet:
    """Twelve links with the problem's base graph and rows, each from its own edge upwards.

    A link counts by the size of its blocks, as it does in a receiver's load.
    """
    design_set = _DesignSet([], [], _short_codes(problem))
    for number, link in enumerate(_LINKS):
        edge = _large_link(problem, link)
        if problem.stop_rule.stops_early:
            weights = {span * link.span_stretch * margin: 1.0 for margin in _MARGINS}
            weights |= {span + _BEYOND_DB: _BEYOND_WEIGHT} if number < _LINKS_BEYOND else {}
        else:
            weights = dict.fromkeys(_FLOOR_MARGINS_DB if edge.code.k < _LARGEST_FLOOR_K else [0], 1.0)
        design_set.problems.extend(_above(edge, margin) for margin in weights)
        design_set.weights.extend(edge.code.k * weight for weight in weights.values())
    return design_set


def _large_link(problem: Problem, link: _LinkSpec) -> Problem:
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
    """A link for each small lifting size at its usual modulation, and with early stops an unusual one."""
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
    """A link's n: the payload but for its two punctured blocks, and a parity block for each row."""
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
