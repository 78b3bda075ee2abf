"""The statements of a program that put something in brackets, and the rows that the brackets hold."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .common import MAX_DEPTH, TOO_DEEP, Shape
from .lines import MAX_LINE_LENGTH, Lines, Row, words_of
from .source import CONTINUED, line_ends
from .table import BITS

# A statement that starts with a bracket, after any declaration and any call such as sparse( or np.array(.
# With no name, a bracket before a word holds a title, a function's results or a block of C.
_START = re.compile(
    r"(?:^|(?<=;)|(?<=,)(?=[ \t]*+[\w.]++[ \t]*+=))[ \t\v]*+"
    r"(?:(?:\w++[ \t]++){0,4}?(?P<name>[\w.]++)(?:\[\w*+\])*+[ \t]*+=\s*+)?"
    r"(?P<calls>(?:(?:\w++\.)*+"
    r"(?:sparse|logical|double|single|u?int\d++|array|asarray|matrix|cs[rc]_\w++)\(\s*+)*+)"
    r"(?P<open>[\[{])(?(name)|(?!\s*+[A-Za-z~]))",
    re.MULTILINE,
)
_END = re.compile(r"(?:,\s*+dtype=[\w.']++|\s*+\))*+[ \t\v]*+(?:;|$|(?P<comma>,)(?!\s*+[\[{]))", re.MULTILINE)
# `H = [I P]` with no semicolon may be the title of a table.
_NO_TITLE = re.compile(r"(?![A-Za-z])|.{0,200}?\];")
_BRACKET = re.compile(r"[\[\]{}]")
_INNER_ROW = re.compile(r"[^\[\]{}\s,;][^\[\]{}]*+")
_ROW = re.compile(r"[^\s,;][^;\n]*+")
_ONE_ROW_TO_A_BRACKET = re.compile(r"(?:\s*+\[[^\[\];]*+\][ \t\v]*+(?:[;\n]|\Z))++\s*+")
_SIDE_BY_SIDE = re.compile(r"\][ \t]*+\[")
_DOTS_FOR_ROWS = re.compile(rf"\n[ \t]*+{CONTINUED}")
_DOTS = "the dots stand for entries that were not printed; save the matrix"
_ROWS_MEASURED = 10

RUN_IT = "run the script and save the result, as with save('H.mat', 'H')"


@dataclass(frozen=True)
class Bracketed:
    """A statement such as `H = [...]`."""

    name: str
    body: str
    """What stands between the outer brackets."""
    line: int
    """Where the body starts."""
    depth: int
    start: int
    end: int
    is_whole: bool
    """Whether the statement ends with the brackets, and is no longer expression."""


def has_bracketed(text: str) -> bool:
    return any(_NO_TITLE.match(text, start.end()) for start in _START.finditer(text))


def bracketed(lines: Lines, text: str) -> Iterator[Bracketed]:
    """Those in a text that has no comments or strings."""
    position, line = 0, 1
    while start := _START.search(text, position):
        line += line_ends(text, position, start.end())
        close, depth = _closing(lines, text, start.start("open"), line)
        end = _END.match(text, close + 1)
        if end and end["comma"] and end.group().count(")") < start["calls"].count("("):
            end = None  # More arguments follow.
        position = end.end() if end else close + 1
        body = text[start.end() : close]
        yield Bracketed(start["name"] or "ans", body, line, depth, start.start(), position, bool(end))
        line += line_ends(text, start.end(), position)


def shape_of(lines: Lines, statement: Bracketed) -> Shape:
    """Enough to tell a matrix from a vector. Only the chosen one is read in full."""
    height = 0
    for height, _ in enumerate(_row_matches(statement), 1):
        lines.check_size(statement.line, columns=0, checks=height)
    rows = [row.words for row in itertools.islice(_rows(lines, statement), _ROWS_MEASURED)]
    if all(len(words) == 1 and BITS.fullmatch(words[0]) for words in rows):
        return height, max((len(word) for (word,) in rows), default=0)
    return height, max(map(len, rows))


def rows_of(lines: Lines, statement: Bracketed) -> Iterator[Row]:
    body = statement.body
    if statement.depth > 2:
        raise lines.error(statement.line, "expected a matrix, found brackets nested three deep")
    if not statement.is_whole:
        cause = "an expression follows the matrix and is not evaluated; remove it"
        last = statement.line + line_ends(body, 0, len(body))
        raise lines.error(last, f"{cause} (for a transpose, give transpose=true)")
    if statement.depth == 2 and _joins_blocks(body):
        raise lines.error(statement.line, f"blocks in brackets are not joined into one matrix; {RUN_IT}")
    if statement.depth == 2 and (dots := _DOTS_FOR_ROWS.search(body)):
        raise lines.error(statement.line + line_ends(body, 0, dots.end() - 1), _DOTS)
    if (place := body.find("...")) >= 0:
        raise lines.error(statement.line + line_ends(body, 0, place), _DOTS)
    return _rows(lines, statement)


def _joins_blocks(body: str) -> bool:
    """MATLAB's inner brackets may hold several rows, or a part of one. Other languages' hold one each."""
    is_matlab = ";" in body or ("\n" in body.strip() and _SIDE_BY_SIDE.search(body))
    return bool(is_matlab) and not _ONE_ROW_TO_A_BRACKET.fullmatch(body)


def _closing(lines: Lines, text: str, opening: int, line: int) -> tuple[int, int]:
    """The place of the closing bracket, and the greatest depth on the way."""
    depth = deepest = 0
    for inner, bracket in enumerate(_BRACKET.finditer(text, opening)):
        depth += 1 if bracket.group() in "[{" else -1
        if not depth:
            return bracket.start(), deepest
        if (deepest := max(deepest, depth)) > MAX_DEPTH:
            raise lines.error(line, TOO_DEEP)
        if depth == 1:
            lines.check_size(line, columns=0, checks=inner // 2)
    raise lines.error(line, "the bracket is never closed; is the file cut short?")


def _row_matches(statement: Bracketed) -> Iterator[re.Match[str]]:
    return (_INNER_ROW if statement.depth > 1 else _ROW).finditer(statement.body)


def _rows(lines: Lines, statement: Bracketed) -> Iterator[Row]:
    line, position = statement.line, 0
    for row in _row_matches(statement):
        line += line_ends(statement.body, position, row.start())
        position = row.start()
        if row.end() - row.start() > MAX_LINE_LENGTH:
            raise lines.error(line, f"a row holds at most {MAX_LINE_LENGTH:,} characters")
        # In a program a comma always separates, and is never a decimal mark.
        if words := words_of(row.group().replace(",", " ")):
            yield Row(line, words)
