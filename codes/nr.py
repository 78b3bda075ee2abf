"""The 5G NR codes of 3GPP TS 38.212: from a transport block to one rate-matched code block."""

import bisect
import functools
import math
import warnings
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from harness import Code, InputError

from .mcs import mcs_scheme, transmission_size
from .rate_matching import LiftedGraph, check_bits_sent, chosen_crc, rate_matched, sent_places

BaseGraph: TypeAlias = Literal[1, 2]
Crc: TypeAlias = Literal["16", "24a", "24b"]

_LARGEST_K = {1: 8448, 2: 3840}
"""The bits that one code block holds, by base graph."""
LARGEST_TBS = 1_573_768
"""The largest transport block: 275 resource blocks, four layers, top 1024-QAM rate (TS 38.214, 5.1.3.2)."""
_CRC_BITS = {"16": 16, "24a": 24, "24b": 24}
_TINY_TBS, _SHORT_TBS = 292, 3824
_LOW_RATE, _MEDIUM_RATE = Fraction("0.25"), Fraction("0.67")
_SHORT_SIZES = (
    *range(24, 192, 8), *range(192, 384, 16), *range(384, 576, 24), *range(576, 768, 32),
    *range(768, 929, 40), 984, 1032, 1064, *range(1128, 1352, 32), *range(1352, 1929, 64),
    *range(2024, 2281, 64), *range(2408, 2857, 64), 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip
"""The 93 sizes of TS 38.214, table 5.1.3.2-1."""
_LEAST_ROUNDED, _ROUNDED_BITS = 3840, 6
"""Above that table, the least value to which a grant's bits are rounded, and the significant bits kept."""
_BYTE = 8
_BYTES_EXCESS = 6
"""The ratio of a grant's room to `tbs` that suggests `tbs` is in bytes.

Scaling, as for paging, gives only 4.
"""

_LIFTING_SETS = {a << j: index for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8)}
LIFTING_SIZES = sorted(z for z in _LIFTING_SETS if z <= 384)
_SYSTEMATIC_BLOCKS = {1: 22, 2: 10}
_PUNCTURED = (0, 1)
_CORE_ROWS = 4
_SMALLEST_K = 4
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
"""Where each redundancy version begins in the full circular buffer, in blocks (table 5.4.2.1-2)."""


@dataclass(frozen=True)
class _Segmentation:
    bg: BaseGraph
    blocks: int
    k: int
    """The bits of each code block, its CRC counted in: the standard's K′."""
    crc: Crc
    """The CRC that ends each code block."""


def _base_graph_for(size: int, rate: Fraction) -> BaseGraph:
    return 2 if size <= _TINY_TBS or (size <= _SHORT_TBS and rate <= _MEDIUM_RATE) or rate <= _LOW_RATE else 1


def segment(tbs: int, rate: Fraction) -> _Segmentation:
    """Split `tbs` bits, counted before any CRC, that are to be sent at an MCS's `rate`."""
    if not 1 <= tbs <= LARGEST_TBS:
        raise InputError(
            f"tbs is the bits of one transport block, from 1 to 5G's largest, {LARGEST_TBS:,}, not {tbs}"
        )
    bg = _base_graph_for(tbs, rate)
    crc: Crc = "16" if tbs <= _SHORT_TBS else "24a"
    bits = tbs + _CRC_BITS[crc]
    if bits <= _LARGEST_K[bg]:
        return _Segmentation(bg=bg, blocks=1, k=bits, crc=crc)
    blocks = math.ceil(bits / (_LARGEST_K[bg] - _CRC_BITS["24b"]))
    # The sizes that 5G gives split evenly. Any other is padded.
    return _Segmentation(bg=bg, blocks=blocks, k=math.ceil(bits / blocks) + _CRC_BITS["24b"], crc="24b")


def standard_sizes(rate: Fraction) -> list[int]:
    """The sizes that TS 38.214, section 5.1.3.2, can give at an MCS's `rate`, rising."""
    sizes, rounded = list(_SHORT_SIZES), _LEAST_ROUNDED
    room = _LARGEST_K[2 if rate <= _LOW_RATE else 1] - _CRC_BITS["24b"]
    while True:
        bits = rounded + _CRC_BITS["24a"]
        unit = _BYTE * math.ceil(bits / room)  # Each code block holds whole bytes.
        if (size := unit * math.ceil(bits / unit) - _CRC_BITS["24a"]) > LARGEST_TBS:
            return sizes
        sizes.append(size)
        rounded += 1 << rounded.bit_length() - _ROUNDED_BITS


