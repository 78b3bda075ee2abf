"""How 3GPP TS 38.212 turns a transport block into code blocks (sections 5.2.2, 7.2.1 and 7.2.2)."""

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from harness import InputError

BaseGraph: TypeAlias = Literal[1, 2]
Crc: TypeAlias = Literal["16", "24a", "24b"]

LARGEST_K = {1: 8448, 2: 3840}
"""The bits that one code block holds, by base graph."""
LARGEST_TBS = 1_573_768
"""What TS 38.214, section 5.1.3.2, gives for 275 resource blocks, four layers and the top 1024-QAM rate."""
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
"""Above that table, a grant's bits are first rounded to so many significant bits, and to at least this."""
_BYTE = 8
_BYTES_EXCESS = 6
"""A grant with room for so many times `tbs` suggests bytes. Scaling, as for paging, gives only 4."""


@dataclass(frozen=True)
class Segmentation:
    bg: BaseGraph
    blocks: int
    k: int
    """The bits of each code block, its CRC counted in: the standard's K′."""
    crc: Crc
    """The CRC that ends each code block."""


def base_graph_for(size: int, rate: Fraction) -> BaseGraph:
    return 2 if size <= _TINY_TBS or (size <= _SHORT_TBS and rate <= _MEDIUM_RATE) or rate <= _LOW_RATE else 1


def segment(tbs: int, rate: Fraction) -> Segmentation:
    """Split `tbs` bits, counted before any CRC, that are to be sent at an MCS's `rate`."""
    if not 1 <= tbs <= LARGEST_TBS:
        raise InputError(
            f"tbs is the bits of one transport block, from 1 to 5G's largest, {LARGEST_TBS:,}, not {tbs}"
        )
    bg = base_graph_for(tbs, rate)
    crc: Crc = "16" if tbs <= _SHORT_TBS else "24a"
    bits = tbs + _CRC_BITS[crc]
    if bits <= LARGEST_K[bg]:
        return Segmentation(bg=bg, blocks=1, k=bits, crc=crc)
    blocks = math.ceil(bits / (LARGEST_K[bg] - _CRC_BITS["24b"]))
    # The sizes that 5G gives split evenly. Any other is padded.
    return Segmentation(bg=bg, blocks=blocks, k=math.ceil(bits / blocks) + _CRC_BITS["24b"], crc="24b")


def standard_sizes(rate: Fraction) -> list[int]:
    """The sizes that TS 38.214, section 5.1.3.2, can give at an MCS's `rate`, rising."""
    sizes, rounded = list(_SHORT_SIZES), _LEAST_ROUNDED
    room = LARGEST_K[2 if rate <= _LOW_RATE else 1] - _CRC_BITS["24b"]
    while True:
        bits = rounded + _CRC_BITS["24a"]
        unit = _BYTE * math.ceil(bits / room)  # Each code block holds whole bytes.
        if (size := unit * math.ceil(bits / unit) - _CRC_BITS["24a"]) > LARGEST_TBS:
            return sizes
        sizes.append(size)
        rounded += 1 << rounded.bit_length() - _ROUNDED_BITS


def size_warning(tbs: int, rate: Fraction, grant_bits: int | None) -> str | None:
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
