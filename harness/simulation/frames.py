"""Draw seeded chunks of frames, and decode them under any schedule."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..decoding.decoder import run_plan
from ..decoding.plan import make_plan
from ..digest import generator
from ..dynamic.decoder import run_dynamic
from ..errors import NotApplicable
from ..link.transmission import bit_errors, transmit
from ..model.decoder import Decoder
from ..model.dynamic import DynamicSchedule
from ..model.groups import Decisions, Received
from ..model.metrics import Frames
from ..model.schedule import Schedule
from ..model.settings import Settings
from .batching import chunk_frames

Prepared: TypeAlias = Callable[[NDArray[np.float32], int], Decisions]
"""Decodes so many frames of grouped LLRs."""

_per_thread = threading.local()


def chunks(problem: Settings, first: int, frames: int, stream: object = "frames") -> Iterator[Received]:
    """The frames from `first` on. Each chunk overwrites the one before."""
    code, size = problem.code, chunk_frames(problem.code)
    for start in range(first, first + frames, size):
        rng = generator(stream, problem.seed, code.digest, problem.snr_db, start // size)
        count = min(size, first + frames - start)
        _per_thread.received = transmit(
            code, problem.snr_db, rng, count, getattr(_per_thread, "received", None)
        )
        yield _per_thread.received


def prepare(problem: Settings, schedule: Schedule | DynamicSchedule, decoder: Decoder) -> Prepared:
    if isinstance(schedule, DynamicSchedule):
        if not decoder.is_sum_product:
            raise NotApplicable("dynamic schedulers run only under the sum-product decoder")
        return lambda llr, frames: run_dynamic(problem, schedule, llr, frames)
    plan = make_plan(problem.code, schedule, problem.budget, problem.stop)
    return lambda llr, frames: run_plan(problem.code, plan, decoder, llr, frames)


def simulate(problem: Settings, schedules: Sequence[Schedule], decoder: Decoder, frames: int) -> list[Frames]:
    """Decode frames from a stream of the scheduler's own, which no table ever uses."""
    decoders = [prepare(problem, schedule, decoder) for schedule in schedules]
    parts: list[list[tuple[np.ndarray, ...]]] = [[] for _ in schedules]
    for received in chunks(problem, 0, frames, ("search", int(problem.rng.integers(2**63)))):
        for decode, collected in zip(decoders, parts, strict=True):
            result = decode(received.llr, received.frames)
            collected.append((result.nmp, bit_errors(problem.code, received, result.bits), result.success))
    return [Frames(problem.code, *map(np.concatenate, zip(*collected, strict=True))) for collected in parts]
