"""A matrix written out in rows: plain text or CSV, with a dash for -1."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from harness import InputError

from ..building import MAX_BLOCKS
from .common import Array
from .lines import Lines, words_of

_OCTAVE = re.compile(r"^# (?:name: |type: sparse|ndims: )", re.MULTILINE)
_BITS = re.compile(r"[01]{2,}")
_DASHES = {"-": "-1", "--": "-1"}


def read_table(lines: Lines) -> Array:
    if len(list(itertools.islice(_OCTAVE.finditer(lines.text), 2))) > 1:
        cause = "Octave's text format is read only for a single full matrix"
        raise InputError(f"{lines.path}: {cause}; write save('-v7', 'H.mat', 'H')")
    rows = _rows(lines)
    head = list(itertools.islice(rows, 2))
    has_sizes = len(head) == 2 and len(head[0][1]) == 2 < len(head[1][1])
    matrix = stack(lines, itertools.chain(head[has_sizes:], rows))
    if has_sizes and sorted(lines.values(*head[0])) != sorted(matrix.shape):
        cause = f"if these are the sizes, they do not fit the {len(matrix)} rows of {matrix.shape[1]} below"
        raise lines.error(head[0][0], cause)
    lines.warn_of_prose()
    return matrix


def stack(lines: Lines, rows: Iterable[tuple[int, list[str]]]) -> Array:
    """The matrix of rows that are given by their line's number and their words."""
    kept: list[Array] = []
    entries = 0
    for number, words in rows:
        if len(words) == 1 and _BITS.fullmatch(words[0]):
            words = list(words[0])
        lines.check_size(number, columns=len(words), checks=len(kept) + 1)
        row = np.array(lines.values(number, list(map(_DASHES.get, words, words))))
        if kept and len(row) != len(kept[0]):
            raise lines.error(number, f"this row has {len(row)} entries, and the first has {len(kept[0])}")
        if (entries := entries + int(np.count_nonzero(row))) > MAX_BLOCKS:
            raise lines.error(number, f"the matrix has over {MAX_BLOCKS:,} entries other than 0")
        kept.append(row.astype(np.min_scalar_type(-1 - int(abs(row).max()))))
    if not kept:
        raise InputError(f"{lines.path} holds no matrix")
    return np.array(kept)


def _rows(lines: Lines) -> Iterator[tuple[int, list[str]]]:
    contents = lines.contents()
    head = list(itertools.islice(contents, 2))
    is_labelled = len(head) == 2 and _is_ruler(head[0][1], head[1][1])
    first_gaps = None
    for number, content in itertools.chain(head[is_labelled:], contents):
        gaps = _gaps(content)
        first_gaps = gaps if first_gaps is None else first_gaps
        # Closing the gaps of a regular matrix would leave rows of equal length, and another code.
        if gaps != first_gaps:
            cause = "cells are empty here or in the first row; write 0, or -1 in a base matrix"
            raise lines.error(number, cause)
        words = words_of(content.strip())
        # With other separators between the entries, semicolons end rows, as in MATLAB.
        parts = [part for part in map(words_of, content.split(";")) if part] if ";" in content else []
        if len(parts) < len(words) == sum(map(len, parts)):
            yield from ((number, part) for part in parts)
        else:
            yield number, words[is_labelled:]


def _is_ruler(first: str, second: str) -> bool:
    """pandas numbers the columns above the rows, and leaves the cell above the row labels empty."""
    labels, row = words_of(first), words_of(second)
    is_numbered = labels == list(map(str, range(len(labels))))
    return is_numbered and _gaps(first) == [0] and not _gaps(second) and len(row) == len(labels) + 1


def _gaps(content: str) -> list[int]:
    """The places of the empty cells before a line's last number."""
    separator = next((mark for mark in ";,\t" if mark in content), None)
    cells = content.rstrip(' \t,;"').split(separator) if separator else []
    return [place for place, cell in enumerate(cells) if not cell.strip(' \t"')]
