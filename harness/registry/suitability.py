"""Whether a schedule that a user hands to `decode` belongs to the code and the settings."""

from collections.abc import Iterator

from ..model.schedule import Schedule
from .omissions import omission
from .problem import Problem
from .purposes import difference


def misfits(problem: Problem, schedule: Schedule, *, has_own_decoder: bool) -> Iterator[str]:
    origin, code = schedule._origin, problem.code
    if origin.matrix not in (None, code._matrix_digest):
        yield "the schedule was made for another code, whose checks differ; design it for this one"
    elif left_out := omission(code, schedule, problem.budget):
        yield left_out if origin.matrix else f"{left_out}; was it made for another code?"
    used_with = (
        problem._purpose._replace(decoder="that was passed in") if has_own_decoder else problem._purpose
    )
    if origin.purpose and (differing := difference(origin.purpose, used_with, problem._plugins)):
        yield f"the table's entry was looked up for {differing}; give design() and decode() the same settings"
