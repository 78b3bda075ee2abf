"""What a user asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model.code import Code
from ..registry.entries import Bound
from ..registry.registry import Registry
from .statistics import DEFAULT_TARGET_BLER

BASELINE = "lbp"
CORE_METRICS = ("nmp", "bler", "ber")


@dataclass(frozen=True, kw_only=True)
class Request:
    everything: bool = False
    suite: str | None = None
    codes: Sequence[str | Code] = ()
    schedulers: Sequence[str] = ()
    decoders: Sequence[str] = ()
    extra_decoders: Sequence[str] = ()
    """Run beside the default decoder, where neither `decoders` nor a receiver names one."""
    metrics: Sequence[str] = ()
    snr_db: Any = None
    ebn0_db: Any = None
    iterations: int | None = None
    stop: str | None = None
    frames: int | None = None
    errors: int | None = None
    dynamic_frames: int = 1
    seed: int = 0
    channel: str | None = None
    receiver: str | None = None
    design_snr_db: float | str | None = None
    test_cost: float | None = None
    target_bler: float = DEFAULT_TARGET_BLER


def bind_metrics(request: Request, registry: Registry) -> dict[str, Bound]:
    names = [*CORE_METRICS, *(registry.runnable("metric") if request.everything else ()), *request.metrics]
    return {text: registry.bind("metric", text) for text in names}
