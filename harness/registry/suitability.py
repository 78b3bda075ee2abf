"""Whether a schedule that a user hands to `decode` belongs to the code and the settings."""

import functools
from collections.abc import Iterator

from ..model.code import Code
from ..model.schedule import Schedule
from ..model.stop_tests import blind_checks
from .problem import Problem
from .purposes import difference


def misfits(problem: Problem, schedule: Schedule, *, has_own_decoder: bool) -> Iterator[str]:
    origin, code = schedule._origin, problem.code
    if origin.matrix not in (None, code._matrix_digest):
        yield "the schedule was made for another code, whose checks differ; design it for this one"
    elif unused := _unused_checks(code, schedule):
        yield (
            f"the schedule never updates {unused:,} of this code's {code.checks:,} checks that have "
            "something to say; was it made for another code?"
        )
    used_with = (
        problem._purpose._replace(decoder="that was passed in") if has_own_decoder else problem._purpose
    )
    if origin.purpose and (differing := difference(origin.purpose, used_with, problem._plugins)):
        yield f"the table's entry was looked up for {differing}; give design() and decode() the same settings"


@functools.lru_cache(16)
def _unused_checks(code: Code, schedule: Schedule) -> int:
    is_unused = ~blind_checks(code)
    is_unused[schedule.checks[schedule.checks < code.checks]] = False
    return int(is_unused.sum())
