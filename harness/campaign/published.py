"""A folder of published results: its files, and how they are read and checked."""

import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple, TypeVar

from ..analysis.statistics import Row, grouped
from ..errors import InputError, unknown_name
from ..files.text import check_keys, read_text, read_toml

T = TypeVar("T")

FORMAT = 1
RECORD_FILE, RESULTS_FILE, DIGITS_FILE = "record.json", "results.json", "digits.json"
SETTINGS_FILE, SCHEDULES_FOLDER = "regress.toml", "schedules"
MIN_FRAMES = 100
_HOW_TO_RECORD = (
    f"The {RESULTS_FILE} of a run is not enough: give that run's flags to "
    "`python -m harness record --out DIR`, and then use --published DIR"
)

CASE_FIELDS = {
    "code": "{}",
    "receiver": "{}",
    "channel": "{}",
    "stop": "stop {}",
    "iterations": "{} iterations",
    "test_cost": "test cost {}",
    "decoder": "{}",
    "snr_db": "{:g} dB",
    "design_snr_db": "designed at {} dB",
}
"""The fields that can tell two cases of one label apart, and how a case's name shows each."""

_NUMBER, _NONE = (int, float), type(None)
_ROW_KINDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("label", "code", "scheduler", "decoder", "stop"), (str,)),
    **dict.fromkeys(("seed", "iterations", "frames", "block_errors"), (int,)),
    **dict.fromkeys(("snr_db", "nmp", "nmp_se"), _NUMBER),
    "dynamic": (bool,),
    "receiver": (str, _NONE),
    "channel": (str, _NONE),
    **dict.fromkeys(("reduction", "reduction_se", "printed_reduction"), (*_NUMBER, _NONE)),
    **dict.fromkeys(("cost_reduction", "cost_reduction_se", "design_snr_db", "test_cost"), (*_NUMBER, _NONE)),
}
_SETTING_KINDS = {
    "suite": str,
    "frames": int,
    "fresh_frames": bool,
    "schedulers": object,
    "no_worse": object,
    "claims": dict,
    "search_spread": dict,
}


@dataclass(frozen=True)
class Settings:
    """The content of regress.toml, which belongs to the user."""

    suite: str | None = None
    """What was run, in a folder from before `record`."""
    search_spread: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a search, the standard deviation between seeds of its `nmp` and `bler`, as fractions."""
    claims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """A scheduler must reach the reductions of these, with a BLER no worse than the baseline's.

    That is the printed reduction where there is one, and otherwise the published one.
    """
    no_worse: Sequence[str] = ()
    """These must cost no more than the baseline and lose no more blocks, in every case."""
    schedulers: Sequence[str] = ()
    """The schedulers to run again; by default all."""
    frames: int | None = None
    fresh_frames: bool = False
    """Whether to take another seed than the published results did. No digits are then compared."""


class Record(NamedTuple):
    """The content of record.json, as far as `regress` needs it."""

    command: str
    files: Mapping[str, str]
    """The way from the folder to each file that the command names."""
    schedules: Mapping[str, str]
    """The file in the folder that holds each search's schedule, by its cell's key."""


class CellName(NamedTuple):
    case: str
    scheduler: str

    @property
    def key(self) -> str:
        """The name as digits.json and record.json spell it."""
        return f"{self.case}|{self.scheduler}"


@dataclass(frozen=True)
class Published:
    folder: Path
    rows: list[Row]
    """The rows that have a result."""
    settings: Settings
    record: Record | None = None
    """None in a folder from before `record`."""
    digits: Mapping[str, list[int]] | None = None

    @property
    def schedulers(self) -> list[str]:
        return list(dict.fromkeys(row["scheduler"] for row in self.rows))

    @cached_property
    def named_rows(self) -> dict[CellName, Row]:
        return {self.name_of(row): row for row in self.rows}

    @cached_property
    def _fields_by_label(self) -> dict[str, list[str]]:
        return {rows[0]["label"]: _telling_fields(rows) for rows in grouped(self.rows, lambda r: r["label"])}

    def case_details(self, row: Row) -> list[str]:
        """What tells a row's case from the published cases that have the same label."""
        return _shown(row, self._fields_by_label.get(row["label"], ()))

    def name_of(self, row: Row) -> CellName:
        """The name by which a fresh row finds the published one."""
        return CellName(", ".join([row["label"], *self.case_details(row)]), row["scheduler"])


def _shown(row: Row, fields: Sequence[str]) -> list[str]:
    # The folder of a receiver's file follows that of its suite, which may have moved.
    values = {**row, "receiver": PurePath(row["receiver"] or "no receiver").name}
    return [CASE_FIELDS[name].format(values[name]) for name in fields if values[name] is not None]


def _telling_fields(rows: Sequence[Row]) -> list[str]:
    """The fields that tell these rows' cases apart, without any that follow from earlier ones."""

    def cases(fields: Sequence[str]) -> int:
        return len({tuple(_shown(row, fields)) for row in rows})

    fields: list[str] = []
    for name in CASE_FIELDS:
        if cases([*fields, name]) > cases(fields):
            fields.append(name)
    return fields


def find_published(parent: Path) -> list[Path]:
    """The folders of published results within a folder."""
    folders = {path.parent for name in (RECORD_FILE, SETTINGS_FILE) for path in parent.glob(f"*/{name}")}
    if not folders:
        raise InputError(f"there is no recorded folder in {parent}/. {_HOW_TO_RECORD}")
    return sorted(folders)


