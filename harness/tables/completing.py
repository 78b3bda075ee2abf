"""Make a table fit to hand out: it says what it is for, marks its tests, and has no flawed entry."""

from collections.abc import Iterable

from ..errors import InputError, NotApplicable, PluginError
from ..model.origin import Purpose
from ..model.stop_rules import stop_rule
from ..model.table import Pair, Table, TableEntry, flaws, iteration_ends, row_order_entry
from ..registry.registry import Registry
from .links import entry_blocks
from .status import status_of, with_status


def completed(table: Table, registry: Registry) -> Table:
    """A described table as it is exported: with its decoder's arithmetic, and the status of its check.

    Raises InputError for an entry that a decoder must not follow.
    """
    refuse_flaws(table)
    fields = table.fields | {"arithmetic": _arithmetic(table, registry)}
    return with_status(Table(table, fields, table.name), status_of(table))


def _arithmetic(table: Table, registry: Registry) -> str:
    """A table can be converted where its decoder's plugin is not installed."""
    try:
        stated: str = registry.bind("decoder", table.fields["decoder"]).build().arithmetic
    except (InputError, NotApplicable, PluginError):
        stated = table.fields.get("arithmetic", "")
    return stated or "not stated by the decoder"


def refuse_flaws(table: Table) -> None:
    for flaw in flawed_entries(table, table.stated_purpose).values():
        raise InputError(f"{table.name}: {flaw}")


def flawed_entries(table: Table, purpose: Purpose) -> dict[Pair, str]:
    """Each with its first flaw."""
    found = {pair: flaws(pair, table[pair], entry_blocks(pair), purpose) for pair in sorted(table)}
    return {pair: own[0] for pair, own in found.items() if own}


def described(table: Table, purpose: Purpose) -> Table:
    """The table with its purpose and all its tests written out."""
    entries = {pair: table[pair]._replace(tests=_tests(pair, table[pair], purpose)) for pair in sorted(table)}
    named = {name: table.fields[name] for name in ("receiver",) if name in table.fields}
    settings = {name: value for name, value in purpose._asdict().items() if value is not None} | {
        "margin": table.margin
    }
    return Table(entries, named | settings | table.fields | settings, table.name)


def with_row_order(table: Table, pairs: Iterable[Pair]) -> Table:
    """A described table, with row order in place of these entries."""
    iterations = table.fields["iterations"]
    plain = {(graph, rows): row_order_entry(rows, iterations) for graph, rows in pairs}
    return described(Table(table | plain, table.fields, table.name), table.stated_purpose)


def _tests(pair: Pair, entry: TableEntry, purpose: Purpose) -> list[int] | None:
    """Where the stop rule tests, as closely as whole layers allow."""
    rule = stop_rule(str(purpose.stop))
    if not rule.stops_early:
        return None
    if rule.when in ("step", "layer"):
        return list(range(len(entry.layers)))
    if rule.when == "marks" and entry.tests is not None and purpose.test_anywhere is not False:
        marks = entry.tests
    else:
        blocks = entry_blocks(pair)
        marks = iteration_ends(entry.layers, blocks, range(len(blocks))).tolist()
    return sorted({*marks, len(entry.layers) - 1})
