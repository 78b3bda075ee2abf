"""How 3GPP TS 38.212 turns a transport block into code blocks (sections 5.2.2, 7.2.1 and 7.2.2)."""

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
