"""Some of a table's entries, written as in `--entries 1:4-12,2:30`."""

import re
from collections.abc import Iterable

from ..errors import InputError
from ..model.code import CORE_LAYERS
from ..model.table import MOST_ROWS, Pair, Table
from .status import status_of, with_status

_RANGE = re.compile(r"\s*(?P<graph>[12]):(?P<first>[0-9]{1,9})(?:[-–](?P<last>[0-9]{1,9}))?\s*")


def parse_entries(text: str) -> list[Pair]:
    pairs = set[Pair]()
    for part in text.split(","):
        if not (match := _RANGE.fullmatch(part)):
            raise InputError(
                f"--entries lists a base graph, 1 or 2, and its rows, as in 1:4-12,2:30; {part!r} is not that"
            )
        graph, first, last = int(match["graph"]), int(match["first"]), int(match["last"] or match["first"])
        if not CORE_LAYERS <= first <= last <= MOST_ROWS[graph]:
            raise InputError(
                f"--entries {part.strip()}: the rows of base graph {graph} run from {CORE_LAYERS} "
                f"up to {MOST_ROWS[graph]}"
            )
        pairs.update((graph, rows) for rows in range(first, last + 1))
    return sorted(pairs)


def entries_text(pairs: Iterable[Pair]) -> str:
    """What `parse_entries` reads."""
    chosen, parts = set(pairs), []
    for graph, first in sorted(chosen):
        if (graph, first - 1) in chosen:
            continue
        last = first
        while (graph, last + 1) in chosen:
            last += 1
        parts.append(f"{graph}:{first}" + f"-{last}" * (last > first))
    return ",".join(parts)


def only_entries(table: Table, pairs: Iterable[Pair]) -> Table:
    """A part of a table, which keeps the status of the whole."""
    part = Table({pair: table[pair] for pair in pairs if pair in table}, table.fields, table.name)
    return with_status(part, status_of(table))
