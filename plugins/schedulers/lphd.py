"""Least punctured, highest degree (Wang, Zhu and Kang, 2020)."""

import numpy as np

from harness import Problem, Schedule

from ..layers import sorted_order


def lphd(problem: Problem) -> Schedule:
    """Fewest punctured bits first, then highest degree, then heaviest column."""
    code = problem.code
    heaviest = np.maximum.reduceat(code.column_degrees[code.edge_columns], code.check_starts[:-1])
    values = heaviest, code.check_degrees, code.punctured_degrees
    return sorted_order(problem, lambda _, weight, d, p: (-weight, -d, p), *values)
