"""Orders that ignore the graph."""

import numpy as np

from harness import InputError, Problem, Schedule

from ..layers import CORE_ROWS, sorted_order


def flooding(problem: Problem) -> Schedule:
    """Every check at once, from the same inputs."""
    return Schedule.periodic([np.arange(problem.code.checks)])


def reverse(problem: Problem) -> Schedule:
    """Rows from bottom to top."""
    return sorted_order(problem, lambda row: (-row,))


def core_last(problem: Problem) -> Schedule:
    """Rows 4 to the last, then 0 to 3, as in Intel's FlexRAN."""
    return Schedule.periodic(problem.code.expand(np.roll(np.arange(problem.code.layers), -CORE_ROWS)))


def seeded(problem: Problem, seed: int) -> np.random.Generator:
    """A generator that follows both the run's seed and a scheduler's own."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng([seed, int(problem.rng.integers(2**63))])


def random(problem: Problem, *, seed: int = 0) -> Schedule:
    """A seeded permutation of the checks."""
    return sorted_order(problem, lambda row: (seeded(problem, seed).permutation(row).argsort(),))
