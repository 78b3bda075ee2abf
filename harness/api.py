"""The library: load a code, design a schedule, decode LLRs, run a comparison."""

import functools
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .analysis.comparison import compare_cells
from .analysis.statistics import DEFAULT_TARGET_BLER
from .campaign.request import Request, parse_baseline
from .campaign.runner import Campaign, execute
from .errors import InputError, NotApplicable
from .model.code import Code
from .model.decoder import Decoder
from .model.dynamic import DynamicSchedule
from .model.schedule import Schedule
from .registry.problem import design_for, design_without_snr, pose
from .registry.registry import Registry, with_plugins
from .registry.suitability import as_followed, misfits

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import sparray, spmatrix

CodeLike: TypeAlias = Union[Code, str, os.PathLike[str], np.ndarray, "sparray", "spmatrix"]
Levels: TypeAlias = float | str | Iterable[float] | None


@dataclass(frozen=True)
class Decoded:
    bits: NDArray[np.uint8]
    """Hard decisions on every column. The payload is `bits[..., code.payload]`."""
    nmp: NDArray[np.int64]
    success: NDArray[np.bool_]
    """Whether the stop rule's test passed at the end."""
    tests: NDArray[np.int64] | None = None
    """The CRC tests made."""
    posteriors: NDArray[Any] | None = None
    """If asked for, each column's as the frame stopped: integers in fixed point, and otherwise LLRs."""


def _registry(plugins: Iterable[object]) -> Registry:
    registry = with_plugins(plugins)
    for origin, cause in registry.faults:
        warnings.warn(f"plugin {origin}: {cause}", stacklevel=3)
    return registry


def _is_matrix(value: Any) -> bool:
    """Whether a value is a dense or sparse array of numbers, or a list of its rows."""
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], list | tuple | np.ndarray) and np.ndim(value[0]) == 1
    return hasattr(value, "ndim") and getattr(value, "dtype", np.dtype(int)).kind not in "OU"


def _text_or_code(code: Any) -> str | Code:
    if _is_matrix(code):
        return Code.from_matrix(code)
    if not isinstance(code, Code | str | os.PathLike):
        raise InputError(f"a code is text, a path, a matrix or a Code, not {type(code).__name__}")
    return code if isinstance(code, Code) else os.fspath(code)


def _code(code: CodeLike, registry: Registry) -> Code:
    if isinstance(given := _text_or_code(code), Code):
        return given
    bound = registry.bind("code", given)
    return bound.build() if bound.reads_files else _built(registry, given)


@functools.lru_cache(8)
def _built(registry: Registry, text: str) -> Code:
    return registry.bind("code", text).build()  # type: ignore[no-any-return]


@functools.lru_cache(8)
def _row_order(checks: int) -> Schedule:
    return Schedule.periodic(np.arange(checks))


def _several(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | Code | os.PathLike) else list(values)


def load_code(code: CodeLike, *, plugins: Iterable[object] = ()) -> Code:
    """A code from text such as `nr:k=256,n=512`, from a matrix file, or from a dense or sparse array."""
    return _code(code, _registry(plugins))


def design(
    code: CodeLike,
    scheduler: str,
    *,
    snr_db: float | None = None,
    iterations: int | None = None,
    stop: str | None = None,
    seed: int = 0,
    receiver: str | None = None,
    decoder: str | None = None,
    channel: str | None = None,
    test_cost: float | None = None,
    plugins: Iterable[object] = (),
) -> Schedule | DynamicSchedule:
    """The schedule that `run` would use with the same settings. Only some schedulers need `snr_db`."""
    registry = _registry(plugins)
    settings = {"iterations": iterations, "stop": stop, "decoder": decoder, "channel": channel}
    problem = pose(
        registry,
        _code(code, registry),
        0 if snr_db is None else snr_db,
        receiver=receiver,
        seed=seed,
        test_cost=test_cost,
        **settings,
    )
    bound = registry.bind("scheduler", scheduler)
    schedule = design_without_snr(problem, bound, "snr_db") if snr_db is None else design_for(problem, bound)
    for caveat in schedule._origin.caveats if isinstance(schedule, Schedule) else ():
        warnings.warn(caveat, stacklevel=2)
    return schedule


