"""The checks that a schedule leaves out."""

import functools

import numpy as np

from ..model.code import Code
from ..model.schedule import Schedule
from ..model.stop_tests import blind_checks


@functools.lru_cache(16)
def omission(code: Code, schedule: Schedule, budget: int) -> str | None:
    """A sentence on the checks that are never updated. Those that have nothing to say do not count."""
    is_updated = np.zeros(code.checks, np.bool_)
    is_updated[schedule.unroll(code, budget).checks] = True
    if not (unused := np.flatnonzero(~is_updated & ~blind_checks(code))).size:
        return None
    what = f"{len(unused):,} of the code's {code.checks:,} checks"
    if code.shifts is not None:
        layers = np.unique(code.check_layers[unused])
        if not is_updated[code.expand(layers)].any():
            what = f"{len(layers)} of the code's {code.layers} layers"
    cause = " within the iteration limit" if np.isin(unused, schedule.checks).any() else ""
    return f"the schedule never updates {what}{cause}"
