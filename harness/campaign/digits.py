"""The exact counts of cells on a few frames, which every machine must reproduce."""

import re
import threading
from collections.abc import Mapping
from pathlib import Path

from ..analysis.statistics import Row, grouped
from ..errors import InputError
from ..files.schedules import read_schedule
from ..jobs.workers import Context, Failure
from ..model.schedule import Schedule
from ..registry.registry import Registry
from . import tasks
from .published import SCHEDULES_FOLDER, SETTINGS_FILE, CellName, Published, way_out
from .sweeps import PendingCell

DIGITS_FRAMES = 2048
DIGITS_NOTE = f"Exact digits are the [messages, block errors, bit errors] of {DIGITS_FRAMES:,} frames."


def count_digits(
    schedules: Mapping[PendingCell, Schedule], registry: Registry
) -> dict[PendingCell, list[int] | Failure]:
    """The messages, block errors and bit errors of each cell under the schedule given for it."""
    context = Context(registry, threading.Event())
    digits: dict[PendingCell, list[int] | Failure] = {}
    for alike in grouped(schedules, lambda pending: id(pending.problem)):
        pairs = [(schedules[pending], pending.cell.decoder) for pending in alike]
        tallies = tasks.decode_batch(context, alike[0].problem, 0, DIGITS_FRAMES, pairs, {})
        for pending, tally in zip(alike, tallies, strict=True):
            if isinstance(tally, Failure):
                digits[pending] = tally
            else:
                messages, bit_errors = int(tally.nmp @ tally.counts), int(tally.bit_errors @ tally.counts)
                digits[pending] = [messages, tally.block_errors, bit_errors]
    return digits


def schedule_stem(published: Published, row: Row) -> str:
    """The path in the folder, without a suffix, for a search's schedule."""
    case = " ".join([row["code"], *published.case_details(row)])
    # Names are users' text, and this keeps them from leaving the folder or outgrowing a file name.
    parts = (re.sub(r"\W+", "-", text.replace("=", ""), flags=re.ASCII) for text in (case, row["scheduler"]))
    return "/".join([SCHEDULES_FOLDER, *(part[:80].strip("-") or "_" for part in parts)])


def published_schedule(published: Published, name: CellName, pending: PendingCell) -> Schedule:
    """The schedule that a search found. It stands in for the search, which may go another way elsewhere."""
    record = published.record
    if record and name.key not in record.schedules:
        raise InputError(
            f"{name.scheduler} was put under search_spread in {SETTINGS_FILE} after the recording, "
            f"so its schedules are missing. Record the folder again: {record.command}"
        )
    row = published.named_rows[name]
    file = record.schedules[name.key] if record else f"{schedule_stem(published, row)}.json"
    try:
        return read_schedule(Path(published.folder, file), pending.problem.code, any_code=True)
    except InputError as error:
        raise InputError(f"{error}. {way_out(record)}") from None
