"""Optimisers that schedulers share."""

from .layers import LayerSearch, edge_snr
from .orders import OrderSearch
from .sequences import SequenceSearch
from .trials import Trials, best_tests

__all__ = ["LayerSearch", "OrderSearch", "SequenceSearch", "Trials", "best_tests", "edge_snr"]
