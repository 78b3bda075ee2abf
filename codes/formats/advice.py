"""What to tell a user whose numbers make no matrix, but look like lists of places."""

import itertools
from collections.abc import Iterable

from .dvb import BITS_TO_A_LINE, FRAME_SIZES
from .index_lists import unpadded

# More than any address table within the limit on columns.
_LINES_SEEN = 600
# Index lists name nearly every column. An address table names few of the checks.
_LEAST_SHARE_NAMED = 0.5


def list_advice(rows: Iterable[list[int]], spec: str) -> str | None:
    """The code to write, if the rows have the look of either form."""
    named: set[int] = set()
    count, has_zero = 0, False
    for row in itertools.islice(rows, _LINES_SEEN):
        numbers = unpadded(row, base=1)
        if not numbers or min(numbers) < 0 or len(set(numbers)) < len(numbers):
            return None
        named.update(numbers)
        count, has_zero = count + 1, has_zero or 0 in row
    if max(named, default=0) <= 1:
        return None
    if count == _LINES_SEEN or len(named) > _LEAST_SHARE_NAMED * max(named):
        advice = f"if each row lists a check's columns, write {spec},form=indices"
        if 0 in named:
            return f"{advice},base=0"
        if has_zero:
            return f"{advice} with base=1 if the zeros only pad, or base=0 if they are the first column"
        return f"{advice},base=1, where they count from 1"
    if max(named) >= BITS_TO_A_LINE:
        return f"if this is a DVB address table, write {spec},form=dvb,columns=N, where N is {FRAME_SIZES}"
    return None
