"""What `run` and `record` share: the flags of a run, and carrying it out."""

import re
import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import (
    FAILED,
    INTERRUPTED,
    Count,
    complain,
    load_registry,
    plugin_option,
    plugins_print_to_stderr,
    problem_options,
    say,
    show_traceback,
    together,
    wants_traceback,
)

if TYPE_CHECKING:
    from ..analysis.comparison import Comparison
    from ..campaign.request import Request
    from ..campaign.runner import Campaign
    from ..registry.registry import Registry

run_options = together(
    click.option(
        "--all",
        "everything",
        is_flag=True,
        help="Every scheduler and metric that needs no option, except lowest-bler.",
    ),
    click.option(
        "--suite",
        metavar="NAME|FILE",
        help="A list of codes and SNRs.  [default: paper, or link with --receiver]",
    ),
    click.option("--code", "codes", multiple=True, metavar="CODE", help="nr:k=256,n=512, or a matrix file."),
    click.option(
        "--scheduler",
        "schedulers",
        multiple=True,
        metavar="NAME[:OPTIONS]",
        help="[default: lbp, and those of any --plugin]",
    ),
    click.option(
        "--decoder",
        "decoders",
        multiple=True,
        metavar="NAME[:OPTIONS]",
        help="[default: sum-product, and those of a --plugin that has no scheduler]",
    ),
    click.option(
        "--metric", "metrics", multiple=True, metavar="NAME[:OPTIONS]", help="Besides NMP, BLER and BER."
    ),
    plugin_option,
    problem_options,
    click.option(
        "--design-snr",
        "design_snr_db",
        metavar="DB|edge",
        help="Design each schedule at this SNR, and use it at all others.  [default: design at each SNR]",
    ),
    click.option(
        "--frames", type=Count(), help="Frames per cell.  [default: 1e5; up to 1e7 with --errors or auto]"
    ),
    click.option(
        "--errors", type=Count(), help="End a cell with the batch that reaches this many block errors."
    ),
    click.option(
        "--dynamic-frames",
        type=Count(),
        default=1,
        help="Frames for dynamic schedulers, and under --all for other slow ones, rounded up to a whole "
        "batch.  [default: one batch]",
    ),
    click.option("--workers", type=int, help="Threads.  [default: one per core]"),
    click.option("--cluster", metavar="ADDRESS", help="Run on this dask.distributed scheduler."),
)


def request_of(flags: dict[str, Any]) -> "Request":
    """The request that the flags of `run_options` and `comparison_options` make."""
    from ..campaign.request import Request, parse_baseline

    fields = {name: value for name, value in flags.items() if name in Request.__dataclass_fields__}
    fields["baseline"] = parse_baseline(fields["baseline"])
    return Request(**fields)


class Run:
    """A run of the command line. It is checked when made, and `execute` carries it out."""

    def __init__(self, flags: dict[str, Any], arguments: list[str], store: Path | None) -> None:
        from ..campaign.runner import Campaign

        self._flags, self._store = flags, store
        self._command = shlex.join(["python", "-m", "harness", *arguments])
        self._stop_status, self._stop_cause = 0, ""
        registry = load_registry(flags["plugins"])
        own = _plugin_defaults(registry, flags)
        self.request = request = request_of(flags | own)
        if not (own or request.everything or request.suite or request.codes or request.schedulers):
            raise click.UsageError("nothing to run: give --all, or some of --suite, --code and --scheduler")
        with plugins_print_to_stderr():
            self.campaign = Campaign(request, registry)
            _warn_of_unused(self.campaign)

    def execute(self) -> "Comparison":
        """The comparison of all that was finished, even if the run was stopped."""
        from ..analysis.comparison import compare_cells
        from ..campaign.runner import execute
        from ..report.formats import results_so_far
        from ..store.database import StoreUnavailable

        campaign = self.campaign
        try:
            with plugins_print_to_stderr():
                execute(
                    campaign,
                    command=self._command,
                    out=self._store,
                    workers=self._flags["workers"],
                    cluster=self._flags["cluster"],
                    progress=True,
                    trace=self._store is not None,
                    describe=results_so_far,
                )
        except KeyboardInterrupt:
            self._stop_status, self._stop_cause = INTERRUPTED, "Interrupted."
        except (StoreUnavailable, ConnectionError) as error:
            if not campaign.has_begun:
                raise
            self._stop_status, self._stop_cause = FAILED, f"error: {error}."
        return compare_cells(campaign.cells, self.request.target_bler, campaign.terms)

    def conclude(self, comparison: "Comparison", form: str = "table", *, details: bool = False) -> int:
        """Show the results and the faults, write the report beside the store, and return the exit status."""
        from ..campaign.runner import provenance
        from ..report.folder import deletion_notice, write_report
        from ..report.formats import render

        request, store = self.request, self._store
        faults, registry = self.campaign.faults, self.campaign.registry
        if self._stop_status and comparison.cells:
            say("warning: this run is unfinished, so the verdict below covers only a part of it")
        if comparison.cells:  # Automatic SNRs give none until their first search has ended.
            text = render(form, comparison, details=details, metrics=bool(request.metrics), store=store)
            click.echo(text, nl=False)
        for fault, traceback in faults.items():
            show_traceback(traceback if wants_traceback() else "")
            complain(fault)
        if (any(faults.values()) or registry.given_faults) and not wants_traceback():
            say("Add --traceback to see the calls that led there.")
        if self._stop_status:
            advice = f"What was finished is kept in {store}. To go on, run the same command again: "
            say(f"{self._stop_cause} {advice}{self._command}" if store else self._stop_cause)
            return self._stop_status
        if not comparison.cells:
            return FAILED
        if store:
            say(f"Writing the report: {store / 'report.html'}")
            if deleted := write_report(store, comparison, [provenance(self._command, request.seed)]):
                say(deletion_notice(store, deleted))
        missed = registry.faults if request.everything else registry.given_faults
        return FAILED if faults or missed else 0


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
