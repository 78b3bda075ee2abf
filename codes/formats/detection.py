"""Which format a file is in."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from harness import InputError

from .alist import is_non_binary
from .common import Array, read_bytes
from .json_object import is_json_object, json_rows
from .lines import Lines, RowSource
from .literal import has_literal, literal_rows
from .market import BANNER
from .mat import HDF5, is_version_4, read_mat, read_mat_4
from .npy import NO_PICKLE, read_npy, read_npz

_BANNER_WITHIN = 1 << 12
_REFUSED = {
    rb"(?s)MATLAB 7\.3|.{124}\x00\x02IM|\x89HDF": HDF5,
    rb"\x80[\x02-\x05]": NO_PICKLE,
    rb"BZh[1-9]|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "only gzip is unpacked; unpack this first",
    rb"\xd0\xcf\x11\xe0": "spreadsheets are not read; save the sheet as CSV",
}


def binary_reader(path: Path) -> Callable[[Path, str | None], Array] | None:
    """The reader for a file's signature, whatever its name. Text has none."""
    head = read_bytes(path, 128)
    for signature, cause in _REFUSED.items():
        if re.match(signature, head):
            raise InputError(f"{path}: {cause}")
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz
    if head[124:] in (b"\0\1IM", b"\1\0MI"):
        return read_mat
    return read_mat_4 if is_version_4(head) else None


def bracket_reader(text: str) -> Callable[[Lines, str | None], RowSource] | None:
    """The reader for a text whose rows stand in brackets."""
    if is_json_object(text):
        return json_rows
    return literal_rows if not _has_banner(text) and has_literal(text) else None


def text_format(path: Path, text: str, *, has_z: bool) -> Literal["alist", "qc", "market", "table"]:
    """The format of a text with no brackets."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if _has_banner(text):
        return "market"
    lines = Lines(path, text)
    head: list[list[int]] = []
    with contextlib.suppress(InputError):  # Dashes, say: the reader that is chosen will judge them.
        for count in 1, 2, 3:
            head = lines.peek(count)
    widths = [len(line) for line in head]
    is_header = bool(head) and widths[0] in (2, 3) and min(head[0]) > 0 and max(head[0]) > 1
    if not is_header:
        return "market" if suffix == ".mtx" else "table"
    if widths[0] == 2:
        is_table = has_z and set(widths) == {2}
        has_sizes = len(widths) > 1 and widths[1] > 2
        return "table" if (is_table or has_sizes) and suffix != ".alist" else "alist"
    if is_non_binary(head):
        return "alist"
    if suffix == ".mtx":
        return "market"
    if suffix == ".qc" or set(widths) != {3}:
        return "qc"
    return _three_wide(lines, head[0], has_z=has_z)


def _has_banner(text: str) -> bool:
    return bool(BANNER.search(text, 0, _BANNER_WITHIN))


def _three_wide(lines: Lines, first: list[int], *, has_z: bool) -> Literal["qc", "table"]:
    """In a base matrix of three columns, a header is as long as a row."""
    if 3 not in first[:2]:
        return "table"
    if not has_z:
        return "qc"
    height = first[0] + first[1] - 3
    with contextlib.suppress(InputError):
        if len(lines.peek(min(height, 1000) + 3)) - 1 not in (height, height + 1):
            return "table"
    raise InputError(
        f"{lines.path}: the first line may be a .qc header or a row of shifts; "
        f"for a header write qc:path={lines.path}, and for a row put the matrix in [brackets]"
    )
