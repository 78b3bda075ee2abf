"""Steps that list the columns which they read and send to, and the flat flags that a schedule holds."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .code import Code, Indices, integers, ranges

Flags: TypeAlias = NDArray[np.bool_]
EdgeStep: TypeAlias = tuple[int, Iterable[int] | None, Iterable[int] | None]
"""A check or a layer, the columns that it reads, and those that it sends to. None stands for all."""


class FlatSteps(NamedTuple):
    rows: Indices
    """The check or the layer of each step."""
    reads: Flags
    sends: Flags


def flags_of_edges(code: Code, steps: Iterable[EdgeStep]) -> FlatSteps:
    """The flags of steps that name checks and columns of the matrix."""
    return _flags(steps, "check", code.check_starts, code.edge_columns)


def flags_of_blocks(code: Code, steps: Iterable[EdgeStep]) -> FlatSteps:
    """The flags, for each edge of each layer's checks, of steps that name layers and base columns."""
    _ = code.layers  # Refuses a code without them.
    assert code.shifts is not None
    present = code.shifts >= 0
    starts = np.cumsum(np.r_[0, present.sum(axis=1)], dtype=np.int32)
    layers, reads, sends = _flags(steps, "layer", starts, np.nonzero(present)[1])
    place_in_layer = np.cumsum(present, axis=1) - 1
    edges = ranges(code.check_starts, code.expand(layers))
    blocks = code._edge_blocks[edges]
    first_flags = np.cumsum(np.r_[0, np.diff(starts)[layers]])[:-1]
    places = np.repeat(first_flags, code.layer_messages[layers] // 2)
    places += place_in_layer[code.check_layers[code.edge_checks[edges]], blocks]
    return FlatSteps(layers, reads[places], sends[places])


def _flags(steps: Iterable[EdgeStep], unit: str, starts: Indices, columns: np.ndarray) -> FlatSteps:
    """The steps' flags on a graph whose row i has the columns from starts[i] up to starts[i + 1]."""
    listed = list(steps)
    if not listed:
        raise InputError("the schedule is empty")
    try:
        numbers, reads, sends = zip(*listed, strict=True)
    except (TypeError, ValueError):
        raise InputError(f"each step is ({unit}, reads, sends)") from None
    if any(np.ndim(number) for number in numbers if not isinstance(number, int)):
        raise InputError(f"a step that chooses its reads and sends holds one {unit}, not a group")
    rows = integers(numbers, f"a schedule's {unit}s", 0, len(starts) - 2)
    degrees, width = np.diff(starts)[rows], int(columns.max()) + 1
    edge_keys = np.repeat(np.arange(len(rows)) * width, degrees) + columns[ranges(starts, rows)]
    by_key = np.argsort(edge_keys, kind="stable")

    def flags(lists: tuple[Any, ...], verb: str) -> Flags:
        try:
            chosen = [[] if some is None else list(some) for some in lists]
        except TypeError:
            raise InputError(f"what a step {verb} is a list of columns, or None for all") from None
        named = integers(
            [c for some in chosen for c in some], f"the columns that a step {verb}", 0, width - 1
        )
        keys = np.repeat(np.arange(len(rows)) * width, [len(some) for some in chosen]) + named
        places = by_key.take(np.searchsorted(edge_keys, keys, sorter=by_key), mode="clip")
        if (strays := keys[edge_keys[places] != keys]).size:
            step, column = divmod(int(strays[0]), width)
            raise InputError(f"step {step} {verb} column {column}, which is not in its {unit} {rows[step]}")
        if (twice := keys[np.bincount(places)[places] > 1]).size:
            raise InputError(f"step {twice[0] // width} {verb} column {twice[0] % width} twice")
        found = np.repeat([some is None for some in lists], degrees)
        found[places] = True
        return found

    return FlatSteps(rows, flags(reads, "reads"), flags(sends, "sends to"))


def listed_steps(
    rows: Indices, starts: np.ndarray, columns: np.ndarray, reads: Flags | None, sends: Flags | None
) -> list[EdgeStep]:
    """Flags as steps again. Step i has the columns and flags from starts[i] up to starts[i + 1]."""

    def lists(flags: Flags | None) -> list[list[int] | None]:
        if flags is None:
            return [None] * len(rows)
        spans = pairwise(starts.tolist())
        return [None if flags[a:b].all() else columns[a:b][flags[a:b]].tolist() for a, b in spans]

    return list(zip(rows.tolist(), lists(reads), lists(sends), strict=True))
