"""Look a code up in a receiver's table."""

from pathlib import Path

import numpy as np

from harness import Code, NotApplicable, Problem, Schedule, read_table

from ..layers import CORE_ROWS


def table(problem: Problem, *, path: Path | None = None) -> Schedule:
    """The receiver's published schedule for this base graph and number of rows."""
    code, path = problem.code, path or (problem.receiver.table if problem.receiver else None)
    if path is None:
        raise NotApplicable("needs a --receiver that has a table, or table:path=FILE")
    if (entry := read_table(path).get((graph := code.base_graph, code.layers))) is None:
        raise NotApplicable(f"{path.name} has no entry for base graph {graph} with {code.layers} rows")
    layers = np.array(entry.layers)
    kept = _has_parity(code)[layers]
    spent = np.cumsum(kept * 2 * np.diff(code.check_starts[code.layer_starts])[layers])
    kept &= spent <= problem.budget
    # A test after a skipped layer moves to the one before it.
    tests = None if entry.tests is None else np.cumsum(kept)[entry.tests] - 1
    return Schedule.of_layers(code, layers[kept], tests=None if tests is None else tests[tests >= 0])


def _has_parity(code: Code) -> np.ndarray:
    """A row beyond the core says nothing until one of its own parity bits has come."""
    informed = (code.column_degrees == 1) & (code.copies > 0)
    rows = np.bincount(code.check_layers[code.edge_checks], informed[code.edge_columns], code.layers)
    return (rows > 0) | (np.arange(code.layers) < CORE_ROWS)
