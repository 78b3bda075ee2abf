"""Optimisers that schedulers share."""

from .edges import edge_snr
from .layered import LayerSearch
from .orders import OrderSearch
from .sequences import SequenceSearch
from .trials import Trials, best_tests

__all__ = ["LayerSearch", "OrderSearch", "SequenceSearch", "Trials", "best_tests", "edge_snr"]
