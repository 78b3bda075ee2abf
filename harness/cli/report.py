"""`report`: tables and figures from a store."""

import contextlib
from pathlib import Path

import click

from ..errors import InputError
from .common import output_options, say


@click.command()
@output_options
def report(out: Path, form: str, details: bool, target_bler: float) -> None:
    """Report every cell in a store, without simulating."""
    from ..campaign.statistics import summarise
    from ..campaign.store import Store
    from ..report.folder import deletion_notice, write_report
    from ..report.formats import render
    from ..report.remarks import version_notes

    with contextlib.closing(Store(out, create=False)) as store:
        cells, runs = store.cells(), store.runs()
    if not cells:
        raise InputError(f"{store.path} has no results yet; run the command that made it again")
    rows = summarise(cells, target_bler)
    click.echo(render(form, cells, rows, details=details, store=out), nl=False)
    if form in ("json", "csv"):  # The other formats have these among their caveats.
        for note in version_notes(cells):
            say(f"warning: {note}")
    say(f"Writing the report: {out / 'report.html'}")
    if deleted := write_report(out, cells, rows, runs):
        say(deletion_notice(out, deleted, shows_every_run=True))
