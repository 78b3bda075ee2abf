"""The schedulers that read their schedule from a file or from a receiver's table."""

from pathlib import Path
from typing import Literal

from harness import NotApplicable, Problem, Schedule, read_schedule, read_table


def file(
    problem: Problem,
    *,
    path: Path,
    unit: Literal["checks", "layers"] | None = None,
    base: Literal[0, 1] | None = None,
    repeats: bool | None = None,
    any_code: bool = False,
) -> Schedule:
    """Read a JSON or text file of layer or check numbers; base=1 if they count from 1.

    `unit` is needed unless the file states it, or lists every check or every layer. `base` is needed if a
    plain list has no 0. `repeats=false` runs a plain list once, and `any_code=true` accepts a file that was
    made for another matrix.
    """
    return read_schedule(path, problem.code, unit=unit, base=base, repeats=repeats, any_code=any_code)


# Stored designs of earlier releases lack the caveat on omitted checks. Their decoded frames stay valid.
vars(file)["__results_version__"] = "2"


def table(problem: Problem, *, path: Path | None = None) -> Schedule:
    """The receiver's published schedule for this base graph and number of rows."""
    path = path or (problem.receiver.table if problem.receiver else None)
    if path is None:
        raise NotApplicable("needs a --receiver that has a table, or table:path=FILE")
    return problem.look_up(read_table(path))


vars(table)["__results_version__"] = "margin, and row order after the entry"
vars(table)["__reads_receivers_table__"] = True
