"""Production receivers. Their tables of schedules lie beside this file."""

from collections.abc import Callable
from pathlib import Path

from harness import Receiver, hookimpl

_HERE = Path(__file__).parent
_FAST_DECODER = "min-sum:scale=0.75,bits=8,step=0.2,input_bits=6,saturation=plain,mean_size=18"


def srsran(*, periodic: bool = False) -> Receiver:
    """srsRAN Project (OCUDU): 8-bit min-sum, 6 iterations, CRC stop."""
    table = _HERE / ("srsran-periodic.json" if periodic else "srsran.json")
    return Receiver(decoder="srsran", iterations=6, stop="crc", periodic=periodic, table=table)


def fast() -> Receiver:
    """Our C decoder at its best: 8-bit min-sum that rescales its LLRs, 20 iterations, CRC stop."""
    return Receiver(decoder=_FAST_DECODER, iterations=20, stop="crc", table=_HERE / "fast.json")


def aerial() -> Receiver:
    """A rough model of NVIDIA Aerial's cuPHY at middling rates: min-sum, 10 iterations, no early stop."""
    return Receiver(decoder="aerial", iterations=10, stop="none", table=_HERE / "aerial.json")


@hookimpl
def register_receivers() -> dict[str, Callable[..., Receiver]]:
    return {"srsran": srsran, "aerial": aerial, "fast": fast}
