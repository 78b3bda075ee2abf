"""Hold what a table was made for against the settings that it is used with."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError, NotApplicable, PluginError
from ..model.origin import Purpose
from ..model.table import Table
from .registry import Registry

_WORDS: dict[str, Callable[[Any], str]] = {
    "decoder": "the decoder {}".format,
    "iterations": lambda count: f"{count} iteration{'s' * (count != 1)}",
    "stop": "the stop rule {}".format,
    "periodic": lambda is_periodic: "a repeated order" if is_periodic else "a free order",
    "latency": "a latency of {}".format,
    "test_anywhere": lambda anywhere: "tests anywhere" if anywhere else "tests only after each iteration",
    "test_cost": "a test cost of {:g}".format,
}


def table_purpose(table: Table, registry: Registry) -> Purpose:
    """What a table leaves unsaid comes from the receiver that it names, if that is known here."""
    stated = table.stated_purpose
    if None not in stated or "receiver" not in table.fields:
        return stated
    try:
        return stated.completed_by(registry.bind("receiver", table.fields["receiver"]).build()._purpose)
    except (InputError, NotApplicable, PluginError):
        return stated


def _is_same_decoder(registry: Registry, *texts: str) -> bool:
    """However its options are spelled."""
    try:
        return len({registry.bind("decoder", text).key for text in texts}) == 1
    except InputError:
        return False


def difference(made_for: Purpose, used_with: Purpose, registry: Registry) -> str | None:
    """Completes "it was made for …" with the settings that differ."""
    made, used = made_for._asdict(), used_with._asdict()
    names = [
        name for name, value in made.items() if value not in (None, used[name]) and used[name] is not None
    ]
    if "decoder" in names and _is_same_decoder(registry, made["decoder"], used["decoder"]):
        names.remove("decoder")
    if not names:
        return None

    def listed(settings: dict[str, Any]) -> str:
        *first, last = (_WORDS[name](settings[name]) for name in names)
        return f"{', '.join(first)} and {last}" if first else last

    return f"{listed(made)}, and is used with {listed(used)}"


def table_caveat(made_for: Purpose, used_with: Purpose, registry: Registry) -> str | None:
    if made_for.decoder is None or made_for.iterations is None or made_for.stop is None:
        return "the table does not say what it was made for, nor names a receiver that is known here"
    if (differing := difference(made_for, used_with, registry)) is None:
        return None
    assert used_with.iterations is not None
    if used_with.iterations < made_for.iterations:
        return f"the table was made for {differing}; its entries are cut short, and may lose many more blocks"
    if used_with.iterations > made_for.iterations:
        order = "its own order" if made_for.periodic else "row order"
        return f"the table was made for {differing}; the further iterations follow each entry in {order}"
    return f"the table was made for {differing}"
