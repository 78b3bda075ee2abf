"""A program's text without its comments and strings, in which anything may look like a matrix."""

import re

from .lines import COMMENT

CONTINUED = "\v"
"""Stands for MATLAB's three dots and their line end: a space to a statement, but a line to count."""
STRING = "''"
"""Stands for any string."""

_BLOCK_MARK = re.compile(r"^[ \t]*+[%#](?P<brace>[{}])[ \t]*+$", re.MULTILINE)
# Each choice starts with a plain character, which lets the search run quickly past numbers.
_HIDDEN = re.compile(
    "|".join(
        [
            r'"""(?s:.*?)"""',
            # A backslash escapes in C and Python, and may end a path in MATLAB.
            r'"(?<!\\")(?:[^"\\\n]++|\\.)*+"|"[^"\n]*+"',
            # Straight after a value, an apostrophe transposes it.
            r"""'(?<![\w)\]}.'"]')(?:''(?s:.*?)'''|(?:[^'\n]++|'')*+')""",
            r"/\*(?<![\w.]/\*)(?s:.*?)(?:\*/|\Z)",
            # Dots before more numbers are numpy's, for entries that it did not print.
            r"\.\.\.[ \t]*+(?:[A-Za-z%#].*+)?(?:\n|\Z)",
            COMMENT.pattern,
        ]
    )
)
_QUOTED_NUMBER = re.compile(r'"[-+.0-9]++"')


def bare(text: str) -> str:
    """Every statement stays on its line."""
    return _HIDDEN.sub(_stand_in, _without_block_comments(text))


def line_ends(text: str, start: int, end: int) -> int:
    return text.count("\n", start, end) + text.count(CONTINUED, start, end)


def _stand_in(match: re.Match[str]) -> str:
    hidden = match.group()
    if hidden.startswith("..."):
        return CONTINUED
    if _QUOTED_NUMBER.fullmatch(hidden):
        return hidden
    return (STRING if hidden.startswith(("'", '"')) else " ") + "\n" * hidden.count("\n")


def _without_block_comments(text: str) -> str:
    """MATLAB's run from a line `%{` to a line `%}`, and may hold others."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, position = [], 0
    opened: list[int] = []
    for mark in _BLOCK_MARK.finditer(text):
        if mark["brace"] == "{":
            opened.append(mark.start())
        elif opened:
            start = opened.pop()
            if not opened:
                kept += [text[position:start], "\n" * text.count("\n", start, mark.end())]
                position = mark.end()
    return "".join([*kept, text[position:]])
