"""`list`: what is registered, and by whom."""

import json
import textwrap
from typing import TYPE_CHECKING

import click

from .common import FAILED, load_registry, plugin_option

if TYPE_CHECKING:
    from ..report.tables import Table

_NAME_WIDTH = 24
_KINDS = ["schedulers", "metrics", "decoders", "codes", "suites", "channels", "receivers"]


def _as_text(table: "Table") -> str:
    """Options and origins go beneath a description: as columns they would not fit a terminal."""
    from ..report.escaping import plain_text
    from ..report.wording import WIDTH

    indent = " " * (4 + min(max((len(row[0]) for row in table.rows), default=0), _NAME_WIDTH))
    lines = [table.title]
    for name, origin, description, options in table.rows:
        margin = f"  {name}  ".ljust(len(indent))
        parts = [
            description,
            options and f"options: {options}",
            f"from {origin}" * (origin != "ldpc-harness"),
        ]
        for part in filter(None, parts):
            lines += textwrap.wrap(
                plain_text(part),
                WIDTH,
                initial_indent=margin,
                subsequent_indent=indent,
                break_on_hyphens=False,
            )
            margin = indent
        lines += [margin.rstrip()] * (margin != indent)
    return "\n".join(lines)


@click.command("list")
@click.argument("kinds", nargs=-1, type=click.Choice(_KINDS))
@plugin_option
@click.option(
    "--format", "form", type=click.Choice(["table", "markdown", "csv", "json", "latex"]), default="table"
)
def list_plugins(kinds: tuple[str, ...], plugins: tuple[str, ...], form: str) -> int:
    """Show the schedulers, metrics, decoders, codes, suites, channels and receivers."""
    from ..registry.options import describe_options
    from ..report.formats import TABLE_WRITERS, as_csv
    from ..report.tables import Table

    registry = load_registry(plugins)
    header = ["name", "origin", "description", "options"]
    tables, rows = [], []
    for kind in kinds or _KINDS:
        entries = registry.entries[kind.removesuffix("s")].values()
        lines = [[e.name, e.origin, e.description, describe_options(e.function)] for e in entries]
        tables.append(Table(kind.capitalize(), header, lines, [], figures=False))
        rows += [{"kind": kind.removesuffix("s"), **dict(zip(header, line, strict=True))} for line in lines]
    if form == "json":
        click.echo(json.dumps(rows, indent=1))
    elif form == "table":
        click.echo("\n\n".join(_as_text(table) for table in tables))
    else:
        click.echo(as_csv(rows) if form == "csv" else TABLE_WRITERS[form](tables, ""), nl=False)
    return FAILED if registry.faults else 0
