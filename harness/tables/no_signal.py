"""Decode LLRs that hold no codeword, as a receiver does when a grant was missed. Every pass is false."""

from collections.abc import Sequence

import numpy as np

from ..decoding.decoder import run_plan
from ..decoding.plan import make_plan
from ..model.groups import GROUP, padded_groups
from ..model.metrics import Frames
from ..model.schedule import Schedule
from ..registry.problem import Problem
from ..simd.compiler import aligned_empty
from ..simulation.batching import chunk_frames
from .check_links import Noise

WEAKENED_CRC_BITS = 5
"""Only so many bits of a CRC are tested, so that false passes are frequent enough to count."""


def decode_noise(
    problem: Problem, schedules: Sequence[Schedule], noise: Noise, frames: int, rng: np.random.Generator
) -> list[Frames]:
    """The same frames under each schedule. Nothing was sent, so they have no bit errors."""
    code, decoder = problem.code, problem.check_rule.fitted(problem.code)
    plans = [make_plan(code, schedule, problem.budget, problem.stop_rule) for schedule in schedules]
    if problem.stop_rule.reads_payload:
        plans = [plan._replace(fingerprints=plan.fingerprints % 2**WEAKENED_CRC_BITS) for plan in plans]
    parts: list[list[tuple[np.ndarray, ...]]] = [[] for _ in plans]
    for first in range(0, frames, chunk_frames(code)):
        count = min(chunk_frames(code), frames - first)
        llr = aligned_empty((padded_groups(count), code.columns, GROUP), np.float32)
        llr[:] = noise.deviation * rng.standard_normal(llr.shape, np.float32)
        if noise.mean:
            llr += np.where(rng.integers(2, size=llr.shape, dtype=np.bool_), noise.mean, -noise.mean)
        llr[:, code.copies == 0] = 0
        for plan, collected in zip(plans, parts, strict=True):
            result = run_plan(code, plan, decoder, llr, count)
            collected.append((result.nmp, np.zeros(count, np.int64), result.success, result.tests))
    return [Frames(code, *map(np.concatenate, zip(*collected, strict=True))) for collected in parts]
