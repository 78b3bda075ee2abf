"""The schedulers that sort checks or layers by a simple rule, with no search."""

import dataclasses

import numpy as np

from harness import InputError, NotApplicable, Problem, Schedule

from ..layers import layer_degrees, sorted_order

NOT_FOR_RECEIVERS = "it passes single messages, and a receiver reads and sends all of a layer's"
_MOST_SHUFFLED_FLAGS = 100_000_000


def lbp(problem: Problem) -> Schedule:
    """Rows from top to bottom.

    Hocevar, "A Reduced Complexity Decoder Architecture via Layered Decoding of LDPC Codes", 2004.
    """
    return Schedule.periodic(np.arange(problem.code.checks))


def flooding(problem: Problem) -> Schedule:
    """Every check at once, from the same inputs."""
    return Schedule.periodic([np.arange(problem.code.checks)])


def shuffled(problem: Problem) -> Schedule:
    """Column by column: its checks send to it, and then read from it. A first pass reads every input.

    Zhang and Fossorier, "Shuffled Iterative Decoding", 2005. The first pass takes half an iteration of the
    budget. It is slow, so under `--all` it gets only the frames of a dynamic scheduler.
    """
    code, degrees = problem.code, problem.code.check_degrees.astype(np.int64)
    if problem.whole_layers:
        raise NotApplicable(NOT_FOR_RECEIVERS)
    if (flags := 2 * problem.iterations * int(degrees @ degrees)) > _MOST_SHUFFLED_FLAGS:
        raise NotApplicable(
            f"its steps would have {flags:,} edges, and the limit is {_MOST_SHUFFLED_FLAGS:,}; "
            "lower the iterations"
        )
    # Each edge has two steps in a pass. A stable sort puts a column's sends before its reads.
    by_column = np.argsort(np.tile(code.edge_columns, 2), kind="stable")
    by_column = np.resize(by_column, problem.budget - code.edges)
    is_read, edges = by_column >= code.edges, by_column % code.edges
    checks = np.r_[np.arange(code.checks), code.edge_checks[edges]]
    first_flags = np.cumsum(np.r_[0, degrees[checks]])
    places = first_flags[code.checks : -1] + edges - code.check_starts[code.edge_checks[edges]]
    reads, sends = np.zeros((2, first_flags[-1]), np.bool_)
    reads[: code.edges] = reads[places[is_read]] = sends[places[~is_read]] = True
    pass_ends = np.arange(code.checks - 1, len(checks), 2 * code.edges)[1:]
    return dataclasses.replace(Schedule.sequence(checks, tests=pass_ends), reads=reads, sends=sends)


def reverse(problem: Problem) -> Schedule:
    """Rows from bottom to top."""
    return sorted_order(problem, lambda row: (-row,))


def core_last(problem: Problem) -> Schedule:
    """The rows after the core, then the core (in 5G, rows 0 to 3), as in Intel's FlexRAN."""
    code = problem.code
    return Schedule.periodic(code.expand(np.roll(np.arange(code.layers), -code.core_layers)))


def seeded(problem: Problem, seed: int) -> np.random.Generator:
    """A generator that follows both the run's seed and a scheduler's own."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng([seed, int(problem.rng.integers(2**63))])


def random(problem: Problem, *, seed: int = 0) -> Schedule:
    """A seeded permutation of the checks."""
    return sorted_order(problem, lambda row: (seeded(problem, seed).permutation(row).argsort(),))


def lphd(problem: Problem) -> Schedule:
    """Fewest punctured bits first, then highest degree, then heaviest column."""
    code = problem.code
    heaviest = np.maximum.reduceat(code.column_degrees[code.edge_columns], code.check_starts[:-1])
    values = heaviest, code.check_degrees, code.punctured_degrees
    return sorted_order(problem, lambda _, weight, d, p: (-weight, -d, p), *values)


def ld(problem: Problem) -> Schedule:
    """Lowest degree first, ties from bottom to top."""
    return sorted_order(problem, lambda row, d: (-row, d), problem.code.check_degrees)


def lpld(problem: Problem) -> Schedule:
    """Fewest punctured bits first, then lowest degree."""
    return sorted_order(
        problem, lambda _, d, p: (d, p), problem.code.check_degrees, problem.code.punctured_degrees
    )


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


def oss(problem: Problem) -> Schedule:
    """Layers by punctured bits; then by rising degree, or falling where two are punctured."""
    d, p = layer_degrees(problem.code)
    return Schedule.periodic(problem.code.expand(np.lexsort((np.where(p <= 1, d, -d), p))))
