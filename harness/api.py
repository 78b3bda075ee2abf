"""The library: load a code, design a schedule, decode LLRs, run a comparison."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .campaign.execution import execute
from .campaign.request import DEFAULT_DECODER, Request
from .campaign.runner import Campaign
from .campaign.statistics import DEFAULT_TARGET_BLER, summarise
from .errors import InputError
from .model.code import Code
from .model.decoder import Decoder
from .model.dynamic import DynamicSchedule
from .model.schedule import Schedule
from .registry.problem import Problem
from .registry.registry import Registry, with_plugins

if TYPE_CHECKING:
    import pandas as pd

CodeLike: TypeAlias = Code | str | os.PathLike[str]
Levels: TypeAlias = float | str | Iterable[float] | None


@dataclass(frozen=True)
class Decoded:
    bits: NDArray[np.uint8]
    """Hard decisions on every column. The payload is `bits[..., code.payload]`."""
    nmp: NDArray[np.int64]
    success: NDArray[np.bool_]
    """Whether the stop rule's syndrome was zero at the end."""


def _registry(plugins: Iterable[object]) -> Registry:
    registry = with_plugins(plugins)
    for origin, cause in registry.faults:
        warnings.warn(f"plugin {origin}: {cause}", stacklevel=3)
    return registry


def _code(code: CodeLike, registry: Registry) -> Code:
    return code if isinstance(code, Code) else registry.bind("code", os.fspath(code)).build()


def _several(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | Code | os.PathLike) else list(values)


def load_code(code: CodeLike, *, plugins: Iterable[object] = ()) -> Code:
    """A code from text such as `nr:k=256,n=512`, or from the path of an .alist or .qc file."""
    return _code(code, _registry(plugins))


def design(
    code: CodeLike,
    scheduler: str,
    *,
    snr_db: float,
    iterations: int = 5,
    stop: str = "check",
    seed: int = 0,
    plugins: Iterable[object] = (),
) -> Schedule | DynamicSchedule:
    """The schedule that `run` would use with the same settings."""
    registry = _registry(plugins)
    problem = Problem(
        _code(code, registry), snr_db, iterations=iterations, stop=stop, seed=seed, _registry=registry
    )
    return registry.bind("scheduler", scheduler).design(problem)


def decode(
    code: CodeLike,
    llr: ArrayLike,
    schedule: Schedule | DynamicSchedule | None = None,
    *,
    decoder: str | Decoder = DEFAULT_DECODER,
    iterations: int = 5,
    stop: str = "check",
    plugins: Iterable[object] = (),
) -> Decoded:
    """Decode LLRs, positive for bit 0, in row order unless a schedule is given.

    The last axis holds either one LLR per column, or the n bits sent in the order sent.
    """
    from .simulation.given_llrs import decode_array

    registry = _registry(plugins)
    problem = Problem(_code(code, registry), 0, iterations=iterations, stop=stop)
    if schedule is None:
        schedule = Schedule.periodic(np.arange(problem.code.checks))
    if not isinstance(schedule, Schedule | DynamicSchedule):
        raise InputError(
            f"a schedule comes from design() or Schedule.periodic(), not {type(schedule).__name__}"
        )
    rule = decoder if isinstance(decoder, Decoder) else registry.bind("decoder", decoder).build()
    return Decoded(*decode_array(problem, schedule, rule, llr))


def compare(
    codes: CodeLike | Sequence[CodeLike] = (),
    schedulers: str | Sequence[str] | None = None,
    *,
    suite: str | os.PathLike[str] | None = None,
    decoders: str | Sequence[str] = DEFAULT_DECODER,
    metrics: str | Sequence[str] = (),
    snr_db: Levels = None,
    ebn0_db: Levels = None,
    iterations: int | None = None,
    stop: str | None = None,
    frames: int | None = None,
    errors: int | None = None,
    dynamic_frames: int = 1,
    target_bler: float = DEFAULT_TARGET_BLER,
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    progress: bool = False,
) -> "pd.DataFrame":
    """What `run` does, as one row per cell. No schedulers means all; nothing is stored without `out`."""
    import pandas as pd

    request = Request(
        everything=schedulers is None,
        suite=None if suite is None else os.fspath(suite),
        codes=[code if isinstance(code, Code) else os.fspath(code) for code in _several(codes)],
        schedulers=_several(schedulers or ()),
        decoders=_several(decoders),
        metrics=_several(metrics),
        snr_db=snr_db,
        ebn0_db=ebn0_db,
        iterations=iterations,
        stop=stop,
        frames=frames,
        errors=errors,
        dynamic_frames=dynamic_frames,
        seed=seed,
    )
    campaign = Campaign(request, _registry(plugins))
    folder = None if out is None else Path(out)
    execute(
        campaign, command="harness.compare()", out=folder, workers=workers, cluster=cluster, progress=progress
    )
    for fault in campaign.faults + ([] if progress else campaign.notices):
        warnings.warn(fault, stacklevel=2)
    return pd.DataFrame(summarise(campaign.cells, target_bler))
