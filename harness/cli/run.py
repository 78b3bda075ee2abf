"""`run` and `report`: compare schedulers, and show what a store holds."""

import contextlib
import re
import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .common import (
    FAILED,
    INTERRUPTED,
    Count,
    complain,
    load_registry,
    output_options,
    plugin_option,
    plugins_print_to_stderr,
    problem_options,
    say,
    show_traceback,
    wants_traceback,
)

if TYPE_CHECKING:
    from ..campaign.runner import Campaign
    from ..registry.registry import Registry


@click.command()
@click.option(
    "--all",
    "everything",
    is_flag=True,
    help="Every scheduler and metric that needs no option, except lowest-bler.",
)
@click.option(
    "--suite",
    metavar="NAME|FILE",
    help="A list of codes and SNRs.  [default: paper, or link with --receiver]",
)
@click.option("--code", "codes", multiple=True, metavar="CODE", help="nr:k=256,n=512, or a matrix file.")
@click.option(
    "--scheduler",
    "schedulers",
    multiple=True,
    metavar="NAME[:OPTIONS]",
    help="[default: lbp, and those of any --plugin]",
)
@click.option(
    "--decoder",
    "decoders",
    multiple=True,
    metavar="NAME[:OPTIONS]",
    help="[default: sum-product, and those of a --plugin that has no scheduler]",
)
@click.option(
    "--metric", "metrics", multiple=True, metavar="NAME[:OPTIONS]", help="Besides NMP, BLER and BER."
)
@plugin_option
@problem_options
@click.option(
    "--design-snr",
    "design_snr_db",
    metavar="DB|edge",
    help="Design each schedule at this SNR, and use it at all others.  [default: design at each SNR]",
)
@click.option(
    "--frames", type=Count(), help="Frames per cell.  [default: 1e5; up to 1e7 with --errors or auto]"
)
@click.option("--errors", type=Count(), help="End a cell with the batch that reaches this many block errors.")
@click.option(
    "--dynamic-frames",
    type=Count(),
    default=1,
    help="Frames for dynamic schedulers, and under --all for other slow ones, rounded up to a whole batch.  "
    "[default: one batch]",
)
@click.option("--workers", type=int, help="Threads.  [default: one per core]")
@click.option("--cluster", metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
@output_options
@click.pass_obj
def run(
    arguments: list[str],
    /,
    plugins: tuple[str, ...],
    workers: int | None,
    cluster: str | None,
    out: Path,
    form: str,
    details: bool,
    baseline: tuple[str, ...],
    target_bler: float,
    **asked: Any,
) -> int:
    """Compare schedulers and decoders on the same frames.

    --code, --scheduler, --decoder, --metric and --plugin may be repeated. Running again with the same
    --out computes only what is missing.
    """
    from ..analysis.comparison import compare_cells
    from ..campaign.request import Request, parse_baseline
    from ..campaign.runner import Campaign, execute, provenance
    from ..report.folder import deletion_notice, write_report
    from ..report.formats import render, results_so_far
    from ..store.database import StoreUnavailable

    registry = load_registry(plugins)
    own = _plugin_defaults(registry, asked)
    request = Request(**asked | own, baseline=parse_baseline(baseline), target_bler=target_bler)
    if not (own or request.everything or request.suite or request.codes or request.schedulers):
        raise click.UsageError("nothing to run: give --all, or some of --suite, --code and --scheduler")
    command = shlex.join(["python", "-m", "harness", *arguments])
    status, advice = 0, ""
    with plugins_print_to_stderr():
        campaign = Campaign(request, registry)
        _warn_of_unused(campaign)
        try:
            execute(
                campaign,
                command=command,
                out=out,
                workers=workers,
                cluster=cluster,
                progress=True,
                trace=True,
                describe=results_so_far,
            )
        except KeyboardInterrupt:
            status, advice = INTERRUPTED, "Interrupted."
        except (StoreUnavailable, ConnectionError) as error:
            if not campaign.has_begun:
                raise
            status, advice = FAILED, f"error: {error}."
    comparison = compare_cells(campaign.cells, target_bler, campaign.terms)
    if comparison.cells:  # Automatic SNRs give none until their first search has ended.
        text = render(form, comparison, details=details, metrics=bool(request.metrics), store=out)
        click.echo(text, nl=False)
    for fault, traceback in campaign.faults.items():
        show_traceback(traceback if wants_traceback() else "")
        complain(fault)
    if (any(campaign.faults.values()) or registry.given_faults) and not wants_traceback():
        say("Add --traceback to see the calls that led there.")
    if status:
        say(f"{advice} What was finished is kept in {out}. To go on, run the same command again: {command}")
        return status
    if not comparison.cells:
        return FAILED
    say(f"Writing the report: {out / 'report.html'}")
    if deleted := write_report(out, comparison, [provenance(command, request.seed)]):
        say(deletion_notice(out, deleted))
    missed = registry.faults if request.everything else registry.given_faults
    return FAILED if campaign.faults or missed else 0


def _plugin_defaults(registry: "Registry", asked: dict[str, Any]) -> dict[str, Any]:
    """The fields of the request that the plugin files fill, because no flag has."""
    from ..store.records import BASELINE

    with_schedulers = {entry.origin for entry in registry.given if entry.kind == "scheduler"}

    def runnable(kind: str) -> list[str]:
        # In a file that has a scheduler, a decoder or a metric may only be that scheduler's helper.
        entries = (e for e in registry.given if kind == "scheduler" or e.origin not in with_schedulers)
        return [entry.name for entry in entries if entry.kind == kind and not entry.needs_options]

    own = {}
    if (schedulers := runnable("scheduler")) and not (asked["schedulers"] or asked["everything"]):
        own["schedulers"] = [BASELINE, *schedulers]
    if (decoders := runnable("decoder")) and not asked["decoders"]:
        own["extra_decoders"] = decoders
    if (metrics := runnable("metric")) and not asked["metrics"]:
        own["metrics"] = metrics
    return own


def _warn_of_unused(campaign: "Campaign") -> None:
    """Warn of each kind of thing that a plugin file registers and that the run names nowhere."""
    from ..analysis.statistics import grouped

    texts = [campaign.request.suite, *(bound.text for bound in campaign.plugins_used)]
    for case in (sweep.case for sweep in campaign.sweeps):
        texts += [case.code, Path(case.code).suffix[1:].lower(), case.receiver]  # A suffix names a reader.
    named = {word.strip() for text in texts if text for word in re.split("[:,=]", text)}
    for entries in grouped(campaign.registry.given, lambda entry: (entry.origin, entry.kind)):
        if named.isdisjoint(entry.name for entry in entries):
            first = entries[0]
            warnings.warn(
                f"this run names no {first.kind} of plugin {first.origin}; "
                f"to run one, add --{first.kind} {shlex.quote(first.name)}",
                stacklevel=2,
            )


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
