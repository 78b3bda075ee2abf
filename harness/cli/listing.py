"""`list`: what is registered, and by whom."""

import json

import click

from .common import FAILED, load_registry, plugin_option

_KINDS = ["schedulers", "metrics", "decoders", "codes", "suites", "channels", "receivers"]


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
    else:
        click.echo(as_csv(rows) if form == "csv" else TABLE_WRITERS[form](tables, ""), nl=False)
    return FAILED if registry.faults else 0