def load_published(folder: Path) -> Published:
    """The checked content of a folder. An InputError names the file at fault and the way out."""
    has_record = (folder / RECORD_FILE).exists()
    settings = load_settings(folder)
    if not has_record and settings.suite is None:
        cause = f"was not recorded: it has no {RECORD_FILE}" if folder.is_dir() else "does not exist"
        raise InputError(f"{folder} {cause}. {_HOW_TO_RECORD}")
    record = load_record(folder) if has_record else None
    rows = _read_json(folder / RESULTS_FILE, _rows, record)
    published = Published(folder, rows, settings, record)
    if fault := settings_fault(published):
        if record:
            raise InputError(fault)
        warnings.warn(fault, stacklevel=2)  # Earlier releases let it pass.
    if settings.fresh_frames or not (record or (folder / DIGITS_FILE).exists()):
        return published
    digits = _read_json(folder / DIGITS_FILE, lambda content: _digits(content, published), record)
    return Published(folder, rows, settings, record, digits)


def load_record(folder: Path) -> Record:
    return _read_json(folder / RECORD_FILE, _record, None)


def way_out(record: Record | None) -> str:
    """The advice for a damaged folder."""
    command = record.command if record else "python -m harness record --out DIR, and the flags of the run"
    return f"Restore the folder from version control, or record it again: {command}"


def _read_json(path: Path, interpret: Callable[[Any], T], record: Record | None) -> T:
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(f"{error}. {way_out(record)}") from None
    try:
        return interpret(json.loads(text))
    except InputError as error:
        cause = str(error)
    except (ValueError, RecursionError) as error:
        cause = "it is not valid JSON"
        if isinstance(error, json.JSONDecodeError):
            cause += f" at line {error.lineno}"
    raise InputError(f"{path}: {cause}. {way_out(record)}")


def _record(content: Any) -> Record:
    if not isinstance(content, dict) or not isinstance(content.get("command"), str):
        raise InputError("it names no command")
    if (stated := content.get("format")) != FORMAT:
        raise InputError(
            f"it has format {stated!r}, and this release reads format {FORMAT}; a higher one needs an upgrade"
        )
    for name in "files", "schedules":
        paths = content.get(name)
        if not isinstance(paths, dict) or not all(
            isinstance(path, str) and "\0" not in key + path for key, path in paths.items()
        ):
            raise InputError(f"its {name} are not a table of paths")
    return Record(content["command"], content["files"], content["schedules"])


def _rows(content: Any) -> list[Row]:
    if not isinstance(content, list) or not all(isinstance(row, dict) and "status" in row for row in content):
        raise InputError("it is not a list of rows that each have a status")
    rows = []
    for number, given in enumerate(content, 1):
        if given["status"] != "ok":
            continue
        row = dict.fromkeys(_ROW_KINDS) | given  # The first release had fewer fields.
        for name, kinds in _ROW_KINDS.items():
            value = row[name]
            if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
                found = f"{name} = {json.dumps(value)}" if name in given else f"no {name}"
                raise InputError(f"row {number} has {found}")
        if not 0 <= row["block_errors"] <= row["frames"] or not row["frames"]:
            raise InputError(f"row {number} has {row['block_errors']} block errors in {row['frames']} frames")
        rows.append(row)
    if not rows:
        raise InputError("it holds no result")
    return rows


def _digits(content: Any, published: Published) -> dict[str, list[int]]:
    if not isinstance(content, dict):
        raise InputError("it is not a table of counts")
    for key, counts in content.items():
        if not isinstance(counts, list) or [type(count) for count in counts] != [int] * 3:
            raise InputError(f"{key} does not have three counts")
    keys = {name.key for name, row in published.named_rows.items() if not row["dynamic"]}
    if published.record and (unmatched := keys ^ content.keys()):
        raise InputError(f"only one of it and {RESULTS_FILE} has {min(unmatched)}")
    return content


def load_settings(folder: Path) -> Settings:
    """The folder's settings, or the defaults if it has no file of them."""
    path = folder / SETTINGS_FILE
    return read_toml(path, FORMAT, _settings) if path.exists() else Settings()


def _settings(content: dict[str, Any]) -> Settings:
    check_keys(content, _SETTING_KINDS)
    lists: dict[str, Any] = {key: content[key] for key in ("schedulers", "no_worse") if key in content}
    lists |= {f"claims.{name}": rivals for name, rivals in content.get("claims", {}).items()}
    for key, names in lists.items():
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError(f'{key} must be a list of schedulers, such as ["ld"], not {names!r}')
    for name, spread in content.get("search_spread", {}).items():
        try:
            check_keys(spread, {"nmp": float, "bler": float})
            if not all(0 <= value <= 1 for value in spread.values()):
                raise InputError("a spread is a fraction from 0 to 1, such as 0.005 for 0.5%")
        except InputError as error:
            raise InputError(f"search_spread.{name}: {error}") from None
    if content.get("frames", MIN_FRAMES) < MIN_FRAMES:
        raise InputError(f"frames must be at least {MIN_FRAMES}, not {content['frames']}")
    return Settings(**content)


def settings_fault(published: Published) -> str | None:
    """Why the settings do not fit the results, if so. A misspelt name would switch its comparison off."""
    settings, path = published.settings, published.folder / SETTINGS_FILE
    rivals = [name for names in settings.claims.values() for name in names]
    judged = [*settings.no_worse, *settings.claims, *rivals]
    for name in *settings.schedulers, *settings.search_spread, *judged:
        if name not in published.schedulers:
            return f"{path}: {unknown_name('published scheduler', name, published.schedulers)}"
    for row in published.rows:
        if row["scheduler"] in judged and row["reduction"] is None:
            return (
                f"{path}: {row['scheduler']} has no baseline to be compared with on {row['label']}; "
                "record it with --scheduler lbp too, or with a --baseline"
            )
    return None
