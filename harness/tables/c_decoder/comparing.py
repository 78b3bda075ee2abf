"""Give the C decoder and the simulation the same frames, and hold their results against each other."""

import numpy as np
from numpy.typing import NDArray

from ...model.code import SYSTEMATIC_BLOCKS
from ...model.groups import Received, from_groups, unpack
from ...model.schedule import Schedule
from ...model.table import MOST_ROWS
from ...registry.problem import Problem
from ...simulation.frames import prepare
from .program import Answer

_PUNCTURED_COLUMNS = 2


def circular_buffers(problem: Problem, received: Received) -> NDArray[np.int8]:
    """Each frame's whole buffer, in the units of the problem's fixed-point decoder."""
    code, soft_buffer = problem.code, problem.check_rule.fitted(problem.code).soft_buffer
    assert soft_buffer is not None
    units, most = soft_buffer
    all_columns = SYSTEMATIC_BLOCKS[code.base_graph] + MOST_ROWS[code.base_graph]
    lifted = np.zeros((received.frames, all_columns * code.z), np.int8)
    llr = from_groups(received.llr, received.frames)
    lifted[:, code.lifted_columns] = np.rint(np.clip(llr * np.float32(units), -most, most))
    return np.ascontiguousarray(lifted[:, _PUNCTURED_COLUMNS * code.z :])


def packed_payloads(problem: Problem, bits: NDArray[np.uint32], frames: int) -> NDArray[np.uint8]:
    return np.packbits(unpack(problem.code, bits, frames)[:, problem.code.payload], axis=1)


def simulated_answer(problem: Problem, schedule: Schedule, received: Received) -> Answer:
    """What the C decoder must return."""
    code = problem.code
    decided = prepare(problem, schedule, problem.check_rule)(received.llr, received.frames)
    layers = schedule.layers(code)
    assert layers is not None
    run = np.tile(layers, problem.iterations if schedule.repeats else 1)
    updates = 1 + np.searchsorted(np.cumsum(code.layer_messages[run]), decided.nmp)
    results = np.where(decided.success, updates, 0).astype(np.int32)
    return Answer(results, packed_payloads(problem, decided.bits, received.frames), seconds=0.0)


def differing_frames(answer: Answer, expected: Answer) -> int:
    differs = (answer.results != expected.results) | (answer.payloads != expected.payloads).any(axis=1)
    return int(differs.sum())
