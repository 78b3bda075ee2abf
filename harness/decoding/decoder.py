"""Build a decoder's kernel and run it."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fingerprint.bytecode import code_fingerprint
from ..model.code import Code
from ..model.decoder import Decoder, NumberFormat
from ..model.groups import GROUP, Decisions, words_of
from ..simd import Vector, clip, inline, kernel, view
from ..simd.check import SCRATCH_PER_EDGE, check_constructor
from ..simd.compiler import rebind, workspace
from ..simd.primitives import VECTOR_BYTES
from . import single_frame, sweep
from .mean_size import scale_to_mean_size
from .plan import Plan, places_of, tests_made
from .pointers import Margins

_specialising = threading.Lock()
_FLOAT_UNIT = 0.2
"""The LLR that one unit of a margin stands for in floating point: srsRAN's unit for QPSK."""


def _limited(llr: Vector, options: tuple[float, ...]) -> Vector:
    """The LLRs clipped, since converged min-sum messages grow without bound and would reach inf − inf."""
    return clip(llr, -65536.0, 65536.0)


_LLR_FORMAT = NumberFormat.of_llrs(_limited)


def rule_bindings(rule: Callable[..., None], numbers: NumberFormat) -> dict[str, Any]:
    """The compiled rule and arithmetic, under the upper-case names that the templates call."""
    return {
        "RULE": inline(rule, checked=True),
        "FROM_LLR": inline(numbers.from_llr, checked=True),
        "EXTRINSIC": inline(numbers.extrinsic, checked=True),
        "UPDATE": inline(numbers.update, checked=True),
        "TAKES_OPTIONS": numbers.takes_options,
    }


def notebook_hash(decoder: Decoder) -> str:
    """A cache key for a rule typed into a notebook, where what it calls or reads can change. Else empty."""
    return code_fingerprint(decoder.rule) if decoder.rule.__module__ == "__main__" else ""


def kernel_options(decoder: Decoder) -> tuple[np.float32, ...]:
    """The decoder's options as a kernel takes them: in float32, and never an empty tuple."""
    return tuple(np.float32(option) for option in decoder.options or (0,))


@functools.lru_cache(64)
def specialise(
    rule: Callable[..., None],
    numbers: NumberFormat,
    *,
    unroll: bool,
    stops: bool,
    reads_payload: bool,
    overlapping: bool,
    kept_per_edge: int,
    single: bool,
    _rule_hash: str,
) -> Any:
    """The kernel for one rule, number format and kind of stop rule, built from the templates."""
    lanes, index_type = _lanes(numbers), _unsigned(numbers).type
    names: dict[str, Any] = {
        **rule_bindings(rule, numbers),
        "IS_ONE": inline(numbers.is_one, checked=True),
        "AS_UNSIGNED": inline(lambda vector: view(vector, index_type)),
        "NO_MESSAGE": numbers.no_message,
        "LANES": lanes,
        "ALL_LANES": np.uint64(2**lanes - 1),
        "STOPS": stops,
        "READS_PAYLOAD": reads_payload,
        "OVERLAPPING": overlapping,
        "KEPT_PER_EDGE": kept_per_edge,
    }

    def bind(template: Callable[..., Any], **extra: Any) -> Any:
        names[template.__name__] = inline(rebind(template, **names | extra))
        return names[template.__name__]

    template: Any
    for template in sweep.extrinsic, sweep.keep_input, sweep.read_inputs, sweep.state_size, sweep.place_of:
        bind(template)
    # A bundle's unused lanes must be left alone under any stop rule, and it follows its own fingerprint.
    ports = (
        bind(sweep.receive),
        bind(sweep.send, **({"STOPS": True, "READS_PAYLOAD": True} if single else {})),
    )
    if unroll:
        names["UNROLLED"] = bind(
            sweep.update_check, MAKE_CHECK=check_constructor(*ports, sweep.LARGEST_UNROLLED)
        )
    bind(sweep.update_check, MAKE_CHECK=check_constructor(*ports, None))
    if unroll:
        names["update_check"] = bind(sweep.update_any)
    for template in sweep.posterior_of, sweep.meeting_margin, sweep.due_for_crc, sweep.passing:
        bind(template)
    for template in (
        sweep.make_args,
        sweep.fingerprint,
        sweep.finish,
        sweep.keep_posteriors,
        sweep.write_results,
    ):
        bind(template)
    if single:
        for template in single_frame.follow_syndrome, single_frame.syndrome, single_frame.run:
            bind(template)
        return kernel(rebind(single_frame.decode, **names))
    for template in sweep.load, sweep.take_snapshot, sweep.advance, sweep.merge:
        bind(template)
    return kernel(rebind(sweep.decode, **names))


def format_of(decoder: Decoder) -> NumberFormat:
    return decoder.number_format or _LLR_FORMAT


def is_ours(function: Callable[..., Any]) -> bool:
    """Whether a function is the harness's or a built-in plugin's."""
    return str(function.__module__).partition(".")[0] in ("harness", "harness_plugins")


def _kept_per_edge(plan: Plan, numbers: NumberFormat) -> int:
    """The value of `sweep.KEPT_PER_EDGE`."""
    if not plan.has_single_messages:
        return 0
    return 1 if is_ours(numbers.extrinsic) else 2


