"""Read a file with the reader that its content calls for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness import Code, InputError

from .advice import list_advice
from .alist import read_alist
from .common import Array, check_shape, refuse_variable, unpacking
from .detection import binary_reader, bracket_reader, text_format
from .lines import Lines, Row, RowSource
from .market import read_market
from .qc import read_qc
from .table import numbers_of, read_table, stack, table_rows


def read_matrix(
    path: Path, variable: str | None, z: int | None, transpose: bool | None, spec: str
) -> Code | Array:
    """A code if the format says what its numbers mean, and else an array."""
    if binary := binary_reader(path):
        return _checked(path, binary(path, variable))
    lines = Lines(path)
    if in_brackets := bracket_reader(lines.text):
        rows = in_brackets(lines, variable)
        with _advising(lines, rows, spec):
            return stack(lines, rows())
    refuse_variable(path, variable)
    with _advising(lines, lambda: table_rows(Lines(path, lines.text)), spec):
        return _read_lines(lines, z, transpose)


def read_rows(path: Path, variable: str | None) -> tuple[Lines, Iterator[Row]]:
    """Rows of any lengths, with no line taken for a header."""
    if binary := binary_reader(path):
        array = _checked(path, binary(path, variable))
        if not isinstance(array, np.ndarray):
            raise InputError(f"{path} holds a sparse matrix, not lists; leave out form, base and columns")
        rows = (Row(f"row {number}", list(map(str, row.tolist()))) for number, row in enumerate(array, 1))
        return Lines(path, ""), rows
    lines = Lines(path)
    if in_brackets := bracket_reader(lines.text):
        return lines, in_brackets(lines, variable)()
    refuse_variable(path, variable)
    return lines, table_rows(lines)


def _read_lines(lines: Lines, z: int | None, transpose: bool | None) -> Code | Array:
    kind = text_format(lines.path, lines.text, has_z=z is not None)
    if kind == "qc":
        return read_qc(lines, transpose, z)
    if kind != "alist":
        return read_market(lines) if kind == "market" else read_table(lines)
    code = read_alist(lines, transpose)
    if z is not None:
        raise InputError(
            f"{lines.path} is an alist, which holds no shifts; leave out z (export finds its layers)"
        )
    return code


def _checked(path: Path, found: Array) -> Array:
    with unpacking(path):
        check_shape(found.shape)
        if found.dtype.kind not in "biuf":
            raise InputError(f"expected whole numbers, found {found.dtype}")
        # scipy's conversions trust the indices, and would write outside their arrays.
        if hasattr(found, "check_format"):
            found.check_format(full_check=True)
            if (np.diff(found.indptr) < 0).any():  # It skips this where the last pointer is 0.
                raise ValueError("the index pointers decrease")
    return found


@contextlib.contextmanager
def _advising(lines: Lines, rows: RowSource, spec: str) -> Iterator[None]:
    """Lists of places fail in many ways, as their first line may pass for any format's header."""
    try:
        yield
    except InputError as error:
        try:
            advice = list_advice((numbers_of(lines, row) for row in rows()), spec)
        except InputError:
            advice = None
        raise InputError(f"{error}; {advice}" if advice else str(error)) from None
