"""The built-in metrics."""

import dataclasses
from collections.abc import Callable
from typing import Literal

import numpy as np

from harness import (
    DensityMetric,
    FrameMetric,
    InputError,
    NotApplicable,
    Problem,
    Schedule,
    ScheduleMetric,
    hookimpl,
)
from harness.density import entropy


def nmp() -> FrameMetric:
    """The number of messages passed until a frame stops, failed frames included."""
    return FrameMetric(lambda frames: frames.nmp)


def bler() -> FrameMetric:
    """The share of frames with a wrong payload bit."""
    return FrameMetric(lambda frames: frames.bit_errors > 0)


def ber() -> FrameMetric:
    """The share of payload bits that are wrong."""
    return FrameMetric(lambda frames: frames.bit_errors / frames.code.k)


def equivalent_iterations() -> FrameMetric:
    """NMP in units of one pass over all edges."""
    return FrameMetric(lambda frames: frames.nmp / (2 * frames.code.edges))


def nmp_p99() -> FrameMetric:
    """The NMP within which 99% of frames stop."""
    return FrameMetric(lambda frames: frames.nmp, quantile=0.99)


def undetected() -> FrameMetric:
    """The share of frames that pass the stop rule's test with a wrong payload."""
    return FrameMetric(lambda frames: frames.success & (frames.bit_errors > 0))


def _minus_entropy(s: np.ndarray) -> np.ndarray:
    return -entropy(s)


def ae(*, model: Literal["rca", "quantised"] = "rca") -> DensityMetric:
    """Average entropy of the posteriors; reported as τ, the area under its curve against NMP.

    AE = Σ H(posterior) / N over all N columns, where H = E[log2(1 + e^−L)] for the LLR L of a bit 0. It is
    from Chang et al. (arXiv:2303.13762), who print H with a minus sign that would make it negative.
    """
    return DensityMetric(column=entropy, model=model)


def gap(*, model: Literal["rca", "quantised"] = "rca") -> DensityMetric:
    """Entropy gap to MAP decoding, from the Bethe free energy; reported as τ, like ae.

    GAP = [Σ H(an edge's two messages, added) + Σ H(box-plus of a check's inputs) − Σ H(posterior) − Σ
    H(bit-to-check message)] / N. It starts at the bits' mean capacity minus the design rate, and falls to
    0. A bit-to-check message is the stored one, which changes only when its check is updated.
    """
    return DensityMetric(
        column=_minus_entropy, incoming=_minus_entropy, edge=entropy, check=entropy, model=model
    )


def stalls(*, latency: int = 4) -> ScheduleMetric:
    """Pipeline stall cycles per iteration, for schedules made of whole layers.

    A repeated order also counts the stall between its last layer and its first.
    """
    if not 0 <= latency <= 1000:
        raise InputError(f"latency must be from 0 to 1000 cycles, not {latency}")

    def count(problem: Problem, schedule: Schedule) -> float:
        code = problem.code
        if (layers := schedule.layers(code, any_row_order=True)) is None:
            raise NotApplicable("the schedule is not made of whole layers")
        prices, messages_per_cycle = dataclasses.replace(problem.prices, latency=latency), 2 * code.z
        idle = prices.stalls[layers, np.roll(layers, -1)] // messages_per_cycle
        iterations = schedule.costs(code).sum() / (2 * code.edges)
        return float((idle if schedule.repeats else idle[:-1]).sum() / iterations)

    return ScheduleMetric(count)


@hookimpl
def register_metrics() -> dict[str, Callable[..., object]]:
    return {
        "nmp": nmp,
        "bler": bler,
        "ber": ber,
        "equivalent-iterations": equivalent_iterations,
        "nmp-p99": nmp_p99,
        "undetected": undetected,
        "stalls": stalls,
        "ae": ae,
        "gap": gap,
    }
