"""Optimisers that schedulers share."""

from .orders import OrderSearch
from .sequences import SequenceSearch

__all__ = ["OrderSearch", "SequenceSearch"]
