"""Say which column each of a user's LLRs belongs to."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..errors import InputError, unknown_name
from ..model.code import Code, Indices

Layout: TypeAlias = Literal["columns", "sent", "buffer", "buffer-without-fillers", "codeword"]
_CONTENTS = {
    "buffer": "all but the first 2Z bits, fillers included",
    "buffer-without-fillers": "all but the first 2Z bits, fillers left out",
    "codeword": "all bits, the first 2Z and fillers included",
}
"""Of the layouts that only 5G codes have."""
_BUFFER_BLOCKS = {22: 66, 10: 50}
"""The length of 5G's circular buffer, by the base graph's systematic blocks."""
_FILLER, _UNUSED = -1, -2
"""In place of a column: a filler bit, and a parity bit whose check is not in the graph."""
_SAMPLE_FRAMES = 16
"""Enough to tell the layouts apart, without another pass over all the LLRs."""


@dataclass(frozen=True)
class _Buffer:
    """A 5G circular buffer, or the codeword that it is cut from."""

    columns: Indices
    """The column at each position."""
    sent: np.ndarray
    """The positions of the bits sent, rising."""

    @property
    def least(self) -> int:
        return int(self.sent[-1]) + 1

    def takes(self, length: int) -> bool:
        return self.least <= length <= len(self.columns)

    def explains(self, frames: np.ndarray) -> bool:
        """Whether the LLRs lie where bits were sent, up to the last, and no filler looks like a one."""
        if not self.takes(length := frames.shape[1]):
            return False
        is_filler = self.columns[:length] == _FILLER
        is_stray = np.where(is_filler, frames < 0, frames != 0)
        is_stray[:, self.sent] = False
        return not is_stray.any() and bool(frames[:, self.least - 1].any())


@functools.lru_cache(8)
def _buffers(code: Code) -> dict[str, _Buffer]:
    """By layout. Empty unless it is a 5G code."""
    if code.shifts is None or code.lifted_columns is None or not code.punctured[: 2 * code.z].all():
        return {}
    if (systematic := code.shifts.shape[1] - code.layers) not in _BUFFER_BLOCKS:
        return {}
    lifted = np.full(max(2 + _BUFFER_BLOCKS[systematic], code.shifts.shape[1]) * code.z, _UNUSED, np.int32)
    lifted[: systematic * code.z] = _FILLER
    lifted[code.lifted_columns] = np.arange(code.columns)
    codeword = lifted[: (2 + _BUFFER_BLOCKS[systematic]) * code.z]
    whole = codeword[2 * code.z :]
    layouts = {"buffer": whole, "buffer-without-fillers": whole[whole != _FILLER], "codeword": codeword}
    return {
        layout: _Buffer(columns, np.flatnonzero((columns >= 0) & (code.copies[columns] > 0)))
        for layout, columns in layouts.items()
    }


def _named(layouts: Iterable[str]) -> str:
    return " or ".join(f'layout="{layout}"' for layout in layouts)


def _guess(code: Code, frames: np.ndarray) -> str:
    length, buffers = frames.shape[1], _buffers(code)
    plain: dict[str, Indices] = {
        "columns": np.arange(code.columns, dtype=np.int32),
        "sent": code.sent_columns,
    }
    lifted = {layout: buffer.columns for layout, buffer in buffers.items()}
    fitting = {layout: columns for layout, columns in (plain | lifted).items() if len(columns) == length}
    chosen = next(iter(fitting), None)
    # A grant may happen to have a codeword's length, but it does not begin with 2Z zeros.
    if chosen == "codeword" and not frames[:_SAMPLE_FRAMES, : 2 * code.z].any():
        return chosen
    if chosen is None or chosen not in plain:
        raise InputError(_misfit(code, length))
    if any(not np.array_equal(fitting[chosen], columns) for columns in fitting.values()):
        warnings.warn(
            f'{length} LLRs fit {_named(fitting)}; say which. They were read as "{chosen}"', stacklevel=5
        )
    return chosen


def _misfit(code: Code, length: int) -> str:
    """The error for a length that shows no layout."""
    parts = [
        f"LLRs must have {code.n} (the bits sent) or {code.columns} (all columns) along the last axis, "
        f"not {length}"
    ]
    if code.code_blocks and length % code.qm == 0:
        parts.append(f"if they are one transmission of one code block, give the code n={length}")
    if buffers := _buffers(code):
        parts += [
            'for a 5G circular buffer, give layout="buffer" or layout="buffer-without-fillers"',
            f'for the full codeword of {len(buffers["codeword"].columns)} bits, layout="codeword"',
        ]
    return "; ".join(parts)


def places(code: Code, frames: np.ndarray, layout: str | None) -> tuple[Indices, Indices]:
    """The positions to read in each row of `frames`, and their columns."""
    length = frames.shape[1]
    layout = layout or _guess(code, frames)
    if layout not in get_args(Layout):
        raise unknown_name("layout", str(layout), get_args(Layout))
    if layout in _CONTENTS:
        return _buffer_places(code, frames, layout)
    if length != (wanted := code.n if layout == "sent" else code.columns):
        raise InputError(f'layout="{layout}" needs {wanted} LLRs along the last axis, not {length}')
    positions = np.arange(length, dtype=np.int32)
    return positions, code.sent_columns.copy() if layout == "sent" else positions


def _buffer_places(code: Code, frames: np.ndarray, layout: str) -> tuple[Indices, Indices]:
    if not (buffers := _buffers(code)):
        what = "the full codeword" if layout == "codeword" else "the circular buffer"
        raise InputError(f'layout="{layout}" is {what} of a 5G code; use "sent" or "columns"')
    length, buffer, sample = frames.shape[1], buffers[layout], frames[:_SAMPLE_FRAMES]
    if not buffer.takes(length):
        fitting = _named(name for name, other in buffers.items() if other.takes(length))
        raise InputError(
            f'layout="{layout}" holds {_CONTENTS[layout]}: '
            f"{len(buffer.columns)} LLRs, or at least the first {buffer.least}, not {length}"
            + (f"; that length fits {fitting}" if fitting else "")
        )
    columns = buffer.columns[:length]
    # A buffer may end early, so most lengths fit several layouts.
    if not buffer.explains(sample) and (
        likelier := _named(name for name, other in buffers.items() if other.explains(sample))
    ):
        warnings.warn(
            f'the LLRs were read as "{layout}" ({_CONTENTS[layout]}), but they lie as in {likelier}',
            stacklevel=5,
        )
    elif frames.any(where=columns == _UNUSED):
        warnings.warn(
            "the buffer holds LLRs beyond this code's last layer or on pruned checks, which are left unused; "
            "list every transmission in the code's rv=",
            stacklevel=5,
        )
    positions = np.flatnonzero(columns >= 0).astype(np.int32)
    return positions, columns[positions]
