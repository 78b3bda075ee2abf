"""Low degree first (Frenzel et al., 2019), alone and after the punctured bits."""

from harness import Problem, Schedule

from ..layers import sorted_order


def ld(problem: Problem) -> Schedule:
    """Lowest degree first, ties from bottom to top."""
    return sorted_order(problem, lambda row, d: (-row, d), problem.code.check_degrees)


def lpld(problem: Problem) -> Schedule:
    """Fewest punctured bits first, then lowest degree."""
    return sorted_order(
        problem, lambda _, d, p: (d, p), problem.code.check_degrees, problem.code.punctured_degrees
    )
