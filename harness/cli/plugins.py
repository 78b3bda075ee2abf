"""`list` and `check`: show what plugins register, and test it."""

import json
import textwrap
from collections import Counter
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from .common import FAILED, load_registry, plugin_option, plugins_print_to_stderr

if TYPE_CHECKING:
    from ..report.writers import Table

_NAME_WIDTH = 24
_KINDS = ["schedulers", "metrics", "decoders", "codes", "suites", "channels", "receivers"]


def _as_text(table: "Table") -> str:
    """The list as text. Options and origins go beneath a description, since columns would not fit."""
    from ..report.escaping import plain_text
    from ..report.wording import WIDTH

    indent = " " * (4 + min(max((len(name) for name, *_ in table.rows), default=0), _NAME_WIDTH))
    lines = [table.title]
    for name, origin, description, options in table.rows:
        margin = f"  {name}  ".ljust(len(indent))
        parts = [
            description,
            options and f"options: {options}",
            "" if origin == "ldpc-harness" else f"from {origin}",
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
        if margin != indent:
            lines.append(margin.rstrip())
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
    from ..report.writers import Table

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


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME[:OPTIONS]]...")
@plugin_option
@click.option("--scheduler", multiple=True, metavar="NAME[:OPTIONS]", help="Check this scheduler.")
@click.option("--metric", multiple=True, metavar="NAME[:OPTIONS]", help="Check this metric.")
@click.option("--decoder", multiple=True, metavar="NAME[:OPTIONS]", help="Check this decoder.")
@click.option("--channel", multiple=True, metavar="NAME[:OPTIONS]", help="Check this channel.")
@click.option("--receiver", multiple=True, metavar="NAME[:OPTIONS]", help="Check this receiver.")
@click.option(
    "--code", "codes", multiple=True, metavar="CODE", help="Try these codes, not the built-in ones."
)
def check(
    names: tuple[str, ...], plugins: tuple[str, ...], codes: tuple[str, ...], **by_kind: tuple[str, ...]
) -> int:
    """Test that plugins give valid, repeatable results, leave their inputs alone and cope with odd codes.

    Checks the given names; without any, all that the --plugin files register.

    A schedule must decode about as many frames as row order, given four times its budget. A decoder must
    correct errors, and a code must decode without noise. The exit status is 1 if a case fails, and 2 if all
    were skipped.
    """
    from unittest import SkipTest

    from ..conformance import cases as conformance
    from ..report.escaping import plain_text

    files = (*plugins, *(name for name in names if name.lower().endswith(".py") and ":" not in name[2:]))
    names = tuple(name for name in names if name not in files)
    if not (files or names or any(by_kind.values())):
        raise click.UsageError("nothing to check: give --plugin FILE.py, or a name that `list` shows")
    registry = load_registry(files)
    if registry.given_faults and not registry.given:
        return FAILED
    with plugins_print_to_stderr():
        # A bad --code is bad input, and no failure of the plugin.
        conformance.ordinary_problems(registry, "code", codes)
    cases = [case for name in names for case in conformance.cases_of_name(registry, name, codes)]
    for kind, texts in by_kind.items():
        cases += [case for text in texts for case in conformance.cases_of(registry, kind, text, codes)]

    if not (cases or registry.given):
        raise InputError(f"nothing to check: {', '.join(files)} registers nothing")

    counts: Counter[str] = Counter()
    for case in cases or conformance.cases_of_entries(registry, registry.given, codes):
        try:
            with plugins_print_to_stderr():
                remark = case.remark()
            verdict, cause = "ok", remark and f" ({remark})"
        except (AssertionError, SkipTest) as error:
            verdict, cause = "skipped" if isinstance(error, SkipTest) else "FAILED", f": {error}"
        counts[verdict] += 1
        click.echo(plain_text(f"{verdict:8}{case}{cause}"))
    click.echo(f"{counts['ok']} passed, {counts['FAILED']} failed, {counts['skipped']} skipped")
    if counts["FAILED"] or registry.given_faults:
        return FAILED
    if not counts["ok"]:
        raise InputError(
            "nothing could be checked: name a plugin with its options, or give a --code it suits"
        )
    return 0
