"""Read a schedule file, JSON or text, for a code. A file that could mean two things is refused."""

import dataclasses
import hashlib
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError, unknown_name
from ..model.code import Code
from ..model.limits import whole_number
from ..model.schedule import MAX_MARGIN, MAX_UPDATES, Origin, Schedule
from .text import read_text

FORMAT_VERSIONS = (1, 2, 3, 4)
MAX_DEPTH = 100

_STRING = r'"(?<!\\")(?:[^"\\\n]++|\\.)*+"'
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|(?:#|%|//).*|/\*(?s:.*?)(?:\*/|\Z)")
_STRING_OR_BRACKET = re.compile(rf"{_STRING}|[][(){{}}]")
_NUMERALS_AS_ZERO = bytes(ord("0" if chr(byte) in "0123456789.eE+-" else " ") for byte in range(256))
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)")
_FIELD = re.compile(r"^[ \t]*#[ \t]*(\w+)[ \t]*[:=][ \t]*(.*)", re.MULTILINE)
_TOKEN = re.compile(r"[][(){}]|[^][(){}\s,;\"']+")
# numpy.savetxt and MATLAB write 3 as 3.000e+00 unless told otherwise.
_NUMBER = re.compile(r"[-+]?[0-9]{1,18}(\.[0-9]*)?([eE][-+]?[0-9]{1,2})?")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}

Unit = Literal["checks", "layers"]

_CHOICES: dict[str, tuple[object, ...]] = {
    "unit": ("checks", "layers"),
    "base": (0, 1),
    "repeats": (True, False),
}
_FIRST_FORMATS = {"margin": 3, "reads": 4, "sends": 4}
"""The format that brought each field. In a text file of an earlier one, it is anyone's comment."""
SINCE_FORMAT_2 = ("tests", "receiver", "decoder", "channel", "test_cost")
_BINDING = ("format_version", "matrix_sha256", "step_count", "tests", *_FIRST_FORMATS, *_CHOICES)
_DESCRIPTIVE = (
    *("comment", "generator", "code", "checks", "z", "scheduler", "options"),
    *("snr_db", "ebn0_db", "iterations", "stop", "seed"),
    *SINCE_FORMAT_2[1:],
)


class Step(NamedTuple):
    numbers: list[int]
    place: str
    """The step's place in the file, for error messages."""


def parse(text: str, known: Mapping[str, bool]) -> tuple[dict[str, Any], list[Step]]:
    """In text, a comment `# name: value` is a field if the name is known; `known` says which ones bind."""
    bare = _STRING_OR_COMMENT.sub(_blank, _FENCE.sub("", text))
    _check_depth(bare)
    _check_length(bare)
    if re.match(r'\s*\{\s*"[^\d"]', bare):
        return _parse_object(bare)
    if re.search(r"^#include <stdint.h>", text, re.MULTILINE):
        raise InputError("a C header cannot be read back; write the schedule as JSON or text")
    pairs = [
        (name.lower(), _value(value.rstrip(" \t")))
        for name, value in _FIELD.findall(text)
        if name.lower() in known
    ]
    # In format 1 this was anyone's comment.
    has_tests = ("format_version", 1) not in pairs
    pairs = [
        (name, value) for name, value in pairs if name != "tests" or (has_tests and isinstance(value, list))
    ]
    version = max((number for number in FORMAT_VERSIONS if ("format_version", number) in pairs), default=1)
    for name, value in pairs:
        if name in ("reads", "sends") and isinstance(value, list) and version < _FIRST_FORMATS[name]:
            warnings.warn(f"`# {name}:` is a comment, unless you add `# format_version: 4`", stacklevel=3)
    pairs = [(name, value) for name, value in pairs if version >= _FIRST_FORMATS.get(name, 1)]
    # A field that only describes may be anyone's comment, and may well be there twice.
    fields = dict(pairs) | _unique([(name, value) for name, value in pairs if known[name]])
    return fields, _parse_list([_TOKEN.findall(line) for line in bare.split("\n")])


