"""`run` and `report`: compare schedulers, and show what a store holds."""

import contextlib
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .common import output_options, say
from .running import Run, run_options


@click.command()
@run_options
@output_options
@click.pass_obj
def run(arguments: list[str], /, out: Path, form: str, details: bool, **flags: Any) -> int:
    """Compare schedulers and decoders on the same frames.

    --code, --scheduler, --decoder, --metric and --plugin may be repeated. Running again with the same
    --out computes only what is missing.
    """
    this_run = Run(flags, arguments, out)
    return this_run.conclude(this_run.execute(), form, details=details)


@click.command()
@output_options
def report(
    out: Path, form: str, details: bool, baseline: tuple[str, ...], names: dict[str, str], target_bler: float
) -> None:
    """Report every cell in a store, without simulating. The baseline is by default the last run's."""
    from ..analysis.baselines import check_names, check_stored
    from ..analysis.comparison import compare_cells
    from ..campaign.request import parse_baseline
    from ..report.folder import deletion_notice, write_report
    from ..report.formats import render
    from ..report.wording import version_notes
    from ..store.database import Store
    from ..store.records import Terms

    named = parse_baseline(baseline)
    with contextlib.closing(Store(out, create=False)) as store:
        cells, runs, stored = store.cells(), store.runs(), store.terms()
    if not cells:
        raise InputError(f"{store.path} has no results yet; run the command that made it again")
    check_stored(named, cells)
    schedulers, decoders = [cell.scheduler for cell in cells], [cell.decoder for cell in cells]
    in_use = {text: name for text, name in stored.names.items() if text in {*schedulers, *decoders}}
    terms = Terms(named or stored.baseline, in_use | names)
    check_names(terms.names, {"scheduler": schedulers, "decoder": decoders})
    comparison = compare_cells(cells, target_bler, terms)
    click.echo(render(form, comparison, details=details, store=out), nl=False)
    if form in ("json", "csv"):  # The other formats have these among their caveats.
        for note in version_notes(comparison):
            say(f"warning: {note}")
    say(f"Writing the report: {out / 'report.html'}")
    if deleted := write_report(out, comparison, runs):
        say(deletion_notice(out, deleted, shows_every_run=True))
