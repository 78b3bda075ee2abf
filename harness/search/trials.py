"""Simulations for searches: many candidates on the same frames, and the SNR of a link's edge."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..decoding.decoder import run_plan
from ..decoding.mean_size import scale_to_mean_size
from ..decoding.plan import ENDS_STEP, TESTS, Plan, count_visits, make_plan, repacking_stages
from ..decoding.probe import probe_rule
from ..density.graph import column_snrs
from ..density.rca import entropy
from ..errors import InputError, NotApplicable
from ..model.code import Indices, frozen, integers
from ..model.groups import BLOCK, GROUP, padded_groups
from ..model.limits import whole_number
from ..model.schedule import Schedule
from ..model.stop_rules import SENT_ZEROS, STOP_RULES
from ..model.stop_tests import tested_steps
from ..simd import kernel, with_sign
from ..simd.compiler import aligned_empty
from ..simd.primitives import vectors
from ..simulation.frames import search_chunks

if TYPE_CHECKING:
    from .. import Problem

MAX_BYTES = 1 << 30

EDGE_BLER = 0.1
_LOWEST_DB, _HIGHEST_DB = -30.0, 50.0
_USUAL_GAP_DB = 2.0
"""The usual gap from capacity to the edge. It only says where to start looking."""
_FIRST_STEP_DB = 0.4
_PROBE_BITS, _MOST_PROBE_FRAMES = 400_000, 512
"""The payload bits and the most frames simulated at one SNR.

