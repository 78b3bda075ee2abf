"""The links on which an entry is checked. No design uses any of their block sizes."""

from typing import Literal, NamedTuple, TypeAlias

from ..model.code import CORE_LAYERS
from ..model.table import MOST_ROWS, Pair
from .links import usual_qm

Kind: TypeAlias = Literal["large blocks", "short blocks", "retransmissions"]

MARGINS_DB = (0.0, 1.0, 3.0, 6.0)
"""Above a link's edge: where savings are measured."""
WATERFALL_DB: dict[Kind, tuple[float, ...]] = {
    "large blocks": (-0.5, -0.25, 0.0, 0.25),
    "short blocks": (-1.0, -0.5, 0.0, 0.5, 1.0),
    "retransmissions": (0.0,),
}
"""Around the edge: where blocks are lost often enough to compare, and to tell a gain in dB."""


class _Block(NamedTuple):
    k: int
    z: int
    """The lifting size that 5G gives it."""

    @property
    def crc(self) -> str:
        """That of a transport block, or from half the largest size on, that of one split in two."""
        return "16" if self.k <= _LARGEST_WITH_CRC_16 else "24a" if self.k <= _HALF_THE_LARGEST else "24b"


class _Sizes(NamedTuple):
    """Entries take turns at the sizes, since each lifting size has cycles of its own."""

    kind: Kind
    by_graph: dict[int, tuple[_Block, ...]]
    last_row: float = 1.0
    """The share of the last row's parity bits that is sent."""


_LARGEST_WITH_CRC_16, _HALF_THE_LARGEST = 3840, 4224
_LARGE_WITHOUT_FILLERS = _Sizes(
    "large blocks",
    {1: (_Block(8448, 384), _Block(6336, 288), _Block(7040, 320)), 2: (_Block(3840, 384), _Block(2880, 288))},
)
_LARGE_WITH_FILLERS = _Sizes(
    "large blocks",
    {1: (_Block(3928, 192), _Block(4632, 224)), 2: (_Block(2104, 224), _Block(2680, 288))},
    last_row=0.8,
)
_SHORT_WITHOUT_FILLERS = _Sizes(
    "short blocks",
    {1: (_Block(572, 26), _Block(616, 28), _Block(660, 30)), 2: (_Block(720, 72),)},
    last_row=0.8,
)
_SHORT_WITH_FILLERS = _Sizes(
    "short blocks",
    {
        1: (_Block(320, 15), _Block(340, 16), _Block(368, 18), _Block(424, 20), _Block(496, 24)),
        2: (_Block(56, 10), _Block(64, 11), _Block(96, 16), _Block(120, 20), _Block(168, 28)),
    },
)
_SMALLEST_LARGE = _Sizes("large blocks", {1: (_Block(1880, 88),), 2: (_Block(1688, 176),)})

_RESENT = {1: _Block(1080, 52), 2: _Block(272, 36)}
_ROWS_BEFORE_VERSION_2 = {1: 13, 2: 17}
"""Those whose parity bits lie before the start of redundancy version 2."""
_HIGHEST_RATE = 0.93
_PUNCTURED_BLOCKS = 2
_LARGEST_QM = 8


class Depth(NamedTuple):
    """How hard a check looks."""

    is_quick: bool
    sizes: tuple[_Sizes, ...]
    frame_edges: float
    """Frames × edges at each SNR of a link's waterfall."""


FULL = Depth(
    is_quick=False,
    sizes=(_LARGE_WITHOUT_FILLERS, _LARGE_WITH_FILLERS, _SHORT_WITH_FILLERS, _SHORT_WITHOUT_FILLERS),
    frame_edges=1.2e7,
)
QUICK = Depth(is_quick=True, sizes=(_SMALLEST_LARGE, _SHORT_WITH_FILLERS), frame_edges=1.2e6)


class Link(NamedTuple):
    kind: Kind
    code: str
    channel: str

    def __str__(self) -> str:
        return f"{self.code} on {self.channel}"


def check_links(pair: Pair, depth: Depth) -> list[Link]:
    links = [_first_transmission(pair, sizes, turn) for turn, sizes in enumerate(depth.sizes)]
    return links if depth.is_quick else links + _retransmissions(pair)


def _link(kind: Kind, graph: int, block: _Block, *, n: int, qm: int, fades: bool, rv: str = "") -> Link:
    code = f"nr:bg={graph},k={block.k},n={n - n % qm},qm={qm},crc={block.crc}" + (rv and f",rv={rv}")
    return Link(kind, code, "rayleigh" if fades else "awgn")


def _first_transmission(pair: Pair, sizes: _Sizes, turn: int) -> Link:
    """Channels alternate from link to link, and so does a modulation one above the usual."""
    graph, rows = pair
    blocks = sizes.by_graph[graph]
    block = blocks[(rows - CORE_LAYERS) // 2 % len(blocks)]
    n = block.k + int((rows - 1 + sizes.last_row - _PUNCTURED_BLOCKS) * block.z)
    qm = min(usual_qm(block.k / n) + 2 * ((rows // 4 + turn) % 2), _LARGEST_QM)
    return _link(sizes.kind, graph, block, n=n, qm=qm, fades=(rows + turn) % 2 == 1)


def _retransmissions(pair: Pair) -> list[Link]:
    """Those that land on this entry. Version 3 runs past the buffer's end, so it always uses every row."""
    graph, rows = pair
    block, links = _RESENT[graph], []
    n = (rows - _ROWS_BEFORE_VERSION_2[graph]) * block.z
    if block.k <= _HIGHEST_RATE * n:
        qm, fades = usual_qm(block.k / n), rows % 2 == 1
        links.append(_link("retransmissions", graph, block, n=n, qm=qm, fades=fades, rv="0,2"))
    if rows == MOST_ROWS[graph]:
        links.append(_link("retransmissions", graph, block, n=2 * block.k, qm=2, fades=False, rv="3"))
    return links