def _lanes(numbers: NumberFormat) -> int:
    return VECTOR_BYTES // np.dtype(numbers.dtype).itemsize


def _unsigned(numbers: NumberFormat) -> np.dtype[Any]:
    return np.dtype(f"u{np.dtype(numbers.dtype).itemsize}")


def lanes_of(decoder: Decoder) -> int:
    return _lanes(format_of(decoder))


def posterior_type(decoder: Decoder) -> np.dtype[Any]:
    numbers = format_of(decoder)
    return np.dtype(np.float32 if numbers.to_llr else numbers.dtype)


def _reported(numbers: NumberFormat, posteriors: np.ndarray) -> np.ndarray:
    return np.asarray(numbers.to_llr(posteriors), np.float32) if numbers.to_llr else posteriors


def _margins(decoder: Decoder, plan: Plan, frames: int) -> Margins:
    dtype, largest_missing = format_of(decoder).dtype, np.array(plan.margins, np.int64) - 1
    failed_crcs = np.zeros(frames, np.uint8)
    if dtype == "float32":
        return Margins(0 * largest_missing, _FLOAT_UNIT * largest_missing, failed_crcs)
    units = largest_missing[largest_missing < np.iinfo(dtype).max]  # No posterior meets the others.
    return Margins(units, np.zeros(len(units)), failed_crcs)


def _decode_in_lanes(
    decode: Any, code: Code, plan: Plan, decoder: Decoder, llr: np.ndarray, frames: int, inputs: Any
) -> None:
    numbers, lanes, slots = format_of(decoder), lanes_of(decoder), len(plan.stages) - 1
    state_size = code.columns + (1 + _kept_per_edge(plan, numbers)) * code.edges
    memory = (
        workspace("sweep", (slots * state_size, lanes), numbers.dtype),
        np.zeros((slots, lanes), np.int64),
        np.arange(slots),
        np.zeros(slots + 1, np.uint64),
        np.zeros(lanes, _unsigned(numbers)),
    )
    decode(llr, frames, inputs, memory, plan.stages)


def _decode_one_by_one(
    decode: Any,
    code: Code,
    bundles: single_frame.Bundles,
    decoder: Decoder,
    llr: np.ndarray,
    frames: int,
    inputs: Any,
) -> None:
    lanes = lanes_of(decoder)
    rows = code.columns // lanes + 2  # The last column's window must fit too.
    values = workspace("sweep", (rows + int(bundles.messages[-1]), lanes), format_of(decoder).dtype)
    memory = values, np.empty(lanes, np.int64), np.empty(lanes + 1, np.uint64)
    own = np.zeros(rows * lanes, np.float32)
    for frame in range(frames):
        own[: code.columns] = llr[frame // GROUP, :, frame % GROUP]
        decode(own, frame, inputs, memory, bundles)


def run_plan(
    code: Code,
    plan: Plan,
    decoder: Decoder,
    llr: NDArray[np.float32],
    frames: int,
    bundles: single_frame.Bundles | None = None,
    *,
    posteriors: bool = False,
) -> Decisions:
    """Decode the first `frames` frames of grouped LLRs: with `bundles`, one by one.

    Saturations are then not counted.
    """
    numbers = format_of(decoder)
    with _specialising:
        decode = specialise(
            decoder.rule,
            numbers,
            unroll=decoder.unroll and not (plan.overlapping or plan.has_single_messages),
            stops=plan.rule.stops_early,
            reads_payload=plan.rule.reads_payload,
            overlapping=plan.overlapping,
            kept_per_edge=_kept_per_edge(plan, numbers),
            single=bundles is not None,
            _rule_hash=notebook_hash(decoder),
        )
    if decoder.mean_size:
        given, llr = llr, workspace("scaled LLRs", llr.shape, "float32")
        scale_to_mean_size(code, decoder, given, llr)
    spare = SCRATCH_PER_EDGE * int(code.check_degrees.max())
    room = workspace("check", (spare + code.columns, lanes_of(decoder)), numbers.dtype)
    last_update, success = np.empty(frames, np.int32), np.empty(frames, np.uint8)
    bits, saturations = np.zeros((len(llr), words_of(code), GROUP), np.uint32), np.zeros(1, np.int64)
    kept = np.empty((frames, code.columns if posteriors else 0), numbers.dtype)
    inputs = (
        code.columns,
        (code.check_starts, code.edge_columns, plan.read_columns, places_of(code)),
        (
            plan.checks,
            plan.visits,
            plan.flags,
            plan.edge_flags,
            plan.flag_starts,
            plan.fingerprints,
            plan.rule.watches == "zeros",
            _margins(decoder, plan, frames),
        ),
        (kernel_options(decoder), decoder.parameters),
        (room[spare:], room[:spare]),
        (last_update, success, bits, saturations, kept),
    )
    if bundles is None:
        _decode_in_lanes(decode, code, plan, decoder, llr, frames, inputs)
    else:
        _decode_one_by_one(decode, code, bundles, decoder, llr, frames, inputs)
    return Decisions(
        plan.spent[last_update],
        success.view(np.bool_),
        bits,
        tests_made(plan, last_update),
        int(saturations[0]),
        posteriors=_reported(numbers, kept) if posteriors else None,
    )
