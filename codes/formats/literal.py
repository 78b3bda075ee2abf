"""Matrices pasted from a program: MATLAB's `H = [1 0; 0 1];`, or nested lists as in Python, JSON and C."""

import re
import warnings
from collections.abc import Iterator

from .common import Array, choose, naming
from .lines import COMMENT, MAX_LINE_LENGTH, Lines, words_of
from .table import stack

# A statement that starts with a bracket, after any declaration and any call such as sparse( or np.array(.
_START = re.compile(
    r"(?:^|(?<=;))[ \t]*+(?:(?:\w++[ \t]++){0,4}?(?P<name>[\w.]++)(?:\[\w*+\])*+[ \t]*+=\s*+(?:\.\.\.\s*+)?)?"
    r"(?:(?:\w++\.)*+(?:sparse|logical|double|single|u?int\d++|array|asarray|matrix|cs[rc]_\w++)\(\s*+)*+"
    r"(?P<open>[\[{])(?![A-Za-z])",
    re.MULTILINE,
)
_END = re.compile(r"(?:,\s*dtype=[\w.]+|[ \t]*\)|\s*\))*+[ \t]*(?:;|$)", re.MULTILINE)
_BRACKET = re.compile(r"[\[\]{}]")
_INNER_ROW = re.compile(r"[^\[\]{}]+")
_ROW = re.compile(r"(?:\.\.\.[ \t]*\n|[^;\n])++")
_HARMLESS = re.compile(r"(?:[\s;]++|\w++\s*+=\s*+[0-9]++|(?:import|from) .*+|cl(?:c|ear|ose)\b[ \w]*+)*+")
_MAX_LITERALS = 1000


def has_literal(text: str) -> bool:
    return bool(_BRACKET.search(text) and _START.search(COMMENT.sub("", text)))


def read_literal(lines: Lines, variable: str | None) -> Array:
    text = COMMENT.sub("", lines.text)
    matrices: dict[str, Array] = {}
    position, number, ignored = 0, 1, None
    while True:
        start = _START.search(text, position)
        skipped = text[position : start.start() if start else None]
        if ignored is None and not _HARMLESS.fullmatch(skipped):
            ignored = _HARMLESS.sub("", skipped, count=1).partition("\n")[0]
        if not start:
            break
        number += text.count("\n", position, start.end())
        close = _closing(lines, text, start.start("open"), number)
        name, body = start["name"] or "ans", text[start.end() : close]
        if not (end := _END.match(text, close + 1)):
            cause = "an expression follows the matrix and is not evaluated; remove it"
            raise lines.error(number + body.count("\n"), f"{cause} (for a transpose, give transpose=true)")
        if name in matrices or len(matrices) == _MAX_LITERALS:
            raise lines.error(number, "one matrix too many; give each a name of its own, as in H = [...]")
        matrices[name] = stack(lines, _rows(lines, body, number))
        position = end.end()
        number += text.count("\n", start.end(), position)
    with naming(lines.path):
        name = choose({name: matrix.shape for name, matrix in matrices.items()}, variable)
    if ignored:
        cause = f"only what is in brackets is read, and the rest is not run, such as {ignored[:40]!r}"
        warnings.warn(f"{lines.path}: {cause}", stacklevel=2)
    return matrices[name]


def _closing(lines: Lines, text: str, opening: int, number: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, opening):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > 2:
            raise lines.error(number, "expected a matrix, found brackets nested three deep")
        if not depth:
            return bracket.start()
    raise lines.error(number, "the bracket is never closed; is the file cut short?")


def _rows(lines: Lines, body: str, number: int) -> Iterator[tuple[int, list[str]]]:
    is_nested, position = bool(_BRACKET.search(body)), 0
    for row in (_INNER_ROW if is_nested else _ROW).finditer(body):
        number += body.count("\n", position, row.start())
        position = row.start()
        if len(row[0]) > MAX_LINE_LENGTH:
            raise lines.error(number, f"a row holds at most {MAX_LINE_LENGTH:,} characters")
        content = row[0] if is_nested else re.sub(r"\.\.\.[ \t]*\n", " ", row[0])
        if "..." in content:
            raise lines.error(number, "the dots stand for entries that were not printed; save the matrix")
        # In a program a comma always separates, and is never a decimal mark.
        if words := words_of(content.replace(",", " ")):
            yield number, words