Long blocks have steep curves, so few of them tell as much.
"""
_RESOLUTION_DB, _CAPACITY_RESOLUTION_DB = 0.1, 0.4


@kernel
def _as_if_zeros_were_sent(llr: np.ndarray, sent: np.ndarray, out: np.ndarray) -> None:
    groups, columns, _ = llr.shape
    for group in range(groups):
        source, words = vectors(llr) + group * columns, vectors(sent) + group * sent.shape[1]
        for column in range(columns):
            sign = words[column >> 5] >> (column & 31) << 31
            vectors(out)[group * columns + column] = with_sign(source[column], sign)


class Trials:
    """Frames of a problem, drawn once from its `rng`. The decoder must treat zeros and ones alike."""

    def __init__(self, problem: "Problem", *, frames: int) -> None:
        code = self._code = problem.code
        self._problem, self._decoder = problem, problem.check_rule.fitted(code)
        probe_rule(self._decoder, code, parallel=False)
        self.frames = whole_number("frames", frames, 1, MAX_BYTES // (4 * code.columns))
        self._llr, filled = aligned_empty((padded_groups(frames), code.columns, GROUP), np.float32), 0
        for received in search_chunks(problem, self._decoder, frames):
            _as_if_zeros_were_sent(received.llr, received.sent, self._llr[filled:])
            filled += len(received.llr)
        if self._decoder.mean_size:  # Once, and not for each candidate.
            scale_to_mean_size(code, self._decoder, self._llr, self._llr)
            self._decoder = dataclasses.replace(self._decoder, mean_size=0)
        self._no_fingerprints = np.zeros((code.columns, 2), np.uint32)

    def _read(self, columns: ArrayLike | None) -> Indices:
        if columns is None:
            return self._code.payload
        checked: Indices = frozen(integers(columns, "columns", 0, self._code.columns - 1).ravel())
        return checked

    def first_right(
        self, schedule: Schedule, *, after: ArrayLike | None = None, columns: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """The step after which each frame's payload is first right, or the number of steps run if never.

        Steps count through the repeats, as in `schedule.unroll`. Only the steps `after` and the last are
        looked at: by default each one that completes a layer, or else Z checks. `columns` are looked at in
        place of the payload.
        """
        code, run = self._code, schedule.unroll(self._code, self._problem.budget)
        if after is None and code.shifts is not None:
            after = tested_steps(code, run, run, STOP_RULES["layer"])
        marks: Any = np.arange(len(run)) if after is None else after
        marked = dataclasses.replace(run, tests=marks, margin=1)
        plan = make_plan(code, marked, self._problem.budget, SENT_ZEROS)._replace(
            read_columns=self._read(columns)
        )
        result = run_plan(code, plan, self._decoder, self._llr, self.frames)
        steps = np.searchsorted(plan.spent[run.step_starts[1:] - 1], result.nmp)
        return np.where(result.success, steps, len(run)).astype(np.int64)

    def first_right_layer(self, layers: ArrayLike, *, columns: ArrayLike | None = None) -> NDArray[np.int64]:
        """`first_right` for a sequence of whole layers, as positions in it.

        It is quicker, and has no budget.
        """
        code, checks = self._code, self._code.expand(layers)
        ends = np.cumsum(np.diff(code.layer_starts)[np.asarray(layers)]) - 1
        if not len(checks):
            raise InputError("the sequence of layers is empty")
        checks.flags.writeable = False  # As a schedule's are, or numba would compile the decoder again.
        spent = np.cumsum(2 * code.check_degrees[checks], dtype=np.int64)
        flags = np.full(len(checks), ENDS_STEP, np.uint8)
        flags[ends] |= TESTS
        stages = repacking_stages(code, spent, ends[ends >= 0])
        plan = Plan(
            checks=checks,
            flags=flags,
            spent=spent,
            stages=stages,
            fingerprints=self._no_fingerprints,
            overlapping=False,
            rule=SENT_ZEROS,
            read_columns=self._read(columns),
            visits=count_visits(code, checks, code.check_degrees[checks].astype(np.int64)),
        )
        result = run_plan(code, plan, self._decoder, self._llr, self.frames)
        places = np.searchsorted(np.r_[0, spent][ends + 1], result.nmp)
        return np.where(result.success, places, len(ends)).astype(np.int64)


def best_tests(spent: ArrayLike, running: ArrayLike, test_cost: float) -> tuple[NDArray[np.int64], float]:
    """The steps after which to test, the last included, and the expected cost with them.

    `spent[i]` is the work done once step i is, and `running[i]` the share of frames that are still wrong
    then. A test costs `test_cost` in the unit of `spent`. The answer is a shortest path through the steps.
    """
    work, left = np.r_[0.0, np.asarray(spent, float)], np.r_[1.0, np.asarray(running, float)]
    if work.shape != left.shape or len(work) < 2:
        raise InputError("give one amount of work and one share for each step")
    to_go, following = np.zeros(len(work)), np.zeros(len(work), np.int64)
    for i in range(len(work) - 2, -1, -1):
        costs = left[i] * (work[i + 1 :] - work[i] + test_cost) + to_go[i + 1 :]
        following[i] = len(work) - 1 - costs[::-1].argmin()
        to_go[i] = costs.min()
    path = [int(following[0])]
    while path[-1] < len(work) - 1:
        path.append(int(following[path[-1]]))
    return np.array(path, np.int64) - 1, float(to_go[0])


class NoEdge(NotApplicable):
    """The BLER of row order never crosses 0.1."""


def edge_snr(problem: "Problem") -> float:
    """The SNR in dB at which row order loses one block in ten, with the problem's other settings.

    Raises NotApplicable if there is none.
    """
    stock = Schedule.periodic(np.arange(problem.code.checks))
    frames = int(np.clip(_PROBE_BITS // problem.code.k, BLOCK, _MOST_PROBE_FRAMES)) // BLOCK * BLOCK

    def is_below_edge(snr_db: float) -> bool:
        (result,) = dataclasses.replace(problem, snr_db=snr_db).simulate(stock, frames=frames)
        return bool(np.mean(result.bit_errors > 0) > EDGE_BLER)

    low, high = _bracket(is_below_edge, min(_capacity_snr(problem) + _USUAL_GAP_DB, _HIGHEST_DB))
    if low == high:
        how_many = "more" if high == _HIGHEST_DB else "fewer"
        raise NoEdge(
            f"a link with k = {problem.code.k} and n = {problem.code.n} has no edge: "
            f"row order loses {how_many} than one block in ten at every SNR tried, as far as {high:g} dB"
        )
    return round(_bisect(is_below_edge, low, high, _RESOLUTION_DB), 2)


def _capacity_snr(problem: "Problem") -> float:
    """The SNR at which the bits sent carry just the payload's worth of information."""

    def is_short_of_payload(snr_db: float) -> bool:
        snrs, counts = np.unique(column_snrs(dataclasses.replace(problem, snr_db=snr_db)), return_counts=True)
        return bool((1 - entropy(snrs)) @ counts < problem.code.k)

    return _bisect(is_short_of_payload, _LOWEST_DB, _HIGHEST_DB, _CAPACITY_RESOLUTION_DB)


def _bracket(is_below: Callable[[float], bool], start_db: float) -> tuple[float, float]:
    """Walk from the start towards the edge, in growing steps, until past it."""
    goes_up, step, near = is_below(start_db), _FIRST_STEP_DB, start_db
    while True:
        far = float(np.clip(near + (step if goes_up else -step), _LOWEST_DB, _HIGHEST_DB))
        if far == near or is_below(far) != goes_up:
            return min(near, far), max(near, far)
        near, step = far, 2 * step


def _bisect(is_below: Callable[[float], bool], low: float, high: float, resolution_db: float) -> float:
    while round(high - low, 6) > resolution_db:
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return (low + high) / 2
