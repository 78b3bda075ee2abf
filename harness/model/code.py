"""A parity-check matrix with the way its bits are sent."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..digest import digest
from ..errors import InputError, NotApplicable, unknown_name
from .encoder import POLYNOMIALS, Encoder, build_encoder, crc_length, remainders
from .limits import whole_number

Indices: TypeAlias = NDArray[np.int32]

MAX_COLUMNS = 200_000
MAX_CHECKS = 200_000
MAX_EDGES = 2_000_000
MODULATIONS = (1, 2, 4, 6, 8, 10)
CORE_LAYERS = 4
"""The number of dense first rows of a 5G base graph, which every transmission uses."""
_CORE_DEGREES = {1: [19, 19, 19, 19], 2: [8, 10, 8, 10]}
SYSTEMATIC_BLOCKS = {1: 22, 2: 10}

_MOST_ROUNDS = 200


def frozen(values: ArrayLike, dtype: Any = np.int32) -> Any:
    """An array that nobody can make writable again. Kernels rely on what was validated."""
    array = np.asarray(values, dtype)
    return np.frombuffer(array.tobytes(), dtype).reshape(array.shape)


def integers(values: ArrayLike, what: str, low: int, high: int) -> Indices:
    """`values` as int32, or an error unless each is a whole number from `low` to `high`."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} must be integers, not {array.dtype}")
    if array.size and not low <= array.min() <= array.max() <= high:
        outside = array[(array < low) | (array > high)]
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
    """An LDPC code. Build one with `from_matrix`, `from_checks` or `from_shifts`. Arrays are read-only.

    Checks, columns and layers count from 0. Filler bits have no column. The encoder is derived from the
    matrix. Set the modulation and the CRC with `dataclasses.replace(code, qm=4, crc="16")`.
    """

    check_starts: Indices
    """Each check's first edge. Check c owns the edges from check_starts[c] up to check_starts[c + 1]."""
    edge_columns: Indices
    copies: Indices
    """How many times each column is sent."""
    punctured: NDArray[np.bool_]
    """The columns that are never sent by design, as opposed to those cut by rate matching."""
    z: int = 1
    shifts: Indices | None = None
    """The base matrix of a quasi-cyclic code, with -1 for an empty block."""
    lifted_columns: Indices | None = None
    """Each column's position in the lifted base matrix, before known bits left it."""
    lifted_checks: Indices | None = None
    """Each check's position in the lifted base matrix, rising, if some before the last were pruned."""
    qm: int = 1
    """The number of bits in a symbol."""
    sent_order: Indices | None = None
    """The value of `sent_columns`, or None if the bits are sent in column order."""
    crc: str | None = None
    """The CRC that ends the payload: 16, 24a or 24b."""
    code_blocks: int | None = None
    """The number of code blocks in the transport block that this code stands for, if it stands for one."""
    own_core: int | None = None
    """The number of core rows of a base graph that is known not to be 5G's, however alike they are."""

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
            rows = checks
            if self.lifted_checks is not None:
                kept = integers(self.lifted_checks, "lifted checks", 0, layers * self.z - 1)
                if kept.shape != (checks,) or (np.diff(kept) <= 0).any():
                    raise InputError("lifted checks must rise, with one entry for each check")
                object.__setattr__(self, "lifted_checks", frozen(kept))
                rows = kept[-1] + 1
            places = np.arange(columns) if self.lifted_columns is None else self.lifted_columns
            places = integers(places, "lifted columns", 0, blocks * self.z - 1)
            if places.shape != (columns,) or layers != math.ceil(rows / self.z):
                raise InputError("the base matrix does not match the lifted one")
            object.__setattr__(self, "shifts", frozen(self.shifts))
            object.__setattr__(self, "lifted_columns", frozen(places))
        if self.own_core is not None:
            if self.shifts is None:
                raise InputError("own_core counts layers, so it needs a quasi-cyclic code")
            object.__setattr__(self, "own_core", whole_number("own_core", self.own_core, 1, self.layers))
        self._check_link()

    def _check_link(self) -> None:
        if self.qm not in MODULATIONS:
            raise InputError(f"qm, the bits to a symbol, is one of {MODULATIONS}, not {self.qm!r}")
        if self.n % self.qm:
            fitting = " or ".join(f"qm={qm}" for qm in MODULATIONS if self.n % qm == 0)
            raise InputError(f"n = {self.n} bits do not fill symbols of qm = {self.qm}; use {fitting}")
        if self.sent_order is not None:
            order = integers(self.sent_order, "the order sent", 0, self.columns - 1).ravel()
            if not np.array_equal(np.bincount(order, minlength=self.columns), self.copies):
                raise InputError("the order sent must hold each column as often as it is sent")
            object.__setattr__(self, "sent_order", frozen(order))
        if self.code_blocks is not None and not (type(self.code_blocks) is int and self.code_blocks > 0):
            raise InputError(f"code_blocks must be a whole number from 1, not {self.code_blocks!r}")
        if self.crc not in (None, *POLYNOMIALS):
            raise unknown_name("CRC", str(self.crc), POLYNOMIALS)
        if self.crc and self.k <= crc_length(self.crc):
            raise InputError(f"k = {self.k} counts the CRC's {crc_length(self.crc)} bits, so it must be more")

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

        try:
            checks, columns = np.shape(matrix)
            cls.check_size(columns=columns, checks=checks)
            sparse = csr_array(matrix, copy=True)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError("a parity-check matrix has two dimensions and holds only 0 and 1") from None
        sparse.sum_duplicates()
        sparse.eliminate_zeros()
        if (sparse.data != 1).any():
            raise InputError(
                "a parity-check matrix has two dimensions and holds only 0 and 1; "
                "for a base matrix of shifts, use Code.from_shifts(base, z=Z)"
            )
        if checks > columns:
            warnings.warn(
                f"the matrix has {checks} checks on {columns} columns and looks transposed; "
                "it was taken as it is, with a row for each check",
                stacklevel=2,
            )
        rows = np.split(sparse.indices, sparse.indptr[1:-1])
        return cls.from_checks(rows, columns=sparse.shape[1], sent=sent)

    @classmethod
    def from_shifts(cls, shifts: ArrayLike, *, z: int, sent: ArrayLike | None = None) -> Self:
        """A quasi-cyclic code. Row i of a block with shift s ≥ 0 touches column (i + s) mod z."""
        base = integers(_whole(shifts), "shifts", -1, 2**31 - 1)
        z = integers(_whole(z), "z", -(2**31), 2**31 - 1).item()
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
        return type(self), tuple(getattr(self, field.name) for field in fields(Code))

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
        """The number of bits sent."""
        return int(self.copies.sum())

    @property
    def k(self) -> int:
        """The number of payload bits: columns minus the rank over GF(2)."""
        return len(self.payload)

    @cached_property
    def payload(self) -> Indices:
        """The columns that carry the payload: the first k in 5G codes and most others."""
        return frozen(self._encoder.payload)  # type: ignore[no-any-return]

    @cached_property
    def sent_columns(self) -> Indices:
        """The column of each of the n bits sent, in the order modulated."""
        if self.sent_order is not None:
            return self.sent_order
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
        """The number of each check's edges to punctured columns."""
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
    def core_layers(self) -> int:
        """The number of first layers that count as the core: `own_core`, or else 5G's four."""
        return self.own_core or CORE_LAYERS

    @cached_property
    def _has_sound_core(self) -> bool:
        """Whether the core is known and holds every payload bit, so that it can be tested alone."""
        if self.own_core is None:
            return self._base_graph is not None
        core_edges = self.check_starts[self.layer_starts[self.own_core]]
        return bool(np.isin(self.payload, self.edge_columns[:core_edges]).all())

    @property
    def base_graph(self) -> int:
        """Which of the two 5G base graphs the code is built on. Raises NotApplicable if neither."""
        if self._base_graph is None:
            difference = ", and this graph's shifts, punctured columns or core are not 5G's"
            raise NotApplicable("needs a 5G code" + (difference if self.own_core else ""))
        return self._base_graph

    @cached_property
    def _base_graph(self) -> int | None:
        if self.shifts is None or self.own_core is not None:
            return None
        base = self.shifts >= 0
        for graph, degrees in _CORE_DEGREES.items():
            fits = base.shape[1] - len(base) == SYSTEMATIC_BLOCKS[graph]
            if fits and base[:CORE_LAYERS].sum(axis=1).tolist() == degrees:
                return graph
        return None

    @cached_property
    def check_layers(self) -> Indices:
        """Each check's layer. Pruning can leave a layer short, or empty."""
        _ = self.layers  # Refuses a code without them.
        places = np.arange(self.checks) if self.lifted_checks is None else self.lifted_checks
        return frozen(places // self.z)  # type: ignore[no-any-return]

    @cached_property
    def layer_starts(self) -> Indices:
        """Each layer's first check.

        Layer i holds the checks from layer_starts[i] up to layer_starts[i + 1].
        """
        return frozen(np.searchsorted(self.check_layers, np.arange(self.layers + 1)))  # type: ignore[no-any-return]

    @cached_property
    def layer_messages(self) -> NDArray[np.int64]:
        """The messages that updating each layer passes."""
        return frozen(2 * np.diff(self.check_starts[self.layer_starts]), np.int64)  # type: ignore[no-any-return]

    @cached_property
    def _edge_blocks(self) -> Indices:
        """The column of the base graph that each edge belongs to."""
        assert self.lifted_columns is not None
        return frozen(self.lifted_columns[self.edge_columns] // self.z)  # type: ignore[no-any-return]

    @cached_property
    def layer_blocks(self) -> NDArray[np.bool_]:
        """A (layers, block columns) mask of the blocks that hold an edge.

        Blocks of filler bits alone do not.
        """
        layers = self.layers
        assert self.shifts is not None
        present = np.zeros((layers, self.shifts.shape[1]), np.bool_)
        present[self.check_layers[self.edge_checks], self._edge_blocks] = True
        return frozen(present, np.bool_)  # type: ignore[no-any-return]

    def expand(self, layers: ArrayLike) -> Indices:
        """The checks of the given layers, each layer in row order."""
        return ranges(self.layer_starts, integers(layers, "layers", 0, self.layers - 1))

    @cached_property
    def digest(self) -> str:
        """A hash of the matrix and of what is sent: codes that agree in those see the same frames."""
        link = self.qm, self.sent_order, self.crc
        is_plain = self.qm == 1 and self.sent_order is None and self.crc is None
        return digest(self.check_starts, self.edge_columns, self.copies, *(() if is_plain else link))

    @cached_property
    def structure_digest(self) -> str:
        """A hash like `digest` that adds the layers and puncturing, which schedulers and stop rules see."""
        pruned = () if self.lifted_checks is None else (self.lifted_checks,)
        core = () if self.own_core is None else ("core", self.own_core)
        return digest(self.digest, self.punctured, self.z, self.shifts, self.lifted_columns, *pruned, *core)

    @cached_property
    def _matrix_digest(self) -> str:
        return digest(self.check_starts, self.edge_columns)

    @cached_property
    def _encoder(self) -> Encoder:
        return build_encoder(self.check_starts, self.edge_columns, self.columns)

    def encode(self, payload: ArrayLike) -> NDArray[np.uint8]:
        """Codewords of shape (..., columns) for payload bits of shape (..., k)."""
        from .encoding import encode_bits

        return encode_bits(self._encoder, self.columns, payload)

    def attach_crc(self, data: ArrayLike) -> NDArray[np.uint8]:
        """Payloads of shape (..., k): the data bits, then their CRC if the code has one."""
        bits, length = np.asarray(data), crc_length(self.crc) if self.crc else 0
        if bits.shape[-1:] != (self.k - length,) or not np.isin(bits, (0, 1)).all():
            raise InputError(f"the data are {self.k - length} zeros and ones; got shape {bits.shape}")
        if self.crc:
            terms = remainders(self.crc, self.k)[:-length] * bits.astype(np.uint32)
            check = np.bitwise_xor.reduce(terms, axis=-1, keepdims=True) >> np.arange(length)[::-1] & 1
            bits = np.concatenate([bits, check], axis=-1)
        return bits.astype(np.uint8)


def _whole(values: ArrayLike) -> np.ndarray:
    """The values as integers if all are whole, since MATLAB and numpy.loadtxt hold them as floats."""
    array = np.asarray(values)
    is_whole = array.dtype.kind == "f" and (abs(array) < 2**53).all() and (array % 1 == 0).all()
    return array.astype(np.int64) if is_whole else array


def _copies(sent: ArrayLike | None, columns: int) -> Indices:
    copies = np.ones(columns, np.int32) if sent is None else np.asarray(sent) * 1
    if copies.shape != (columns,):
        raise InputError(f"sent must have one entry for each of the {columns} columns")
    return integers(copies, "sent", 0, 1 << 20)


def lost_without_noise(code: Code) -> int:
    """The number of payload bits that stay erased without noise, as a check can fill only one erasure."""
    unknown = code.copies == 0
    edges = np.flatnonzero(unknown[code.edge_columns])
    for _ in range(_MOST_ROUNDS):
        checks = code.edge_checks[edges]
        found = code.edge_columns[edges[np.bincount(checks, minlength=code.checks)[checks] == 1]]
        if not found.size:
            return int(unknown[code.payload].sum())
        unknown[found] = False
        edges = edges[unknown[code.edge_columns[edges]]]
    return 0  # Still making progress, so nothing is known to be lost.
