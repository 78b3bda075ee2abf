"""Write a finished run as a folder of published results."""

import contextlib
import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..analysis.statistics import Row
from ..errors import InputError, PluginError
from ..files import schedule_writers
from ..files.text import write_file
from ..jobs.workers import Failure
from .designing import made_for
from .digits import count_digits, schedule_stem
from .named_files import find_paths, relative_path
from .published import (
    DIGITS_FILE,
    FORMAT,
    RECORD_FILE,
    RESULTS_FILE,
    SCHEDULES_FOLDER,
    SETTINGS_FILE,
    CellName,
    Published,
    load_record,
    load_settings,
    settings_fault,
)
from .runner import Campaign, provenance
from .sweeps import PendingCell

_SETTINGS_TEMPLATE = """\
# Your settings for `python -m harness regress`. All are optional, and `record` never changes this file.

# frames = 20_000        # For each cell. By default as recorded, up to 50,000.
# schedulers = ["mine"]  # Run only these and the baseline.
# no_worse = ["mine"]    # These must cost no more than the baseline, and lose no more blocks.
# fresh_frames = true    # Take another seed, and so compare no exact counts.

# [claims]               # Each must save as many messages as the schedulers in its list.
# "mine" = ["ld"]

# [search_spread]        # For a search that may end elsewhere on another CPU: the standard deviation
# "mine" = { nmp = 0.005, bler = 0.1 }  # between seeds, as fractions. Record again after adding one.
"""


def write_recording(
    folder: Path, campaign: Campaign, results: str, *, command: str, paths: Sequence[str]
) -> None:
    """Write the files that `regress` needs. `results` is the run as JSON, and `paths` are the command's."""
    rows: list[Row] = [row for row in json.loads(results) if row["status"] == "ok"]
    if not rows:
        raise InputError("every cell was skipped, so there is nothing to record")
    published = Published(folder, rows, load_settings(folder))
    finished = [pending for pending in campaign.pending_cells if pending.cell.status == "ok"]
    cells = {published.name_of(row): pending for row, pending in zip(rows, finished, strict=True)}
    files, schedules = {RESULTS_FILE: results}, {}
    if not published.settings.fresh_frames:
        files[DIGITS_FILE] = _digits_text(cells, campaign)
        schedules = _schedule_paths(published, cells)
        files |= {path: _schedule_text(cells[name]) for name, path in schedules.items()}
    if not (folder / SETTINGS_FILE).exists():
        files[SETTINGS_FILE] = _SETTINGS_TEMPLATE
    # A suite can name schedulers and decoders that read files.
    paths = [*paths, *find_paths([(row["scheduler"], row["decoder"]) for row in rows])]
    record = {
        "format": FORMAT,
        **provenance(command, campaign.request.seed),
        "files": {path: relative_path(path, folder) for path in sorted(paths)},
        "schedules": {name.key: path for name, path in schedules.items()},
    }
    files[RECORD_FILE] = json.dumps(record, indent=1) + "\n"
    stale = _earlier_files(folder) - files.keys()
    for path, text in files.items():
        write_file(folder / path, text)
    for path in stale:
        with contextlib.suppress(OSError):  # One that stays does no harm.
            (folder / path).unlink()
            (folder / path).parent.rmdir()
    if fault := settings_fault(published):
        warnings.warn(fault, stacklevel=2)
    if published.settings.suite:
        message = (
            f"{folder / SETTINGS_FILE}: delete its line `suite`, since {RECORD_FILE} now says what to run"
        )
        warnings.warn(message, stacklevel=2)


def _digits_text(cells: Mapping[CellName, PendingCell], campaign: Campaign) -> str:
    schedules = {pending: pending.cell.schedule for pending in cells.values() if pending.cell.schedule}
    digits, lines = count_digits(schedules, campaign.registry), []
    for name, pending in cells.items():
        if isinstance(counts := digits.get(pending), Failure):
            raise PluginError(counts.note)
        if counts:
            lines.append(f"{json.dumps(name.key)}: {counts}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _schedule_paths(published: Published, cells: Mapping[CellName, PendingCell]) -> dict[CellName, str]:
    """A path for each search's schedule. No two differ only in case, which some file systems ignore."""
    paths: dict[CellName, str] = {}
    for name, pending in cells.items():
        if name.scheduler in published.settings.search_spread and pending.cell.schedule:
            stem = schedule_stem(published, published.named_rows[name]).lower()
            choices = (f"{stem}-{n}.json" if n > 1 else f"{stem}.json" for n in itertools.count(1))
            paths[name] = next(path for path in choices if path not in paths.values())
    return paths


def _schedule_text(pending: PendingCell) -> str:
    assert pending.cell.schedule
    content = schedule_writers.document(
        pending.cell.schedule, pending.problem.code, "checks", made_for(pending)
    )
    return schedule_writers.as_json(content)


def _earlier_files(folder: Path) -> set[str]:
    """The files of an earlier recording that this one may not replace."""
    try:
        listed = set(load_record(folder).schedules.values())
    except InputError:
        listed = set()
    # record.json may have been edited, so it is trusted only for what is among the schedules.
    present = {path.relative_to(folder).as_posix() for path in folder.glob(f"{SCHEDULES_FOLDER}/*/*.json")}
    return {DIGITS_FILE, *(present & listed)}