def _blank(comment: re.Match[str]) -> str:
    if comment[0].startswith('"') or _SPREADSHEET_ERROR.match(comment[0]):
        return comment[0]  # A cell's #N/A must not vanish as a comment.
    if comment[0].startswith("/*") and not comment[0].endswith("*/"):
        line = comment.string.count("\n", 0, comment.start()) + 1
        raise InputError(f"line {line}: the comment is never closed")
    return " " + "\n" * comment[0].count("\n")


def _check_depth(text: str) -> None:
    """Parsing JSON and showing its values both recurse."""
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(text):
        depth = max(0, depth + (match.group() in _CLOSERS) - (match.group() in _CLOSERS.values()))
        if depth > MAX_DEPTH:
            raise InputError(
                f"brackets are nested over {MAX_DEPTH} deep; a step is a number or one list of them"
            )


def _check_length(text: str) -> None:
    """Counting takes a second where parsing would take minutes."""
    if len(text) < 2 * MAX_UPDATES:
        return
    if (b" " + text.encode().translate(_NUMERALS_AS_ZERO)).count(b" 0") > MAX_UPDATES:
        raise InputError(f"it holds more than the limit of {MAX_UPDATES:,} numbers")


def _value(text: str) -> Any:
    _check_depth(text)
    try:
        return json.loads(text.lower() if text.isalpha() else text)
    except ValueError:
        return text


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"{name!r} is given twice; remove one")
    return dict(pairs)


def _parse_object(text: str) -> tuple[dict[str, Any], list[Step]]:
    try:
        fields = json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits; are commas missing?") from None
    if fields.get("format_version", 1) not in FORMAT_VERSIONS:
        return fields, []  # Its steps may have any shape.
    if not isinstance(items := fields.pop("steps", None), list):
        raise InputError('a JSON schedule is a list, or an object with a list under "steps"')
    steps = []
    for index, item in enumerate(items, 1):
        place = f"entry {index} of steps"
        if item == []:
            raise InputError(f"{place}: the group is empty")
        group = item if isinstance(item, list) else [item]
        steps.append(Step([_number(str(value), place) for value in group], place))
    return fields, steps


def _number(token: str, place: str) -> int:
    if not _NUMBER.fullmatch(token) or not float(token).is_integer():
        raise InputError(f"{place}: expected a whole number, found {token[:30]!r}")
    return int(float(token))


def _parse_list(lines: list[list[str]]) -> list[Step]:
    """One pair of brackets may surround the whole list. Any other pair makes a group."""
    _refuse_numbered_lines(lines)
    tokens = [(token, f"line {number}") for number, line in enumerate(lines, 1) for token in line]
    _check_brackets(tokens)
    if _is_wrapped([token for token, _ in tokens]):
        tokens = tokens[1:-1]
    steps: list[Step] = []
    in_group = False
    for token, place in tokens:
        if token in _CLOSERS:
            if in_group:
                raise InputError(f"{place}: a group cannot hold another group")
            steps.append(Step([], place))
            in_group = True
        elif token in _CLOSERS.values():
            if not steps[-1].numbers:
                raise InputError(f"{place}: the group is empty")
            in_group = False
        elif in_group:
            steps[-1].numbers.append(_number(token, place))
        else:
            steps.append(Step([_number(token, place)], place))
    return steps


def _check_brackets(tokens: list[tuple[str, str]]) -> None:
    opened: list[tuple[str, str]] = []
    for token, place in tokens:
        if token in _CLOSERS:
            opened.append((token, place))
        elif token in _CLOSERS.values() and (not opened or _CLOSERS[opened.pop()[0]] != token):
            raise InputError(f"{place}: {token!r} closes no bracket")
    if opened:
        raise InputError(f"{opened[-1][1]}: {opened[-1][0]!r} is never closed; is the file cut short?")


def _is_wrapped(tokens: list[str]) -> bool:
    depth = 0
    for token in tokens[:-1]:
        depth += (token in _CLOSERS) - (token in _CLOSERS.values())
        if depth == 0:
            return False
    return depth > 0


