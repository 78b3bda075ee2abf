"""Make a table fit to hand out: it says what it is for, marks its tests, and has no flawed entry."""

from ..errors import InputError
from ..model.origin import Purpose
from ..model.stop_rules import StopRule, stop_rule
from ..model.table import Table, TableEntry, flaws, iteration_ends
from .links import blocks_of_rows


def completed(table: Table, purpose: Purpose) -> Table:
    """Raises InputError for an entry that a decoder must not follow."""
    rule, entries = stop_rule(str(purpose.stop)), {}
    for (graph, rows), entry in sorted(table.items()):
        for flaw in flaws((graph, rows), entry, blocks_of_rows(graph)[:rows], purpose):
            raise InputError(f"{table.name}: {flaw}")
        entries[graph, rows] = entry._replace(tests=_tests(graph, entry, rule))
    named = {name: table.fields[name] for name in ("receiver",) if name in table.fields}
    settings = {name: value for name, value in purpose._asdict().items() if value is not None} | {
        "margin": table.margin
    }
    return Table(entries, named | settings | table.fields | settings, table.name)


def _tests(graph: int, entry: TableEntry, rule: StopRule) -> list[int] | None:
    """Where the stop rule tests, as closely as whole layers allow."""
    if not rule.stops_early:
        return None
    if rule.when in ("step", "layer"):
        return list(range(len(entry.layers)))
    if rule.when == "marks" and entry.tests is not None:
        marks = entry.tests
    else:
        marks = iteration_ends(entry.layers, blocks_of_rows(graph)).tolist()
    return sorted({*marks, len(entry.layers) - 1})