def decode(
    code: CodeLike,
    llr: ArrayLike,
    schedule: Schedule | DynamicSchedule | None = None,
    *,
    layout: Literal["columns", "sent", "buffer", "buffer-without-fillers", "codeword"] | None = None,
    llr_step: float | None = None,
    receiver: str | None = None,
    decoder: str | Decoder | None = None,
    iterations: int | None = None,
    stop: str | None = None,
    posteriors: bool = False,
    plugins: Iterable[object] = (),
) -> Decoded:
    """Decode LLRs, positive for bit 0, in row order unless a schedule is given.

    The last axis holds one LLR per column, the n bits in the order sent, a 5G circular buffer with or
    without its filler bits, or a full 5G codeword. `layout` says which, and `llr_step` is the LLR of one
    unit of the array.
    With `posteriors`, the result holds the decoder's soft values too.

    Without `layout`, it is the first of `columns`, `sent` and `codeword` that has this length. A buffer or
    codeword may end after the last bit sent, and its values at filler bits are ignored. An infinite LLR
    marks a known bit.

    The result has `bits`, `nmp`, `success`, `tests` and `posteriors` for each frame. `success` says that
    the last test passed. It is false if the result is all zeros only because the LLRs say too little, or if
    sum-product contradicts a known bit.

    Sum-product limits its messages to 17.3, and so cannot correct a much larger wrong LLR. A frame that
    fails with an LLR beyond 15, or flips a known bit, is therefore decoded again: by an exact, slower rule,
    or with scaled-down LLRs under a dynamic schedule. Its posteriors are those of the attempt returned.
    `run` and `compare` make no second attempt. Above about 12, sum-product's posteriors can be off by a few
    tenths.
    """
    from .simulation.given_llrs import decode_array

    registry, name = _registry(plugins), None if isinstance(decoder, Decoder) else decoder
    problem = pose(
        registry, _code(code, registry), 0, receiver=receiver, decoder=name, iterations=iterations, stop=stop
    )
    if schedule is None:
        schedule = _row_order(problem.code.checks)
    if not isinstance(schedule, Schedule | DynamicSchedule):
        raise InputError(
            f"a schedule comes from design() or Schedule.periodic(), not {type(schedule).__name__}"
        )
    if problem.periodic or not problem.test_anywhere:
        try:
            schedule = as_followed(problem, schedule)
        except NotApplicable as reason:
            raise InputError(f"the receiver {receiver} cannot follow this schedule: {reason}") from None
    rule = decoder if isinstance(decoder, Decoder) else problem.check_rule
    decoded = Decoded(*decode_array(problem, schedule, rule, llr, layout, llr_step, posteriors=posteriors))
    if isinstance(schedule, Schedule):
        for misfit in misfits(problem, schedule, has_own_decoder=rule is decoder):
            warnings.warn(misfit, stacklevel=2)
    return decoded


def compare(
    codes: CodeLike | Sequence[CodeLike] = (),
    schedulers: str | Sequence[str] | None = None,
    *,
    suite: str | os.PathLike[str] | None = None,
    decoders: str | Sequence[str] = (),
    baseline: str | Sequence[str] | Mapping[str, str] = (),
    names: Mapping[str, str] | None = None,
    metrics: str | Sequence[str] = (),
    snr_db: Levels = None,
    ebn0_db: Levels = None,
    iterations: int | str | Iterable[int] | None = None,
    stop: str | None = None,
    receiver: str | None = None,
    channel: str | None = None,
    design_snr_db: float | str | None = None,
    test_cost: float | None = None,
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
    """What `run` does, as one row per cell. Nothing is stored without `out`.

    No schedulers means those of the suite, or else all.

    Keywords mean what the flags of `run` do. `snr_db` and `ebn0_db` take a number, a list, or text such as
    "auto" or "edge+0,1,3". `baseline` and `names` are mappings, as {"decoder": "sum-product"} and {"ld":
    "Low degree"}.
    """
    import pandas as pd

    from .report.formats import output_rows, results_so_far

    if not isinstance(names, Mapping | None):
        raise InputError(
            f'names maps a scheduler or decoder to its name, as {{"lbp": "Rows"}}, not {names!r}'
        )
    request = Request(
        defaults_to_everything=schedulers is None,
        suite=None if suite is None else os.fspath(suite),
        codes=[_text_or_code(code) for code in ([codes] if _is_matrix(codes) else _several(codes))],
        schedulers=_several(schedulers or ()),
        decoders=_several(decoders),
        baseline=parse_baseline(baseline),
        names=names or {},
        metrics=_several(metrics),
        snr_db=snr_db,
        ebn0_db=ebn0_db,
        iterations=iterations,
        stop=stop,
        receiver=receiver,
        channel=channel,
        design_snr_db=design_snr_db,
        test_cost=test_cost,
        frames=frames,
        errors=errors,
        dynamic_frames=dynamic_frames,
        target_bler=target_bler,
        seed=seed,
    )
    campaign = Campaign(request, _registry(plugins))
    folder = None if out is None else Path(out)
    execute(
        campaign,
        command="harness.compare()",
        out=folder,
        workers=workers,
        cluster=cluster,
        progress=progress,
        describe=results_so_far,
    )
    for fault in campaign.faults:
        warnings.warn(fault, stacklevel=2)
    return pd.DataFrame(output_rows(compare_cells(campaign.cells, target_bler, campaign.terms)))
