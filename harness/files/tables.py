"""Read the files that describe a receiver and its table. See docs/tables.md and docs/formats.md."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown_name
from ..model.limits import MAX_ITERATIONS, MAX_LATENCY, checked_test_cost, whole_number
from ..model.receiver import Receiver
from ..model.schedule import MAX_MARGIN
from ..model.stop_rules import stop_rule
from ..model.table import PAIRS, Pair, Table, TableEntry, entry_name
from .text import check_keys, read_text, read_toml

FORMAT_VERSION = 1
MAX_BYTES = 32 << 20
MAX_STEPS = 200_000
"""The most steps in one entry. No budget that the simulation takes is longer."""
_ENTRY_KEYS = ("bg", "rows", "layers", "tests")
_RANGES = {"iterations": (1, MAX_ITERATIONS), "latency": (0, MAX_LATENCY), "margin": (1, MAX_MARGIN)}
_KINDS = {
    "receiver": (str, "text"),
    "decoder": (str, "text"),
    "periodic": (bool, "true or false"),
    "test_anywhere": (bool, "true or false"),
}

# The format and the keys of a receiver file.
_RECEIVER_FORMAT = 1
_REQUIRED = {"decoder": str, "iterations": int}
_OPTIONAL = {
    "stop": str,
    "demapper": str,
    "table": str,
    "periodic": bool,
    "test_anywhere": bool,
    "latency": int,
    "test_cost": float,
    "format": int,
}


def read_table(path: str | os.PathLike[str]) -> Table:
    """The entries of a JSON table, as a dict by base graph and rows."""
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        fields = json.loads(text, parse_float=_whole_if_possible, object_pairs_hook=_without_repeats)
        if not isinstance(fields, dict) or (version := fields.pop("format_version", None)) is None:
            raise InputError("a table is a JSON object with a format_version")
        if version != FORMAT_VERSION:
            raise InputError(f"its format_version is {version!r} and this release reads {FORMAT_VERSION}")
        entries = _entries(fields.pop("entries", None))
        _check_fields(fields)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply for a table") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Table(entries, fields, Path(path).name)


def _whole_if_possible(text: str) -> float:
    """The number, as an int if it is whole, since MATLAB and R write 4 as 4.0."""
    return int(number) if (number := float(text)).is_integer() else number


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        where = (
            f" in the entry for {entry_name((found['bg'], found['rows']))}"
            if found.keys() >= {"bg", "rows"}
            else ""
        )
        raise InputError(f"the key {name!r} is given twice{where}")
    return found


def _check_fields(fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if name in _RANGES:
            whole_number(name, value, *_RANGES[name])
        elif name in _KINDS:
            kind, wanted = _KINDS[name]
            if not isinstance(value, kind):
                raise InputError(f"{name} must be {wanted}, not {value!r:.40}")
        elif name == "stop":
            stop_rule(value)
        elif name == "test_cost":
            checked_test_cost(value)


def _entries(items: Any) -> dict[Pair, TableEntry]:
    if not isinstance(items, list):
        raise InputError('a table has a list under "entries"')
    entries: dict[Pair, TableEntry] = {}
    for number, item in enumerate(items, 1):
        try:
            if not isinstance(item, dict) or (stated := (item.get("bg"), item.get("rows"))) not in PAIRS:
                raise InputError("needs bg and rows, which is 4 to 46 for bg 1 and 4 to 42 for bg 2")
            if (pair := PAIRS[PAIRS.index(stated)]) in entries:
                raise InputError(f"{entry_name(pair)} is given twice")
            entries[pair] = _entry(item)
        except InputError as error:
            raise InputError(f"entry {number}: {error}") from None
    return entries


def _entry(item: dict[str, Any]) -> TableEntry:
    for name in item.keys() - _ENTRY_KEYS:
        raise unknown_name("key", name, _ENTRY_KEYS)

    def numbers(name: str, count: int) -> list[int]:
        values = item.get(name)
        if isinstance(values, list) and len(values) > MAX_STEPS:
            raise InputError(f"it has {len(values):,} {name}; the limit is {MAX_STEPS:,}")
        if not isinstance(values, list) or not all(type(v) is int and 0 <= v < count for v in values):
            raise InputError(f"{name} must list whole numbers from 0 to {count - 1}")
        return values

    if not (layers := numbers("layers", item["rows"])):
        raise InputError("it has no layers")
    return TableEntry(layers, numbers("tests", len(layers)) if "tests" in item else None)


def read_receiver(*, path: Path) -> Receiver:
    """A receiver from a TOML file."""

    def interpret(keys: dict[str, Any]) -> Receiver:
        check_keys(keys, _REQUIRED | _OPTIONAL)
        if missing := [name for name in _REQUIRED if name not in keys]:
            raise InputError(f"a receiver file needs {' and '.join(missing)}")
        keys.pop("format", None)
        if "table" in keys:
            keys["table"] = path.parent / keys["table"]
        return Receiver(**keys)

    return read_toml(path, _RECEIVER_FORMAT, interpret)