def _refuse_numbered_lines(lines: list[list[str]]) -> None:
    """Read as one list, a table with an index column would pass for a valid schedule."""
    rows = [line for line in lines if line][1:]  # The first may be a heading.
    if len(rows) >= 2 and all(len(row) == 2 for row in rows):
        for start in 0, 1, 2:
            if all(row[0].rstrip(".:") == str(i) for i, row in enumerate(rows, start)):
                raise InputError("its first column seems to number the lines; delete that column")


def matrix_sha256(code: Code) -> str:
    """Part of the file format, so it must never change: see docs/formats.md."""
    order = np.lexsort((code.edge_columns, code.edge_checks))
    pairs = np.stack([code.edge_checks[order], code.edge_columns[order]], axis=1)
    return hashlib.sha256(pairs.astype("<u4").tobytes()).hexdigest()


def read_schedule(
    path: str | os.PathLike[str],
    code: Code,
    *,
    unit: Unit | None = None,
    base: Literal[0, 1] | None = None,
    repeats: bool | None = None,
    any_code: bool = False,
) -> Schedule:
    """The schedule in a JSON or text file, or in a bare list of layer or check numbers.

    `unit`, `base` (1 if the numbers count from 1) and `repeats` say what the file leaves unsaid.
    `any_code` accepts a file that was made for another matrix.
    """
    text = read_text(path)
    try:
        fields, steps = parse(text, {name: name in _BINDING for name in _BINDING + _DESCRIPTIVE})
        _check_fields(fields, len(steps))
        if not any_code and fields.get("matrix_sha256") not in (None, matrix_sha256(code)):
            raise InputError(
                f"it was made for another code ({fields.get('code', 'not named')}); "
                "add any_code=true to use its numbers on this one"
            )
        given = {"unit": unit, "base": base, "repeats": repeats}
        settled = {name: _settle(name, fields, given[name]) for name in _CHOICES}
        schedule = _interpret(steps, code, fields, **settled)
        margin = whole_number("margin", fields.get("margin", 1), 1, MAX_MARGIN)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(steps) == 1 < len(steps[0].numbers) and "step_count" not in fields:
        warnings.warn(
            f"{path} holds a single group, so all in it are updated at once, as in flooding; "
            "for an order, remove one pair of brackets",
            stacklevel=2,
        )
    return dataclasses.replace(schedule, margin=margin, _origin=Origin.of(code))


def _check_fields(fields: dict[str, Any], steps: int) -> None:
    version, newest = fields.get("format_version", 1), FORMAT_VERSIONS[-1]
    if version not in FORMAT_VERSIONS:
        advice = "; upgrade ldpc-harness" if isinstance(version, int) and version > newest else ""
        raise InputError(f"its format_version is {version!r} and this release reads up to {newest}{advice}")
    for name in fields:
        if name not in _BINDING + _DESCRIPTIVE:
            raise unknown_name("key", name, ("steps", *_BINDING, *_DESCRIPTIVE))
    if not steps:
        raise InputError("it holds no steps")
    if fields.get("step_count", steps) != steps:
        raise InputError(
            f"it holds {steps} steps but its step_count is {fields['step_count']!r}; "
            "if it was edited and not cut short, delete step_count"
        )
    tests = fields.get("tests", [])
    if not isinstance(tests, list) or not all(type(test) is int and 0 <= test < steps for test in tests):
        raise InputError(f"tests must list positions among its steps, from 0 to {steps - 1}")


def _settle(name: str, fields: dict[str, Any], given: object) -> Any:
    """A setting from the file or from the caller, which must not contradict each other."""
    stated = fields.get(name)
    for value in stated, given:
        if value is not None and value not in _CHOICES[name]:
            choices = " or ".join(str(choice).lower() for choice in _CHOICES[name])
            raise InputError(f"{name} must be {choices}, not {value!r}")
    if stated is not None and given is not None and stated != given:
        raise InputError(f"it says {name} is {str(stated).lower()}; leave out {name}={str(given).lower()}")
    return given if stated is None else stated


