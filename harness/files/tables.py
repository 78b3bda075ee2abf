"""A receiver's table: one sequence of layers for each 5G base graph and number of rows in use."""

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from ..errors import InputError, unknown_name
from .schedule_writers import c_array, c_literal, check_c_name
from .text import read_text

FORMAT_VERSION = 1
MOST_ROWS = {1: 46, 2: 42}
PAIRS = [(graph, rows) for graph, most in MOST_ROWS.items() for rows in range(4, most + 1)]
_TEST_FLAG = 0x80


class TableEntry(NamedTuple):
    layers: list[int]
    tests: list[int] | None
    """Positions in `layers` after which to test the CRC. None for a receiver that never stops early."""


Entries: TypeAlias = dict[tuple[int, int], TableEntry]


def read_table(path: str | os.PathLike[str]) -> Entries:
    """The entries of a JSON table, by base graph and rows."""
    return read_document(path)[1]


def read_document(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Entries]:
    """The fields that say where a table came from, and its entries."""
    text, entries = read_text(path), Entries()
    try:
        fields = json.loads(text, parse_float=_whole_if_possible)
        if not isinstance(fields, dict) or (version := fields.pop("format_version", None)) is None:
            raise InputError("a table is a JSON object with a format_version")
        if version != FORMAT_VERSION:
            raise InputError(f"its format_version is {version!r} and this release reads {FORMAT_VERSION}")
        if not isinstance(items := fields.pop("entries", None), list):
            raise InputError('a table has a list under "entries"')
        for number, item in enumerate(items, 1):
            pair, entry = _entry(item, f"entry {number}")
            if entries.setdefault(pair, entry) is not entry:
                raise InputError(f"entry {number}: base graph {pair[0]} with {pair[1]} rows is given twice")
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return fields, entries


def _whole_if_possible(text: str) -> float:
    """MATLAB and R write 4 as 4.0."""
    return int(number) if (number := float(text)).is_integer() else number


def _entry(item: Any, place: str) -> tuple[tuple[int, int], TableEntry]:
    if not isinstance(item, dict) or (pair := (item.get("bg"), item.get("rows"))) not in PAIRS:
        raise InputError(f"{place}: needs bg and rows, which is 4 to 46 for bg 1 and 4 to 42 for bg 2")
    for name in item.keys() - (keys := ("bg", "rows", "layers", "tests")):
        raise InputError(f"{place}: {unknown_name('key', name, keys)}")

    def numbers(name: str, count: int) -> list[int]:
        values = item.get(name)
        if not isinstance(values, list) or not all(type(v) is int and 0 <= v < count for v in values):
            raise InputError(f"{place}: {name} must list whole numbers from 0 to {count - 1}")
        return values

    if not (layers := numbers("layers", item["rows"])):
        raise InputError(f"{place}: it has no layers")
    return PAIRS[PAIRS.index(pair)], TableEntry(
        layers, numbers("tests", len(layers)) if "tests" in item else None
    )


def as_json(fields: Mapping[str, Any], entries: Entries) -> str:
    """One entry to a line."""
    header = {"format_version": FORMAT_VERSION, **fields}
    head = "".join(f" {json.dumps(name)}: {json.dumps(value)},\n" for name, value in header.items())
    lines = []
    for (graph, rows), entry in entries.items():
        lists = {name: values for name, values in entry._asdict().items() if values is not None}
        lines.append("  " + json.dumps({"bg": graph, "rows": rows, **lists}, separators=(",", ":")))
    return f'{{\n{head} "entries": [\n' + ",\n".join(lines) + "\n ]\n}\n"


def as_c(fields: Mapping[str, Any], entries: Entries, name: str) -> str:
    """A byte for each step. Users' text appears in string literals alone."""
    check_c_name(name)
    prefix, steps, starts = name.upper(), [], [0]
    for pair in PAIRS:
        layers, tests = entries.get(pair, TableEntry([], None))
        tested = set() if tests is None else {*tests, len(layers) - 1}
        steps += [layer | _TEST_FLAG * (place in tested) for place, layer in enumerate(layers)]
        starts.append(len(steps))
    described = [key for key in ("receiver", "generator", "command") if key in fields]
    lines = [
        *(f"#ifndef {prefix}_H", f"#define {prefix}_H", "", "#include <stdint.h>", ""),
        *(f"#define {prefix}_{key.upper()} {c_literal(fields[key])}" for key in described),
        "",
        "/* The entry for base graph 1 with 4 to 46 rows in use, or 2 with 4 to 42. */",
        f"#define {prefix}_ENTRY(bg, rows) (((bg) == 1 ? 0 : {PAIRS.index((2, 4))}) + (rows) - 4)",
        "/* A step updates this layer, counted from 0, and then tests the CRC if this is 1. */",
        f"#define {prefix}_LAYER(step) ((step) & {_TEST_FLAG - 1:#x})",
        f"#define {prefix}_TEST(step) ((step) >> 7)",
        "",
        "/* Entry e is steps[starts[e]] to steps[starts[e + 1] - 1]. */",
        *(c_array(f"{name}_starts", starts), "", c_array(f"{name}_steps", steps), "", "#endif", ""),
    ]
    return "\n".join(lines)