def _size_warning(tbs: int, rate: Fraction, grant_bits: int | None) -> str | None:
    """Why `tbs` is probably not what the user meant. `grant_bits` are sent for the whole transport block."""
    sizes = standard_sizes(rate)
    hint = f"If it counts bytes, as srsRAN's logs do, write tbs={_BYTE * tbs}"
    could_be_bytes = _BYTE * tbs in sizes
    if tbs in sizes:
        if could_be_bytes and grant_bits and grant_bits * rate >= _BYTES_EXCESS * tbs:
            return f"tbs={tbs} is far fewer bits than n carries at this MCS. {hint}"
        return None
    if not could_be_bytes:
        place = bisect.bisect(sizes, tbs)
        hint = "The nearest: " + " and ".join(f"tbs={size}" for size in sizes[max(place - 1, 0) : place + 1])
    return f"5G gives no transport block of {tbs:,} bits at this MCS, but it is used as given. {hint}"


@functools.cache
def _table(bg: int) -> np.ndarray:
    return np.loadtxt(
        Path(__file__).with_name("data") / f"nr_bg{bg}.csv", np.int64, delimiter=",", skiprows=1
    )


def base_matrix(bg: int, z: int) -> np.ndarray:
    rows, columns, *sets = _table(bg).T
    shifts = np.full((rows.max() + 1, columns.max() + 1), -1)
    shifts[rows, columns] = sets[_LIFTING_SETS[z]] % z
    return shifts


def _lifted_graph(bg: int, z: int) -> LiftedGraph:
    return LiftedGraph(shifts=base_matrix(bg, z), z=z, punctured=_PUNCTURED, core=_CORE_ROWS)


def has_5g_shifts(shifts: NDArray[np.integer], z: int) -> bool:
    """Whether the shifts are the first rows of a 5G base graph, as the standard lifts it by z."""
    rows, columns = shifts.shape
    return z in LIFTING_SIZES and any(
        columns - rows == blocks and np.array_equal(shifts, base_matrix(bg, z)[:rows, :columns])
        for bg, blocks in _SYSTEMATIC_BLOCKS.items()
    )


def is_5g(graph: LiftedGraph) -> bool:
    """Whether the graph has 5G's shifts, punctured columns and core."""
    return (graph.punctured, graph.core) == (_PUNCTURED, _CORE_ROWS) and has_5g_shifts(graph.shifts, graph.z)


def _default_base_graph(k: int, n: int) -> BaseGraph:
    """The base graph that section 7.2.2 picks for a payload of k bits, or 1 if k is too large for graph 2."""
    return _base_graph_for(k, Fraction(k, n)) if k <= _LARGEST_K[2] else 1


def _check_k(k: int, bg: BaseGraph | None) -> None:
    largest = _LARGEST_K[bg or 1]
    if _SMALLEST_K <= k <= largest:
        return
    block = f"one code block of base graph {bg}" if bg else "one code block"
    message = f"{block} holds k from {_SMALLEST_K} to {largest}, not {k}"
    if largest < k <= _LARGEST_K[1]:
        message += f"; bg=1 reaches {_LARGEST_K[1]}"
    if k > largest:
        message += f"; for a transport block, which is split into code blocks, write nr:tbs={k},mcs=…"
    raise InputError(message)


def _lifting_size(bg: int, k: int, z: int | None) -> int:
    if z is None:
        # The standard asks B, the transport block with its CRC. That is k, or else both are far above 640.
        blocks = 22 if bg == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        return next(z for z in LIFTING_SIZES if blocks * z >= k)
    fitting = [size for size in LIFTING_SIZES if 2 * size <= k <= _SYSTEMATIC_BLOCKS[bg] * size]
    if z not in fitting:
        raise InputError(
            f"for k = {k} on base graph {bg}, z is one of {', '.join(map(str, fitting))}, not {z}"
        )
    return z


