"""A parity-check matrix with the way its bits are sent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..digest import digest
from ..errors import InputError, NotApplicable
from .encoder import Encoder, build_encoder

Indices: TypeAlias = NDArray[np.int32]

MAX_COLUMNS = 200_000
MAX_CHECKS = 200_000
MAX_EDGES = 2_000_000


def frozen(values: ArrayLike, dtype: Any = np.int32) -> Any:
    """An array that nobody can make writable again. Kernels rely on what was validated."""
    array = np.asarray(values, dtype)
    return np.frombuffer(array.tobytes(), dtype).reshape(array.shape)


def integers(values: ArrayLike, what: str, low: int, high: int) -> Indices:
    """`values` as int32, or an error unless each is a whole number from `low` to `high`."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} must be integers, not {array.dtype}")
    outside = array[(array < low) | (array > high)] if array.size else array
    if outside.size:
        raise InputError(f"{what} must be from {low} to {high}, found {outside[0]}")
    return array.astype(np.int32)


def ranges(starts: Indices, chosen: ArrayLike) -> Indices:
    """The numbers from starts[i] up to starts[i + 1], for each chosen i in turn."""
    picks = np.asarray(chosen, np.intp)
    sizes = starts[picks + 1] - starts[picks]
    shifts = np.repeat(starts[picks] - (np.cumsum(sizes) - sizes), sizes)
    return np.asarray(shifts + np.arange(len(shifts)), np.int32)


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """An LDPC code. Build one with `from_matrix`, `from_checks` or `from_shifts`. Arrays are read-only."""

    check_starts: Indices
    """Check c owns the edges from check_starts[c] up to check_starts[c + 1]."""
    edge_columns: Indices
    copies: Indices
    """How many times each column is sent."""
    punctured: NDArray[np.bool_]
    """The columns that are never sent by design, as opposed to those cut by rate matching."""
    z: int = 1
    shifts: Indices | None = None
    """The base matrix of a quasi-cyclic code, with -1 for an empty block."""
    lifted_columns: Indices | None = None
    """Where each column stands in the lifted base matrix, before known bits left it."""

    def __post_init__(self) -> None:
        columns, checks, edges = len(self.copies), len(self.check_starts) - 1, len(self.edge_columns)
        self.check_size(columns=columns, checks=checks, edges=edges)
        starts = integers(self.check_starts, "check starts", 0, edges)
        if not edges or starts[0] != 0 or starts[-1] != edges:
            raise InputError("a code needs at least one check, and its checks must share out all its edges")
        if (empty := np.flatnonzero(np.diff(starts) <= 0)).size:
            raise InputError(f"check {empty[0]} has no column; remove it")
        limits = {"check_starts": edges, "edge_columns": columns - 1, "copies": 1 << 20}
        for name, high in limits.items():
            array = integers(getattr(self, name), name.replace("_", " "), 0, high)
            object.__setattr__(self, name, frozen(array.reshape(len(array))))
        object.__setattr__(self, "punctured", frozen(self.punctured, np.bool_))
        if self.punctured.shape != (columns,) or not self.copies.any():
            raise InputError("a code needs one punctured flag per column, and at least one bit sent")
        pairs = np.sort(self.edge_checks.astype(np.int64) * columns + self.edge_columns)
        if (twice := pairs[1:][np.diff(pairs) == 0]).size:
            raise InputError(f"check {twice[0] // columns} lists column {twice[0] % columns} twice")
        if self.shifts is not None:
            layers, blocks = np.shape(self.shifts)
            places = np.arange(columns) if self.lifted_columns is None else self.lifted_columns
            places = integers(places, "lifted columns", 0, blocks * self.z - 1)
            if places.shape != (columns,) or layers != math.ceil(checks / self.z):
                raise InputError("the base matrix does not match the lifted one")
            object.__setattr__(self, "shifts", frozen(self.shifts))
            object.__setattr__(self, "lifted_columns", frozen(places))

    @staticmethod
    def check_size(*, columns: int, checks: int, edges: int = 0) -> None:
        """Refuse a code beyond the limits. Readers call this before they allocate."""
        sizes = ("columns", columns, MAX_COLUMNS), ("checks", checks, MAX_CHECKS), ("edges", edges, MAX_EDGES)
        for what, size, limit in sizes:
            if size > limit:
                raise InputError(f"the code has {size:,} {what}; the limit is {limit:,}")

    @classmethod
    def from_checks(cls, checks: Iterable[ArrayLike], *, columns: int, sent: ArrayLike | None = None) -> Self:
        """A code from the columns of each check. `sent` counts each column's copies (default 1)."""
        cls.check_size(columns=columns, checks=0)
        rows = [np.sort(integers(row, "columns", 0, columns - 1)) for row in checks]
        copies = _copies(sent, columns)
        return cls(
            np.cumsum([0, *map(len, rows)]),
            np.concatenate(rows or [np.empty(0, np.int32)]),
            copies,
            copies == 0,
        )

    @classmethod
    def from_matrix(cls, matrix: Any, *, sent: ArrayLike | None = None) -> Self:
        """A code from a dense or scipy.sparse matrix of zeros and ones, one row per check."""
        from scipy.sparse import csr_array

        sparse = csr_array(matrix, copy=True)
        sparse.eliminate_zeros()
        if sparse.ndim != 2 or (sparse.data != 1).any():
            raise InputError("a parity-check matrix has two dimensions and holds only 0 and 1")
        rows = np.split(sparse.indices, sparse.indptr[1:-1])
        return cls.from_checks(rows, columns=sparse.shape[1], sent=sent)

    @classmethod
    def from_shifts(cls, shifts: ArrayLike, *, z: int, sent: ArrayLike | None = None) -> Self:
        """A quasi-cyclic code. Row i of a block with shift s ≥ 0 touches column (i + s) mod z."""
        base = integers(shifts, "shifts", -1, 2**31 - 1)
        if base.ndim != 2 or z < 1:
            raise InputError("a quasi-cyclic code needs a two-dimensional base matrix and z ≥ 1")
        base = np.where(base < 0, -1, base % z)
        degrees = (base >= 0).sum(axis=1)
        cls.check_size(columns=base.shape[1] * z, checks=len(base) * z, edges=int(degrees.sum()) * z)
        layers = [np.empty(0, np.int64)]
        for row in base:
            blocks = np.flatnonzero(row >= 0)
            layers.append((blocks * z + (np.arange(z)[:, None] + row[blocks]) % z).ravel())
        copies = _copies(sent, base.shape[1] * z)
        starts = np.cumsum(np.r_[0, np.repeat(degrees, z)])
        return cls(starts, np.concatenate(layers), copies, copies == 0, z, base)

    def __repr__(self) -> str:
        return f"<Code: {self.columns} columns, {self.checks} checks, {self.edges} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.check_starts, self.edge_columns, self.copies, self.punctured
        return type(self), (*arrays, self.z, self.shifts, self.lifted_columns)

    @property
    def columns(self) -> int:
        return len(self.copies)

    @property
    def checks(self) -> int:
        return len(self.check_starts) - 1

    @property
    def edges(self) -> int:
        return len(self.edge_columns)

    @property
    def n(self) -> int:
        """The bits sent."""
        return int(self.copies.sum())

    @property
    def k(self) -> int:
        """The payload bits: columns minus the rank over GF(2)."""
        return len(self.payload)

    @cached_property
    def payload(self) -> Indices:
        """The columns that carry the payload: the first k in 5G codes and most others."""
        return frozen(self._encoder.payload)  # type: ignore[no-any-return]

    @cached_property
    def sent_columns(self) -> Indices:
        """The column of each of the n bits sent: in column order, then round again for any copies."""
        rounds = [np.flatnonzero(self.copies > copy) for copy in range(self.copies.max())]
        return frozen(np.concatenate(rounds))  # type: ignore[no-any-return]

    @cached_property
    def check_degrees(self) -> Indices:
        return frozen(np.diff(self.check_starts))  # type: ignore[no-any-return]

    @cached_property
    def column_degrees(self) -> Indices:
        return frozen(np.bincount(self.edge_columns, minlength=self.columns))  # type: ignore[no-any-return]

    @cached_property
    def edge_checks(self) -> Indices:
        return frozen(np.repeat(np.arange(self.checks), self.check_degrees))  # type: ignore[no-any-return]

    @property
    def punctured_degrees(self) -> Indices:
        """Each check's edges to punctured columns."""
        return np.add.reduceat(self.punctured[self.edge_columns].astype(np.int32), self.check_starts[:-1])

    @property
    def layers(self) -> int:
        """The number of layers. Raises NotApplicable unless the code is quasi-cyclic."""
        if self.shifts is None:
            raise NotApplicable(
                "needs layers, and this code is not given as quasi-cyclic (use nr: or a .qc file)"
            )
        return len(self.shifts)

    @property
    def layer_starts(self) -> Indices:
        """Layer i holds the checks from layer_starts[i] up to layer_starts[i + 1]."""
        return np.minimum(np.arange(self.layers + 1, dtype=np.int32) * self.z, self.checks)

    def expand(self, layers: ArrayLike) -> Indices:
        """The checks of the given layers, each layer in row order."""
        return ranges(self.layer_starts, integers(layers, "layers", 0, self.layers - 1))

    @cached_property
    def digest(self) -> str:
        """A hash of the matrix and of what is sent: codes that agree in those see the same frames."""
        return digest(self.check_starts, self.edge_columns, self.copies)

    @cached_property
    def structure_digest(self) -> str:
        """The same with the layers and puncturing, which schedulers and stop rules also see."""
        return digest(self.digest, self.punctured, self.z, self.shifts, self.lifted_columns)

    @cached_property
    def _encoder(self) -> Encoder:
        return build_encoder(self.check_starts, self.edge_columns, self.columns)

    def encode(self, payload: ArrayLike) -> NDArray[np.uint8]:
        """Codewords of shape (..., columns) for payload bits of shape (..., k)."""
        from .encoding import encode_bits

        return encode_bits(self._encoder, self.columns, payload)


def _copies(sent: ArrayLike | None, columns: int) -> Indices:
    copies = np.ones(columns, np.int32) if sent is None else np.asarray(sent) * 1
    if copies.shape != (columns,):
        raise InputError(f"sent must have one entry for each of the {columns} columns")
    return integers(copies, "sent", 0, 1 << 20)
