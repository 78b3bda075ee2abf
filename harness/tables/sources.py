"""Settle which receiver is meant, and whether a table for it exists or must be designed."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..files.tables import read_table
from ..model.receiver import Receiver
from ..model.schedule import Purpose
from ..model.table import Table
from ..registry.registry import Registry
from ..registry.suitability import difference, table_caveat, table_purpose
from .entries import described

_ESSENTIAL = ("decoder", "iterations", "stop")
_PLAIN_DECODER = Purpose(periodic=False, latency=0)


class Source(NamedTuple):
    """A receiver, and the existing table to use for it, if any."""

    receiver: Receiver
    table: Table | None = None
    """The table, with all its settings stated and perhaps with flaws. None if one must be designed."""
    path: Path | None = None
    why_none: str = ""
    """The reason why the receiver's own table cannot be used."""
    is_for_receiver: bool = True
    """Whether the table was made for just these settings. Only then can a check pass it."""


def named_receiver(registry: Registry, name: str, flags: dict[str, Any]) -> Receiver:
    """The receiver of this name, with `flags` in place of its own arguments."""
    receiver: Receiver = registry.bind("receiver", name).build()
    return dataclasses.replace(receiver, **flags)


def own_table(registry: Registry, name: str, flags: dict[str, Any]) -> Source:
    """The table that a receiver names, unless that was made for other settings."""
    receiver = named_receiver(registry, name, flags)
    if receiver.table is None:
        return Source(receiver, why_none=f"{name} has no published table")
    if not receiver.table.exists():
        return Source(receiver, why_none=f"the table of {name}, {receiver.table}, does not exist")
    table = read_table(receiver.table)
    # What the table leaves unsaid is as in the receiver before any option changed it.
    unchanged: Receiver = dataclasses.replace(registry.bind("receiver", name), overrides={}).build()
    made_for = _made_for(registry, table, unchanged)
    differing = difference(made_for, receiver._purpose, registry) or _other_demapper(
        table, unchanged, receiver
    )
    if differing:
        return Source(receiver, why_none=f"the table {table.name} was made for {differing}")
    return Source(receiver, described(table, made_for), receiver.table)


def table_from_file(registry: Registry, path: Path, name: str | None, flags: dict[str, Any]) -> Source:
    """The table in a file, for the receiver of this name, or with no name for the one that it describes."""
    table = read_table(path)
    named = None if name is None else named_receiver(registry, name, flags)
    made_for = _made_for(registry, table, named)
    receiver = named or dataclasses.replace(stated_receiver(table, made_for), **flags)
    if caveat := table_caveat(made_for, receiver._purpose, registry):
        warnings.warn(caveat, stacklevel=2)
    if differing := _other_demapper(table, receiver, receiver):
        warnings.warn(f"the table was made for {differing}", stacklevel=2)
    return Source(receiver, described(table, made_for), path, is_for_receiver=not (caveat or differing))


def _made_for(registry: Registry, table: Table, if_unsaid: Receiver | None) -> Purpose:
    purpose = table_purpose(table, registry)
    if unsaid := [key for key in _ESSENTIAL if getattr(purpose, key) is None]:
        silence = f"{table.name} does not say what it was made for ({', '.join(unsaid)})"
        if if_unsaid is None:
            raise InputError(f"{silence}: give --receiver")
        warnings.warn(f"{silence}, so that is taken from the receiver", stacklevel=2)
        purpose = purpose.completed_by(if_unsaid._purpose)
    return purpose.completed_by(_PLAIN_DECODER).as_it_applies()


def stated_receiver(table: Table, made_for: Purpose) -> Receiver:
    """The receiver that a table was made for."""
    settings = made_for._asdict() | {"demapper": table.fields.get("demapper")}
    try:
        return Receiver(**{key: value for key, value in settings.items() if value is not None})
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


def _other_demapper(table: Table, if_unsaid: Receiver, used_with: Receiver) -> str | None:
    """How the demappers differ, in words that follow "it was made for", or None if they do not."""
    if (made_for := table.fields.get("demapper", if_unsaid.demapper)) == used_with.demapper:
        return None
    return f"the {made_for} demapper, and is used with the {used_with.demapper} one"