def _transport_block(
    tbs: int, n: int | None, mcs: int | None, table: int | None, **settled: object
) -> tuple[_Segmentation, int, int]:
    """A transport block's segmentation, and the n and qm of one code block.

    `settled` holds the options that tbs and mcs rule out.
    """
    if mcs is None:
        raise InputError(
            "tbs needs mcs=…, whose rate picks the base graph; for n bits of one code block, give k, not tbs"
        )
    scheme = mcs_scheme(mcs, table, instead="k, n and qm in place of tbs and mcs")
    split = segment(tbs, scheme.rate)
    sent = scheme.bits_sent(split.k) if n is None else n
    if given := [name for name, value in settled.items() if value is not None]:
        raise InputError(
            f"tbs and mcs set {' and '.join(given)}; to choose your own, start from the same code block, "
            f"nr:k={split.k},n={sent},qm={scheme.qm},bg={split.bg},crc={split.crc}"
        )
    if warning := _size_warning(tbs, scheme.rate, n if split.blocks == 1 else None):
        warnings.warn(warning, stacklevel=2)
    # By ratio, n is then nearer to the bits of all the code blocks than to those of one.
    if split.blocks > 1 and sent > scheme.bits_sent(split.k) * math.sqrt(split.blocks):
        warnings.warn(
            f"n counts the bits of one of the {split.blocks} code blocks. If {sent:,} is the whole grant's, "
            f"write n={sent // (split.blocks * scheme.qm) * scheme.qm}",
            stacklevel=2,
        )
    return split, sent, scheme.qm


def _versions(rv: str) -> list[int]:
    versions = [word.strip() for word in str(rv).split(",")]
    if not set(versions) <= set("0123"):
        raise InputError(f"rv lists redundancy versions from 0 to 3, as in rv=0,2, not {rv!r}")
    return [int(version) for version in versions]


def _buffer_from(graph: LiftedGraph, bg: int, version: int, ncb: int | None) -> NDArray[np.int64]:
    """The circular buffer, limited to `ncb` bits and turned to the start of a redundancy version."""
    full, systematic = graph.buffer, (_SYSTEMATIC_BLOCKS[bg] - len(_PUNCTURED)) * graph.z
    if ncb is not None and ncb <= systematic:
        raise InputError(f"ncb must be above the buffer's {systematic} systematic and filler bits, not {ncb}")
    limited = full[:ncb]
    return np.roll(limited, -(_STARTS[bg][version] * len(limited) // len(full) * graph.z))


def nr(
    *,
    tbs: int | None = None,
    k: int | None = None,
    n: int | None = None,
    bg: BaseGraph | None = None,
    prune: bool = False,
    qm: Literal[1, 2, 4, 6, 8, 10] | None = None,
    rv: str = "0",
    ncb: int | None = None,
    crc: Literal["16", "24a", "24b", "none"] | None = None,
    mcs: int | None = None,
    table: Literal[1, 2, 3, 4] | None = None,
    z: int | None = None,
) -> Code:
    """5G NR: a transport block of tbs bits at an MCS, or k payload bits with n bits or an MCS.

    `tbs` is split as in TS 38.212, sections 5.2.2, 7.2.1 and 7.2.2; for a retransmission, give the first
    transmission's MCS. `n` is one transmission of one code block. For a grant of G bits and C code blocks
    it is G / C, rounded to a multiple of qm × MIMO layers: down for the first blocks, and up for the last.

    With `k`, base graph 2 is the default if k ≤ 292, if k ≤ 3,824 and k/n ≤ 0.67, or if k ≤ 3,840 and k/n ≤
    0.25.
    """
    code_blocks = None
    if tbs is not None:
        split, n, symbol = _transport_block(tbs, n, mcs, table, k=k, qm=qm, bg=bg, crc=crc, z=z)
        k, bg, crc, code_blocks = split.k, split.bg, split.crc, split.blocks
    elif k is None:
        raise InputError("needs tbs=…, the bits of a transport block, or k=…, those of one code block")
    else:
        _check_k(k, bg)
        n, symbol = transmission_size(k, n, qm, mcs, table)
    versions = _versions(rv)
    check_bits_sent(k, n, symbol, transmissions=len(versions))
    bg = bg or _default_base_graph(k, n)
    graph = _lifted_graph(bg, _lifting_size(bg, k, z))
    buffers = [_buffer_from(graph, bg, version, ncb) for version in versions]
    sent = [sent_places(graph, buffer, k=k, n=n, qm=symbol) for buffer in buffers]
    code = rate_matched(
        graph, sent, k=k, qm=symbol, prune=prune, in_column_order=symbol == 1 and versions == [0]
    )
    return replace(code, crc=chosen_crc(crc, mcs), code_blocks=code_blocks)


vars(nr)["__later_options__"] = ("tbs",)