def _interpret(
    steps: list[Step],
    code: Code,
    fields: dict[str, Any],
    unit: Unit | None,
    base: int | None,
    repeats: bool | None,
) -> Schedule:
    counts: dict[Unit, int] = {"checks": code.checks}
    if code.shifts is not None:
        counts["layers"] = code.layers
    used = {number for step in steps for number in step.numbers}
    unit = unit or _evident_unit(used, counts, base)
    if unit not in counts:
        raise InputError("it lists layers, and this code has none (use an nr: code or a .qc file)")
    first, last = base or 0, (base or 0) + counts[unit] - 1
    for step in steps:
        for number in step.numbers:
            if not first <= number <= last:
                counts_from_one = base is None and min(used) > 0 and max(used) == last + 1
                raise InputError(
                    f"{step.place}: {number} is not one of this code's {unit}, {first} to {last}"
                    + ("; if the list counts from 1, add base=1" if counts_from_one else "")
                )
        if len(set(step.numbers)) < len(step.numbers):
            raise InputError(f"{step.place}: a group holds the same number twice")
    if base is None and 0 not in used:
        raise InputError("it has no 0, so it could count from 0 or from 1; add base=0 or base=1")
    groups = [[number - first for number in step.numbers] for step in steps]
    tests, repeats = fields.get("tests"), repeats is None or repeats
    if "reads" in fields or "sends" in fields:
        rows: list[Any] = [group if len(group) > 1 else group[0] for group in groups]
        reads, sends = (_column_lists(fields, name, len(steps), first) for name in ("reads", "sends"))
        build = Schedule.of_blocks if unit == "layers" else Schedule.of_edges
        return build(code, zip(rows, reads, sends, strict=True), tests=tests, repeats=repeats)
    sizes = [len(group) for group in groups]
    checks = np.array([number for group in groups for number in group])
    ends = np.arange(len(groups))
    if unit == "layers":
        if len(checks) * code.z > MAX_UPDATES:
            raise InputError(f"its layers make more than the limit of {MAX_UPDATES:,} check updates")
        parts = _step_sizes(groups, np.diff(code.layer_starts).tolist())
        checks, sizes = code.expand(checks), [size for part in parts for size in part]
        ends = np.cumsum([len(part) for part in parts]) - 1
    marks = None if tests is None else np.maximum(ends[tests], 0)
    return Schedule(checks, np.cumsum([0, *sizes]), repeats, marks)


def _column_lists(fields: dict[str, Any], name: str, steps: int, base: int) -> list[list[int] | None]:
    """The columns that each step reads or sends to, counted from 0."""

    def is_valid(columns: object) -> bool:
        return columns is None or (isinstance(columns, list) and all(type(c) is int for c in columns))

    lists = fields.get(name, [None] * steps)
    if not (isinstance(lists, list) and len(lists) == steps and all(map(is_valid, lists))):
        raise InputError(f"{name} must give each of the {steps} steps a list of columns, or null for all")
    return [None if columns is None else [column - base for column in columns] for columns in lists]


def _step_sizes(groups: list[list[int]], layer_sizes: list[int]) -> list[list[int]]:
    """A layer on its own runs check by check; a group of layers is one step."""
    sizes = []
    for group in groups:
        checks = sum(layer_sizes[layer] for layer in group)
        sizes.append([1] * checks if len(group) == 1 or not checks else [checks])
    return sizes


def _evident_unit(used: set[int], counts: dict[Unit, int], base: int | None) -> Unit:
    """Only a list that names every check, or every layer, shows what it is and that it fits the code."""
    low, high = min(used), max(used)
    for unit, count in counts.items():
        if len(used) == count == high - low + 1 and low in (0, 1, base):
            return unit
    has = " in ".join(f"{count} {unit}" for unit, count in counts.items())
    raise InputError(
        f"it names {len(used)} different numbers from {low} to {high}, and this code has {has}; "
        f"if it is meant for this code, add {' or '.join(f'unit={unit}' for unit in counts)}"
    )
