"""NumPy's .npy and .npz, and the .npz of scipy.sparse. Headers are judged first, and nothing is unpickled."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from harness import InputError

from .common import (
    Array,
    Shape,
    check_bytes,
    check_shape,
    choose,
    read_bytes,
    refuse_repeats,
    refuse_variable,
    unpacking,
)

NO_PICKLE = (
    "the file holds pickled Python objects, which can run code and are never loaded; "
    "save the matrix with scipy.sparse.save_npz, or a dense one with numpy.save"
)
_HEADER_BYTES = 1 << 14


class _Header(NamedTuple):
    shape: Shape
    dtype: np.dtype[np.generic]

    @property
    def size(self) -> int:
        return abs(math.prod(self.shape)) * self.dtype.itemsize


def read_npy(path: Path, variable: str | None) -> Array:
    refuse_variable(path, variable)
    head = read_bytes(path, _HEADER_BYTES)
    with unpacking(path):
        _check(_header(io.BytesIO(head)))
    data = read_bytes(path)
    with unpacking(path):
        return np.load(io.BytesIO(data), allow_pickle=False)


def read_npz(path: Path, variable: str | None) -> Array:
    data = read_bytes(path)
    with unpacking(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        headers = _headers(archive)
        if not {"format", "shape", "data"} <= headers.keys():
            shapes = {name: h.shape for name, h in headers.items() if h.dtype.kind in "biufcO"}
            if variable is None and all(header.dtype.hasobject for header in headers.values()):
                raise InputError(NO_PICKLE)
            name = choose(shapes, variable)
            _check(headers[name])
            return _member(archive, name)
        matrix = _sparse(archive, headers, data)
    refuse_variable(path, variable)
    return matrix


def _sparse(archive: zipfile.ZipFile, headers: dict[str, _Header], data: bytes) -> Array:
    from scipy.sparse import load_npz

    check_bytes(sum(header.size for header in headers.values()))
    if headers["shape"].shape != (2,):
        raise InputError("expected a sparse matrix with rows and columns")
    values = headers["data"].shape
    # Formats that store blocks or diagonals pad them with zeros, which are no edges.
    check_shape(tuple(_member(archive, "shape").tolist()), values[0] if len(values) == 1 else 0)
    return load_npz(io.BytesIO(data))


def _headers(archive: zipfile.ZipFile) -> dict[str, _Header]:
    refuse_repeats(name.removesuffix(".npy") for name in archive.namelist())
    headers = {}
    for member in archive.infolist():
        # zipfile unpacks the other methods without a bound, and numpy never writes them.
        is_bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not member.filename.endswith(".npy") or not is_bounded:
            break
        with archive.open(member) as file:
            headers[member.filename.removesuffix(".npy")] = _header(file)
    if not 0 < len(headers) == len(archive.infolist()):
        raise InputError("this zip archive is no .npz file; unpack it, or save a spreadsheet as CSV")
    return headers


def _header(file: IO[bytes]) -> _Header:
    head, form = io.BytesIO(file.read(_HEADER_BYTES)), np.lib.format
    read = form.read_array_header_1_0 if form.read_magic(head) == (1, 0) else form.read_array_header_2_0
    shape, _, dtype = read(head)
    return _Header(shape, dtype)


def _check(header: _Header) -> None:
    if header.dtype.hasobject:
        raise InputError(NO_PICKLE)
    check_shape(header.shape)
    check_bytes(header.size)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as file:
        return np.lib.format.read_array(file, allow_pickle=False)
