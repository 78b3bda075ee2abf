"""Whether a table passed its check, as its file and every export state it."""

from typing import Literal, TypeAlias

from ..digest import digest
from ..model.table import Table

Status: TypeAlias = Literal["passed", "failed", "not checked"]

CHECK_VERSION = 2
"""Raise it when a check comes to count, store or demand anything else. Earlier passes then lapse."""


def _content_key(table: Table) -> str:
    """A hash of all that a check's verdict depends on. A file may write 0.0 as 0, so numbers are floats."""
    settings = [*table.stated_purpose, table.margin, table.fields.get("demapper")]
    numbers_alike = [float(value) if isinstance(value, int) else value for value in settings]
    return digest(CHECK_VERSION, numbers_alike, [(pair, *table[pair]) for pair in sorted(table)])


def status_of(table: Table) -> Status:
    """What the table says of its check, unless it was edited since."""
    stated: Status = table.fields.get("check", "not checked")
    holds = stated in ("passed", "failed") and table.fields.get("checked_content") == _content_key(table)
    return stated if holds else "not checked"


def with_status(table: Table, status: Status) -> Table:
    fields = table.fields | {"check": status, "checked_content": _content_key(table)}
    if status == "not checked":
        del fields["checked_content"]
    return Table(table, fields, table.name)


def status_caveat(table: Table) -> str | None:
    """A warning for whoever exports a table that has not passed."""
    match status_of(table):
        case "failed":
            return "this table failed its check, and is marked so; do not use it"
        case "not checked":
            return "this table is marked as not checked; `table --check` judges it"
    return None
