"""Decode a user's own array of LLRs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..model.code import Code
from ..model.decoder import Decoder
from ..model.dynamic import DynamicSchedule
from ..model.groups import to_groups, unpack
from ..model.schedule import Schedule
from ..model.settings import Settings
from .batching import chunk_frames
from .frames import prepare

_HUGE = 1e30


def _per_column(code: Code, llr: np.ndarray) -> NDArray[np.float32]:
    finite = np.clip(llr, -_HUGE, _HUGE, dtype=np.float64)
    if np.isnan(finite).any():
        raise InputError("the LLRs hold a NaN")
    if finite.shape[1] == code.columns:
        return np.asarray(finite, np.float32)
    columns = np.zeros((len(llr), code.columns), np.float32)
    if code.copies.max() == 1:
        columns[:, code.sent_columns] = finite
    else:
        np.add.at(columns.T, code.sent_columns, finite.T)
    return columns


def decode_array(
    problem: Settings, schedule: Schedule | DynamicSchedule, decoder: Decoder, llr: ArrayLike
) -> tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.bool_]]:
    code, array = problem.code, np.asarray(llr)
    if array.dtype.kind not in "fiu" or array.shape[-1:] not in ((code.columns,), (code.n,)):
        raise InputError(
            f"LLRs must be real numbers with {code.n} (the bits sent) or {code.columns} (all columns) along "
            f"the last axis; got {array.dtype} of shape {array.shape}"
        )
    frames, shape = array.reshape(-1, array.shape[-1]), array.shape[:-1]
    bits = np.empty((len(frames), code.columns), np.uint8)
    nmp, success = np.empty(len(frames), np.int64), np.empty(len(frames), np.bool_)
    decode, size = prepare(problem, schedule, decoder), chunk_frames(code)
    for first in range(0, len(frames), size):
        part = slice(first, first + size)
        result = decode(to_groups(_per_column(code, frames[part])), len(nmp[part]))
        bits[part], nmp[part], success[part] = (
            unpack(code, result.bits, len(result.nmp)),
            result.nmp,
            result.success,
        )
    return bits.reshape(*shape, code.columns), nmp.reshape(shape), success.reshape(shape)
