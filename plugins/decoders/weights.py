"""Read a CSV file of min-sum weights, and lay them out for one code. docs/formats.md describes the file."""

import csv
import functools
import math
import re
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness import Check, Code, Decoder, InputError, NotApplicable, read_text
from harness.simd import inline

PLACES, VALUES = ("iteration", "layer", "column"), ("scale", "offset")
_NOTES = ("", "comment", "comments", "note", "notes", "remark", "remarks")
"""The names of columns that are ignored. Any other might be a misspelt place."""
_MOST_ROWS = 2_000_000
_MOST_WEIGHTS = 50_000_000
_LARGEST_PLACE = 200_000
_LARGEST_VALUE = 1000
_EVERY = -1
"""The place of a row whose cell is empty, or whose file has no such column."""
_HEAD = 3
"""The numbers that precede the weights in the parameters: the last iteration, the layers and the columns."""
_SEPARATORS = ",;\t|"
_HINT_OR_FENCE = re.compile(r"sep=.\s*|```\w*\s*")


@dataclass(frozen=True)
class Weights:
    """The rows of a weights file."""

    path: Path
    lines: NDArray[np.int64]
    places: NDArray[np.int64]
    """Each row's iteration, layer and column."""
    values: NDArray[np.float64]
    """Each row's scale and offset, or NaN for one that it does not set."""

    @property
    def by_column(self) -> bool:
        return bool((self.places[:, PLACES.index("column")] != _EVERY).any())

    @property
    def offsets(self) -> NDArray[np.float64]:
        return self.values[:, VALUES.index("offset")]

    def require(self, name: str, low: float, high: float, why: str) -> None:
        """Raise InputError unless every scale, or every offset, is in a range."""
        values = self.values[:, VALUES.index(name)]
        if (outside := np.flatnonzero((values < low) | (values > high))).size:
            raise InputError(
                f"{self.path}: line {self.lines[outside[0]]}: {why}, {name} must be from {low:g} to "
                f"{high:g}, not {values[outside[0]]:g}"
            )


class _Header(NamedTuple):
    line: int
    separator: str | None
    """None for white space."""
    names: list[str]


def read_weights(path: Path) -> Weights:
    """The weights in a file, however a spreadsheet saved it."""
    return _parsed(path, read_text(path))


@functools.lru_cache(4)  # The decoder is built anew for every batch of frames.
def _parsed(path: Path, text: str) -> Weights:
    lines = text.splitlines()
    try:
        if len(lines) > _MOST_ROWS:
            raise InputError(f"it has over {_MOST_ROWS:,} lines")
        header = _find_header(lines)
        rows = {
            number: _row(cells, header, number)
            for number, line in enumerate(lines[header.line :], header.line + 1)
            if not _is_comment(line) and any(cells := _cells(line, header.separator))
        }
        if not rows:
            raise InputError("it has a header and no weights")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    places, values = np.split(np.array(list(rows.values())), [len(PLACES)], axis=1)
    return Weights(path, np.array(list(rows)), np.nan_to_num(places, nan=_EVERY).astype(np.int64), values)


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A is none, or its row would vanish in silence."""
    return bool(re.match(r'[\s"]*#(?!N/A|[A-Z/0]+[!?])', line) or _HINT_OR_FENCE.fullmatch(line))


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _find_header(lines: list[str]) -> _Header:
    """The first line that names a scale or an offset. Titles may precede it, and numpy makes it a comment."""
    for number, line in enumerate(lines, 1):
        separator = max(_SEPARATORS, key=line.count) if set(line) & set(_SEPARATORS) else None
        names = [name.lower() for name in _cells(line.lstrip("# "), separator)]
        strangers = [name for name in names if name not in PLACES + VALUES + _NOTES]
        is_prose = strangers and (separator is None or _is_comment(line)) and not set(names) & set(PLACES)
        if not set(names) & set(VALUES) or is_prose or (strangers and _is_comment(line)):
            continue
        if strangers:
            raise InputError(
                f"line {number}: unknown column {strangers[0]!r}; use {', '.join(PLACES + VALUES)}"
            )
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"line {number}: two columns are named {twice[0]}")
        return _Header(number, separator, names)
    raise InputError("it needs a header that names scale or offset, such as iteration,layer,scale")


def _row(cells: list[str], header: _Header, line: int) -> list[float]:
    """A row's places and values, with NaN for an empty cell."""
    last_named = max(index for index, name in enumerate(header.names) if name not in _NOTES)
    # A nameless first column is the index that pandas or R writes.
    nameless = [cell for cell, name in zip(cells[1:], header.names[1:], strict=False) if not name]
    if any(nameless) or any(cells[len(header.names) :]):
        hint = "; put numbers with a decimal comma in quotes" if header.separator == "," else ""
        raise InputError(f"line {line} has a value in a column without a name{hint}")
    if len(cells) <= last_named:
        raise InputError(f"line {line} has only {len(cells)} cells; is the file cut short?")
    named = dict(zip(header.names, cells, strict=False))
    if not any(named.get(name) for name in VALUES):
        raise InputError(f"line {line} sets neither scale nor offset")
    return [_number(named.get(name, ""), name, line) for name in PLACES + VALUES]


