"""The keys under which results are stored. They change only when digits can."""

from ..digest import digest
from ..registry.problem import Problem

RESULTS_VERSION = "4ddbe35e075d71d0fcbde9e5497d81d4"
"""Any text. Replace it with a change that moves digits, which `tests/test_digits.py` detects."""


def problem_key(problem: Problem) -> str:
    settings = problem.snr_db, problem.iterations, problem.stop, problem.seed
    return digest(RESULTS_VERSION, problem.code.structure_digest, settings)
