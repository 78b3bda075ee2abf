"""A schedule from a file."""

from pathlib import Path
from typing import Literal

from harness import Problem, Schedule, read_schedule


def file(
    problem: Problem,
    *,
    path: Path,
    unit: Literal["checks", "layers"] | None = None,
    base: Literal[0, 1] | None = None,
    repeats: bool | None = None,
    any_code: bool = False,
) -> Schedule:
    """Read a JSON or text file of layer or check numbers; base=1 if they count from 1."""
    return read_schedule(path, problem.code, unit=unit, base=base, repeats=repeats, any_code=any_code)


# Stored designs of earlier releases lack the caveat on omitted checks. Their decoded frames stay valid.
vars(file)["__results_version__"] = "2"
