"""Error rates against the messages allowed, as in the paper's Figure 1."""

import numpy as np

from ..decoding.decoder import run_plan
from ..decoding.plan import make_plan
from ..decoding.probe import probe_rule
from ..link.transmission import bit_errors
from ..model.decoder import Decoder
from ..model.groups import GROUP, Received, to_groups
from ..model.problem import ProblemLike
from ..model.schedule import Schedule
from .frames import chunks, soft_buffer_of

POINTS = 30
ENOUGH_ERRORS = 1000


def error_curves(
    problem: ProblemLike, schedule: Schedule, decoder: Decoder, frames: int
) -> dict[str, list[float]]:
    """BER and BLER if the budget were cut at each of some NMP values."""
    code, decoder = problem.code, decoder.fitted(problem.code)
    spent = np.cumsum(schedule.unroll(code, problem.budget).costs(code))
    budgets = np.unique(spent[np.linspace(0, len(spent) - 1, POINTS + 1).astype(int)])
    plans = [make_plan(code, schedule, int(budget), problem.stop_rule) for budget in budgets]
    probe_rule(decoder, code, parallel=plans[-1].overlapping)
    seen, bits, blocks = np.zeros((3, len(budgets)), np.int64)
    for received in chunks(problem, 0, frames, soft_buffer=soft_buffer_of(problem, decoder)):
        whole = run_plan(code, plans[-1], decoder, received.llr, received.frames)
        final_errors = bit_errors(code, received, whole.bits)
        for point in np.flatnonzero(blocks < ENOUGH_ERRORS):
            errors = final_errors.copy()
            # Only the frames that were still running at the cut can turn out differently.
            if (running := np.flatnonzero(whole.nmp > budgets[point])).size:
                picks = running // GROUP, slice(None), running % GROUP
                part = Received(len(running), to_groups(received.llr[picks]), to_groups(received.sent[picks]))
                errors[running] = bit_errors(
                    code, part, run_plan(code, plans[point], decoder, part.llr, part.frames).bits
                )
            seen[point] += received.frames
            bits[point] += errors.sum()
            blocks[point] += np.count_nonzero(errors)
    return {"nmp": budgets.tolist(), "ber": (bits / seen / code.k).tolist(), "bler": (blocks / seen).tolist()}