def _number(cell: str, name: str, line: int) -> float:
    if not cell:
        return math.nan
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace(",", ".")
    try:
        number = float(text[:-1]) / 100 if name == "scale" and text.endswith("%") else float(text)
    except ValueError:
        number = math.nan
    if name in PLACES:
        # 1,000 could be one or a thousand.
        if not (0 <= number <= _LARGEST_PLACE and number.is_integer()) or re.fullmatch(r"\d+,\d{3}", cell):
            raise InputError(f"line {line}: {name} must be a plain whole number from 0, not {cell[:30]!r}")
    elif not abs(number) <= _LARGEST_VALUE:
        raise InputError(f"line {line}: {name} must be a number within ±{_LARGEST_VALUE}, not {cell[:30]!r}")
    return number


def _weight_table(weights: Weights, code: Code, scale: float, offset: float) -> NDArray[np.float64]:
    """The scale and offset at each [iteration, layer, column]. An axis that no row names has the length 1."""
    is_named = (weights.places != _EVERY).any(axis=0)
    _, by_layer, by_column = is_named
    if by_layer and code.shifts is None:
        raise NotApplicable(f"{weights.path} gives weights by layer, and this code has none")
    is_edge: Any = np.ones((1, code.columns), np.bool_) if code.shifts is None else code.layer_blocks
    is_edge = is_edge if by_layer else is_edge.any(axis=0, keepdims=True)
    is_edge = is_edge if by_column else is_edge.any(axis=1, keepdims=True)
    shape = max(int(weights.places[:, PLACES.index("iteration")].max()) + 1, 1), *is_edge.shape
    if math.prod(shape) > _MOST_WEIGHTS:
        raise InputError(f"{weights.path} would give this code over {_MOST_WEIGHTS:,} weights")
    tables = []
    for name, default in zip(VALUES, (scale, offset), strict=True):
        table = _table_of(weights, name, shape)
        is_set = not np.isnan(weights.values[:, VALUES.index(name)]).all()
        if is_set and len(gaps := np.argwhere(np.isnan(table) & is_edge)):
            place = [
                f"{axis} {at}" for axis, at, named in zip(PLACES, gaps[0], is_named, strict=True) if named
            ]
            warnings.warn(
                f"{weights.path} has no {name} for {len(gaps):,} of this code's places, such as "
                f"{', '.join(place)} (counted from 0); they get {name}={default:g}",
                stacklevel=2,
            )
        tables.append(np.nan_to_num(table, nan=default))
    return np.stack(tables, axis=-1)


def _table_of(weights: Weights, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The scales or the offsets, with NaN where no row applies. A row overrides those that name less."""
    values, table = weights.values[:, VALUES.index(name)], np.full(shape, np.nan)
    applies = ~np.isnan(values) & (weights.places < shape).all(axis=1)
    # Bit i of a row's kind says whether it names PLACES[i].
    kinds, setters = (weights.places != _EVERY) @ (1 << np.arange(len(PLACES))), np.full(shape, -1)
    for kind in sorted(set(kinds[applies].tolist()), key=int.bit_count):
        rows = np.flatnonzero(applies & (kinds == kind))
        own = np.full([size if kind >> axis & 1 else 1 for axis, size in enumerate(shape)], -1)
        places = tuple(np.maximum(weights.places[rows], 0).T)
        own[places] = rows
        _refuse_clashes(weights, name, rows, own[places])
        own = np.broadcast_to(own, shape)
        are_rivals = (own >= 0) & (setters >= 0) & (kinds[setters] & ~kind != 0)
        _refuse_clashes(weights, name, setters[are_rivals], own[are_rivals])
        table, setters = np.where(own >= 0, values[own], table), np.where(own >= 0, own, setters)
    return table


def _refuse_clashes(weights: Weights, name: str, rows: np.ndarray, rivals: np.ndarray) -> None:
    values = weights.values[:, VALUES.index(name)]
    if (clashes := np.flatnonzero(values[rows] != values[rivals])).size:
        first, second = sorted(weights.lines[[rows[clashes[0]], rivals[clashes[0]]]])
        raise InputError(f"{weights.path}: lines {first} and {second} give the same place another {name}")


def weighted(
    decoder: Decoder,
    weights: Weights,
    scale: float,
    offset: float,
    in_units: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Decoder:
    """The decoder with each code's weights as its parameters, which its rule reads with `weights_at`.

    `in_units` turns pairs of a scale and an offset into the decoder's own numbers.
    """

    @functools.lru_cache(8)
    def for_code(code: Code) -> Decoder:
        table = in_units(_weight_table(weights, code, scale, offset))
        iterations, layers, columns, _ = table.shape
        return replace(decoder, parameters=np.r_[iterations - 1, layers, columns, table.ravel()])

    return replace(decoder, for_code=for_code)


@inline
def weights_at(check: Check, edge: int) -> tuple[float, float]:
    """The scale and the offset for an edge."""
    parameters = check.parameters
    last, layers, columns = int(parameters[0]), int(parameters[1]), int(parameters[2])
    row = min(check.visit, last) * layers + min(check.layer, layers - 1)
    place = _HEAD + len(VALUES) * (row * columns + min(check.column(edge), columns - 1))
    return parameters[place], parameters[place + 1]
