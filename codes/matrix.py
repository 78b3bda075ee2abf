"""A code from any file that holds a parity-check matrix or a base matrix."""

import warnings
from pathlib import Path

import numpy as np

from harness import Code, InputError

from .building import check_blocks, reduced, say_which, transpose_of_tall
from .formats.alist import read_alist
from .formats.common import Array, check_shape, naming, refuse_variable, unpacking
from .formats.detection import binary_reader, text_format
from .formats.lines import Lines
from .formats.literal import read_literal
from .formats.market import read_market
from .formats.qc import read_qc
from .formats.table import read_table
from .sending import BitsPerSymbol, as_sent


def matrix(
    *,
    path: Path,
    z: int | None = None,
    puncture: str | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    qm: BitsPerSymbol = 1,
) -> Code:
    """A matrix from .mat, .npy, .npz, Matrix Market, CSV or text; with z, a base matrix of shifts."""
    found = _read(path, z, transpose, variable)
    if isinstance(found, Code):
        return as_sent(found, puncture, qm)
    spec = f"matrix:path={path}" + (f",variable={variable}" if variable else "")
    with unpacking(path):
        check_shape(found.shape)
        if found.dtype.kind not in "biuf":
            raise InputError(f"expected whole numbers, found {found.dtype}")
        # scipy's conversions trust the indices, and would write outside their arrays.
        if hasattr(found, "check_format"):
            found.check_format(full_check=True)
            if (np.diff(found.indptr) < 0).any():  # It skips this where the last pointer is 0.
                raise ValueError("the index pointers decrease")
    with naming(path):
        code = _plain(found, transpose, path, spec) if z is None else _lifted(found, z, transpose, path, spec)
        _ = code.k  # The encoder may refuse the matrix.
    return as_sent(code, puncture, qm)


def _read(path: Path, z: int | None, transpose: bool | None, variable: str | None) -> Code | Array:
    if reader := binary_reader(path):
        return reader(path, variable)
    lines = Lines(path)
    form = text_format(path, lines.text, has_z=z is not None)
    if form == "literal":
        return read_literal(lines, variable)
    refuse_variable(path, variable)
    if form == "qc":
        return read_qc(lines, transpose, z)
    if form != "alist":
        return read_market(lines) if form == "market" else read_table(lines)
    code = read_alist(lines, transpose)
    if z is not None:
        raise InputError(f"{path} is an alist, which holds no shifts; leave out z (export finds its layers)")
    return code


def _plain(array: Array, transpose: bool | None, path: Path, spec: str) -> Code:
    from scipy.sparse import coo_array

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
            f"and 1; for a base matrix of shifts write {spec},z=Z (non-binary codes are not supported; "
            "remove any row or column of labels)"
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


def _lifted(array: Array, z: int, transpose: bool | None, path: Path, spec: str) -> Code:
    height, width = array.shape
    check_blocks(width, height, z)
    if not isinstance(array, np.ndarray):
        array = array.toarray()
        if array.min() >= 0:
            raise InputError(
                "a sparse matrix does not tell a shift of 0 from an empty block; "
                "save it with -1 for empty blocks, or leave out z if it is the whole parity-check matrix"
            )
    values = array.astype(float)
    for row, column in np.argwhere(~((values >= -1) & (values < 2**53) & (values == np.floor(values))))[:1]:
        raise InputError(
            f"row {row + 1}, column {column + 1} holds {values[row, column]:g}, "
            "and a shift is a whole number from 0, or -1 for an empty block"
        )
    if transpose is None and height > width:
        raise InputError(
            f"{height} rows of {width} shifts may be a transposed base matrix or one with redundant checks; "
            + say_which(f"{spec},z={z},transpose")
        )
    shifts = (values.T if transpose else values).astype(np.int64)
    for layer in np.flatnonzero((shifts < 0).all(axis=1)):
        raise InputError(f"block row {layer + 1} holds only -1; remove it")
    if shifts.min() == 0 and (shifts.max() == 1 or 2 * np.count_nonzero(shifts) < shifts.size):
        warnings.warn(
            f"{path}: no block is empty, since 0 is a shift and only -1 or a dash is empty; "
            "leave out z if this is the whole parity-check matrix",
            stacklevel=2,
        )
    for name, edge in ("row", values[0]), ("column", values[:, 0]):
        if len(edge) > 3 and edge[0] in (0, 1) and (np.diff(edge) == 1).all():
            cause = f"the first {name} counts up like labels, but is read as shifts"
            warnings.warn(f"{path}: {cause}", stacklevel=2)
    return Code.from_shifts(reduced(shifts, z, path), z=z)
