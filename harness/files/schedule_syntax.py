"""Split a schedule file, JSON or text, into its fields and its steps."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.schedule import MAX_UPDATES

FORMAT_VERSIONS = (1, 2, 3)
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


class Step(NamedTuple):
    numbers: list[int]
    place: str
    """Where it stands in the file, for messages."""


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
    if ("format_version", 3) not in pairs:  # And so was this, before format 3.
        pairs = [(name, value) for name, value in pairs if name != "margin"]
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
