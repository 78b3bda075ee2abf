"""Density evolution: what a schedule does to the information in the graph, without decoding.

A message is described by an SNR s, such that its LLR is N(4s, 8s). `curve` and `tau` follow a metric
through a schedule, and `threshold` gives the least SNR at which an order of a base matrix's rows decodes.
All predict sum-product, whichever decoder the problem names.
"""

from typing import TYPE_CHECKING, Any

from .evolution import curve, tau, threshold
from .rca import entropy, reciprocal

if TYPE_CHECKING:
    from ..search import OrderSearch, SequenceSearch

__all__ = ["OrderSearch", "SequenceSearch", "curve", "entropy", "reciprocal", "tau", "threshold"]


def __getattr__(name: str) -> Any:
    """The searches live in `harness.search`, and were released under this name too."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .. import search

    return getattr(search, name)
