"""Optimisers that schedulers share.

- `Trials` decodes many candidates on the same frames, and `best_tests` places the tests of one.
- `edge_snr` finds the SNR at which row order has a BLER of 0.1.
- `OrderSearch` scores repeated orders by a density metric, as `ssbp` does.
- `SequenceSearch` and `LayerSearch` are the searches of `aperiodic`: for one link, and for a receiver's
  many.
"""

from .layered import LayerSearch
from .orders import OrderSearch
from .sequences import SequenceSearch
from .trials import Trials, best_tests, edge_snr

__all__ = ["LayerSearch", "OrderSearch", "SequenceSearch", "Trials", "best_tests", "edge_snr"]
