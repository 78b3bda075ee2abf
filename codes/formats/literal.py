"""Matrices pasted from a program: MATLAB's `H = [1 0; 0 1];`, or nested lists as in Python, JSON and C."""

import functools
import re
import warnings
from collections.abc import Iterator

from .brackets import RUN_IT, Bracketed, bracketed, has_bracketed, rows_of, shape_of
from .common import Shape, choose, naming
from .lines import Lines, RowSource
from .source import STRING, bare

_USUAL_NAME = "H"
_MAX_LITERALS = 1000
_WORD = re.compile(r"[A-Za-z_](?<![\w.].)\w*+")
_ARGUMENTS = re.compile(r"\([^()]*+\)")
_STATEMENT = re.compile(r"[^\s;,][^;\n]*+;?")
_NO_EFFECT = re.compile(r"(?:function|import|from|cl(?:c|ear|ose)|end\w*+|return)\b[^=]*+|function\b.*+")
_ASSIGNMENT = re.compile(r"(?:[\w.]++|\[[\w\s,~]*+\])\s*+=(?!=)")


def has_literal(text: str) -> bool:
    return ("[" in text or "{" in text) and has_bracketed(bare(text))


def literal_rows(lines: Lines, variable: str | None) -> RowSource:
    text = bare(lines.text)
    written, computed = _sorted_out(lines, text)
    for statement in computed:
        is_asked_for = statement.name == variable or (variable is None and not written)
        if is_asked_for and all(other.name != statement.name for other in written):
            raise lines.error(statement.line, f"{_not_evaluated(statement)}; {RUN_IT}")
    with naming(lines.path):
        name = choose(_shapes(lines, written), variable)
    chosen, *others = (statement for statement in written if statement.name == name)
    for other in others:
        raise lines.error(other.line, "one matrix too many; give each a name of its own, as in H = [...]")
    if variable is None and name != _USUAL_NAME:
        for rival in (statement for statement in computed if _may_be_meant(statement, name)):
            raise lines.error(rival.line, f"{_not_evaluated(rival)}; {RUN_IT}, or give variable={name}")
    rows_of(lines, chosen)  # Its faults come before any warning.
    if ignored := _most_telling(_other_statements(text, written), chosen):
        cause = f"only what is in brackets is read, and the rest is not run, such as {ignored[:40]!r}"
        warnings.warn(f"{lines.path}: {cause}", stacklevel=2)
    return functools.partial(rows_of, lines, chosen)


def _sorted_out(lines: Lines, text: str) -> tuple[list[Bracketed], list[Bracketed]]:
    """The brackets that hold numbers alone, and those that hold names or strings. Empty ones are neither."""
    written: list[Bracketed] = []
    computed: list[Bracketed] = []
    for count, statement in enumerate(bracketed(lines, text), 1):
        if count > _MAX_LITERALS:
            cause = f"a script holds at most {_MAX_LITERALS:,} statements in brackets"
            raise lines.error(statement.line, f"{cause}; put the matrix in one, as in H = [...]")
        if STRING in statement.body or _WORD.search(statement.body):
            computed.append(statement)
        elif statement.depth > 2 or statement.body.strip("[]{},; \t\n\v"):
            written.append(statement)
    return written, computed


def _shapes(lines: Lines, written: list[Bracketed]) -> dict[str, Shape]:
    """A name that is used twice is a matrix if either use is."""
    shapes: dict[str, Shape] = {}
    for statement in written:
        shape = shape_of(lines, statement)
        shapes[statement.name] = max(shapes.get(statement.name, shape), shape, key=min)
    return shapes


def _not_evaluated(statement: Bracketed) -> str:
    word = _WORD.search(statement.body)
    held = repr(word.group()[:30]) if word else "a string"
    return f"{statement.name} holds {held}, and only numbers are read"


def _may_be_meant(computed: Bracketed, name: str) -> bool:
    """Whether these brackets may build the user's matrix, as `[P eye(3)]` does of P."""
    if computed.name == _USUAL_NAME:
        return True
    parts = _ARGUMENTS.sub("", computed.body).strip()
    return STRING not in parts and (_mentions(parts, name) or ";" in parts or "\n" in parts)


def _mentions(text: str, name: str) -> bool:
    return name in text and bool(re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", text))


def _other_statements(text: str, written: list[Bracketed]) -> Iterator[re.Match[str]]:
    starts = [0, *(statement.end for statement in written)]
    ends = [*(statement.start for statement in written), len(text)]
    for start, end in zip(starts, ends, strict=True):
        yield from _STATEMENT.finditer(text, start, end)


def _most_telling(statements: Iterator[re.Match[str]], chosen: Bracketed) -> str | None:
    """The first statement that may change or use the matrix, or else the first that is not understood."""
    unknown = None
    for match in statements:
        statement = match.group().strip()
        target, _, _ = statement.partition("=")
        is_overwritten = match.start() < chosen.start and target.strip() == chosen.name
        if is_overwritten or _NO_EFFECT.fullmatch(statement):
            continue
        if _mentions(statement, chosen.name) or _mentions(statement, _USUAL_NAME):
            return statement
        if unknown is None and _WORD.match(statement.lstrip("[")) and not _ASSIGNMENT.match(statement):
            unknown = statement
    return unknown
