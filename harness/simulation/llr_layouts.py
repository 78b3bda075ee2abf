"""Say which column each of a user's LLRs belongs to."""

import warnings
from typing import Literal, TypeAlias

import numpy as np

from ..errors import InputError, unknown_name
from ..model.code import Code, Indices

Layout: TypeAlias = Literal["columns", "sent", "buffer"]
_BUFFER_BLOCKS = {22: 66, 10: 50}
"""The length of 5G's circular buffer, by the base graph's systematic blocks."""


def _buffer_length(code: Code) -> int | None:
    if code.shifts is None or not code.punctured[: 2 * code.z].all():
        return None
    blocks = _BUFFER_BLOCKS.get(code.shifts.shape[1] - len(code.shifts))
    return blocks and blocks * code.z


def _lifted(code: Code, layout: str) -> np.ndarray:
    """Where a layout's LLRs stand in the lifted matrix. Two layouts that agree in this are one."""
    columns = np.arange(code.columns) if code.lifted_columns is None else code.lifted_columns
    if layout == "buffer":
        return 2 * code.z + np.arange(_buffer_length(code) or 0)
    return np.asarray(columns[code.sent_columns] if layout == "sent" else columns)


def _guess(code: Code, length: int) -> str:
    lengths = {"columns": code.columns, "sent": code.n, "buffer": _buffer_length(code)}
    fitting = [layout for layout, own in lengths.items() if own == length]
    if not fitting or fitting == ["buffer"]:
        raise InputError(
            f"LLRs must have {code.n} (the bits sent) or {code.columns} (all columns) along the last axis, "
            f"not {length}" + ('; for a 5G circular buffer, give layout="buffer"' * bool(lengths["buffer"]))
        )
    if any(not np.array_equal(_lifted(code, fitting[0]), _lifted(code, other)) for other in fitting[1:]):
        choices = " or ".join(f'layout="{layout}"' for layout in fitting)
        warnings.warn(
            f'{length} LLRs fit {choices}; say which. They were read as "{fitting[0]}"', stacklevel=5
        )
    return fitting[0]


def places(code: Code, frames: np.ndarray, layout: str | None) -> tuple[Indices, Indices]:
    """The positions to read in each row of `frames`, and their columns."""
    length = frames.shape[1]
    layout = layout or _guess(code, length)
    if layout == "buffer":
        return _buffer_places(code, frames)
    if layout not in ("columns", "sent"):
        raise unknown_name("layout", str(layout), ("columns", "sent", "buffer"))
    if length != (wanted := code.n if layout == "sent" else code.columns):
        raise InputError(f'layout="{layout}" needs {wanted} LLRs along the last axis, not {length}')
    positions = np.arange(length, dtype=np.int32)
    return positions, code.sent_columns.copy() if layout == "sent" else positions


def _buffer_places(code: Code, frames: np.ndarray) -> tuple[Indices, Indices]:
    if (full := _buffer_length(code)) is None or code.lifted_columns is None:
        raise InputError('layout="buffer" is the circular buffer of a 5G code; use "sent" or "columns"')
    length, positions = frames.shape[1], code.lifted_columns - 2 * code.z
    if not (least := positions[code.copies > 0].max() + 1) <= length <= full:
        raise InputError(
            f'layout="buffer" holds all but the first 2Z bits, fillers included: {full} LLRs, '
            f"or at least the first {least}, not {length}"
        )
    if frames[:, positions[-1] + 1 :].any():
        warnings.warn(
            "the buffer holds LLRs beyond this code's last layer, which are left unused; "
            "list every transmission in the code's rv=",
            stacklevel=5,
        )
    columns = np.flatnonzero((positions >= 0) & (positions < length)).astype(np.int32)
    return positions[columns], columns
