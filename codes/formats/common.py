"""What the readers share: size limits, the choice among variables, and errors that name the file."""

import contextlib
import gzip
import io
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from harness import Code, InputError

Array: TypeAlias = Any
"""A numpy array or any of scipy's sparse ones."""
Shape: TypeAlias = tuple[int, ...]

MAX_BYTES = 128 << 20
MAX_DEPTH = 100
TOO_DEEP = f"brackets are nested over {MAX_DEPTH} deep; save the matrix by itself"


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextlib.contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """The libraries answer a damaged file with a dozen kinds of exception."""
    try:
        with naming(path):
            yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"cannot read {path}: its header is nested too deeply; is it damaged?") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"is it damaged or cut short? ({str(error)[:200]})"
        raise InputError(f"cannot read {path}: {cause}") from None


def read_bytes(path: Path, count: int | None = None) -> bytes:
    """All or the first bytes of a file, or of what it holds if it is gzipped."""
    with unpacking(path), path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        if count:
            return stream.read(count)
        check_bytes(path.stat().st_size)
        data = io.BytesIO()
        while piece := stream.read(1 << 16):
            data.write(piece)
            check_bytes(data.tell())
        return data.getvalue()


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(
            f"the data exceed the limit of {MAX_BYTES >> 20} MiB; save a sparse matrix by itself"
        )


def check_shape(shape: Shape, entries: int = 0) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"expected a matrix with rows and columns, found an array of shape {shape}")
    Code.check_size(columns=shape[1], checks=shape[0], edges=entries)


def choose(shapes: Mapping[str, Shape], variable: str | None) -> str:
    """The variable asked for, or the only matrix. Scalars and vectors beside it are no rivals."""
    if variable is not None and variable in shapes:
        return variable
    arrays = [name for name, shape in shapes.items() if len(shape) == 2 and math.prod(shape) > 1]
    matrices = [name for name in arrays if min(shapes[name]) > 1] or arrays
    if variable is None and len(matrices) == 1:
        return matrices[0]
    shown = (matrices if variable is None and matrices else list(shapes))[:20]
    held = ", ".join(f"{name} ({'×'.join(map(str, shapes[name])) or 'a scalar'})" for name in shown)
    if variable is None and matrices:
        raise InputError(f"the file holds several matrices, {held}; choose one with variable=NAME")
    wanted = "no matrix" if variable is None else f"no matrix named {variable!r}"
    raise InputError(
        f"the file holds {wanted}; its numeric variables: {held or 'none'} "
        "(a matrix inside a struct, a cell or an object must be saved by itself)"
    )


def refuse_repeats(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{name[:60]!r} is given twice; remove or rename one")


def refuse_variable(path: Path, variable: str | None) -> None:
    if variable is not None:
        raise InputError(f"{path} holds one matrix with no name; leave out variable={variable}")
