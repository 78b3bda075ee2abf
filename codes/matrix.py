"""A code from any file that holds a parity-check matrix or a base matrix."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from harness import Code, InputError

from .formats.any_file import read_matrix, read_rows
from .formats.base_matrix import as_lists, read_lifted
from .formats.common import Array, Labels, Reading, check_shape, naming, transpose_of_tall
from .formats.index_lists import FRAME_SIZES, read_dvb, read_index_lists
from .sending import BitsPerSymbol, as_sent


def matrix(
    *,
    path: Path,
    z: int | None = None,
    puncture: str | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    qm: BitsPerSymbol = 1,
    form: Literal["indices", "dvb", "entries"] | None = None,
    base: Literal[0, 1] | None = None,
    columns: int | None = None,
    sheet: str | None = None,
    labels: Labels | None = None,
) -> Code:
    """A matrix from .mat, .npy, .npz, .xlsx, Matrix Market, JSON, CSV or text; with z, one of shifts.

    Redundant rows are kept and updated. With `z`, `puncture` still counts columns of the lifted matrix, and
    shifts of Z or more are reduced modulo Z with a warning. A matrix with more rows than columns and full
    rank is transposed, since it would have no codeword but zero. `variable` reaches into JSON as
    `codes.0.H`.
    """
    reading = Reading(
        family="matrix",
        path=path,
        z=z,
        variable=variable,
        sheet=sheet,
        transpose=transpose,
        labels=labels,
        form=form,
        base=base,
    )
    _check_options(reading, columns)
    spec = reading.spec
    if z is not None:
        return as_sent(read_lifted(reading), puncture, qm, path)
    if form is None:
        found = read_matrix(reading)
    else:
        found = _listed(reading, columns)
        spec += f",form={form},base={base}"
        reading = reading if columns is None else replace(reading, transpose=False)
    if not isinstance(found, Code):
        with naming(path):
            found = _plain(found, reading, spec)
            _ = found.k  # The encoder may refuse the matrix.
    return as_sent(found, puncture, qm, path)


vars(matrix)["__later_options__"] = ("form", "base", "columns", "sheet", "labels")


def _check_options(reading: Reading, columns: int | None) -> None:
    form = reading.form
    if form is None:
        if reading.base is not None or columns is not None:
            raise InputError(
                "base and columns describe lists; add form=indices or form=dvb, or leave them out "
                "(form=entries takes base too)"
            )
    elif form == "entries":
        if reading.z is None or columns is not None:
            raise InputError("form=entries lists a base matrix's shifts, so it needs z and takes no columns")
    elif reading.z is not None:
        raise InputError(f"form={form} gives the whole matrix, not shifts; leave out z")
    elif reading.labels is not None:
        raise InputError(
            f"form={form} reads lists without labels; remove any from the file, and leave out labels"
        )
    elif reading.transpose and (form == "dvb" or columns is not None):
        raise InputError("transpose=true goes with neither form=dvb nor columns; leave one out")


def _listed(reading: Reading, columns: int | None) -> Array:
    base = reading.base
    if columns is not None:
        if columns < 1:
            raise InputError(f"columns must be at least 1, not {columns}")
        Code.check_size(columns=columns, checks=0)
    lines, rows = read_rows(reading)
    if reading.form == "dvb":
        if columns is None:
            raise InputError(f"an address table does not give n; add columns=N, where N is {FRAME_SIZES}")
        found = read_dvb(lines, rows, base or 0, columns)  # The standard counts from 0.
    elif base is None:
        # A 0 does not show that they count from 0, since lists that count from 1 are padded with zeros.
        raise InputError("index lists may count from 0 or from 1; add base=0 or base=1")
    else:
        found = read_index_lists(lines, rows, base, columns)
    lines.warn_of_prose()
    return found


def _plain(array: Array, reading: Reading, spec: str) -> Code:
    from scipy.sparse import coo_array

    transpose, path = reading.transpose, reading.path
    if isinstance(array, np.ndarray):
        check_shape(array.shape, int(np.count_nonzero(array)))
        places = np.nonzero(array)
        values = array[places]
    else:
        check_shape(array.shape, int(np.count_nonzero(array.data)))
        entries = array.tocoo()
        places, values = (entries.row, entries.col), entries.data
    # As floats, an entry that is listed twice adds up to 2 whatever its type was.
    ones = coo_array((values.astype(float), places), shape=array.shape).tocsr()
    ones.eliminate_zeros()
    for place in np.flatnonzero(ones.data != 1)[:1]:
        row, column = np.searchsorted(ones.indptr, place, "right"), ones.indices[place] + 1
        raise InputError(
            f"row {row}, column {column} holds {ones.data[place]:g}, and a parity-check matrix holds only 0 "
            f"and 1; {_other_readings(array, reading)}"
        )
    is_guess = transpose is None and ones.shape[0] > ones.shape[1]
    ones = ones.T.tocsr() if transpose or is_guess else ones
    rows = np.split(ones.indices, ones.indptr[1:-1])
    if is_guess:
        code = transpose_of_tall(rows, ones.shape[1], f"{spec},transpose")
        cause = "read as transposed, since as written it has no codeword but zero (transpose=true says so)"
        warnings.warn(f"{path}: {cause}", stacklevel=2)
        return code
    for check in np.flatnonzero(np.diff(ones.indptr) == 0):
        # Dropping it would renumber the checks, and a schedule would no longer fit the user's matrix.
        raise InputError(f"{'column' if transpose else 'row'} {check + 1} holds only 0; remove it")
    return Code.from_checks(rows, columns=ones.shape[1])


def _other_readings(array: Array, reading: Reading) -> str:
    if advice := as_lists(array, reading):
        return f"{advice} (only a base matrix of shifts takes z)"
    return (
        f"for a base matrix of shifts write {reading.spec},z=Z (non-binary codes are not supported; "
        "for a row or column of labels, add labels=rows, columns or both)"
    )
