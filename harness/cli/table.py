"""`table`: a receiver's table of schedules, as published, designed anew or converted, and its check."""

import os
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .. import __version__
from ..errors import InputError
from .common import (
    FAILED,
    INTERRUPTED,
    load_registry,
    named_option,
    plugin_option,
    plugins_print_to_stderr,
    say,
)

if TYPE_CHECKING:
    from ..model.table import Pair, Table
    from ..registry.registry import Registry
    from ..tables.checking import TableCheck
    from ..tables.entry_jobs import TableContext
    from ..tables.measuring import Baseline
    from ..tables.sources import Source

DEFAULT_SCHEDULER = "aperiodic:portable=true"
_PROGRAM = "python", "-m", "harness"
_FORMATS = {"": "json", ".json": "json", ".h": "c", ".c": "c", ".hpp": "c", ".mem": "mem", ".coe": "coe"}
_FAILURES_PRINTED = 8
_FILE = click.Path(dir_okay=False, path_type=Path)


class _Flags(NamedTuple):
    receiver: str | None
    scheduler: str | None
    source_file: Path | None
    entries: str | None
    pairs: list["Pair"]
    """The entries that `entries` names, or else all."""
    check: bool
    baseline: str | None
    plugins: tuple[str, ...]
    iterations: int | None
    test_cost: float | None
    seed: int | None
    workers: int | None
    cluster: str | None
    store: Path
    form: str | None
    name: str
    out: Path | None

    @property
    def file(self) -> Path | None:
        """The file to write, or None for standard output."""
        return None if str(self.out) == "-" else self.out

    @property
    def receiver_settings(self) -> dict[str, Any]:
        return _given(iterations=self.iterations, test_cost=self.test_cost)


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


@click.command()
@named_option("--receiver", help="fast, srsran, aerial, a plugin's or FILE.toml.")
@named_option(
    "--scheduler", help=f"Design with this.  [default: the published table, or else {DEFAULT_SCHEDULER}]"
)
@click.option("--from", "source_file", type=_FILE, help="An existing JSON table, to convert or check.")
@click.option("--entries", metavar="1:4-12,2:30", help="Only these base graphs and rows.  [default: all 82]")
@click.option("--check", is_flag=True, help="Judge it against row order. Status 1 if an entry is worse.")
@named_option(
    "--baseline",
    metavar="scheduler=NAME",
    help="Judge it against this order. The table does not record that.",
)
@plugin_option
@click.option("--iterations", type=int, help="The budget.  [default: the receiver's]")
@click.option(
    "--test-cost", type=float, help="Messages per payload bit for a test.  [default: the receiver's]"
)
@click.option("--seed", type=int, help="Fixes the frames and the searches.  [default: 0]")
@click.option("--workers", type=int, help="Threads.  [default: one per core]")
@click.option("--cluster", metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
@click.option(
    "--store",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/run",
    show_default=True,
    help="Keeps the entries designed and checked, so that the same command goes on, and the check's report.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["json", "c", "mem", "coe"]),
    help="[default: by --out's suffix, or json]",
)
@click.option("--name", default="ldpc_table", show_default=True, help="The prefix of names in C.")
@click.option("--out", type=_FILE, help="[default: standard output]")
@click.pass_obj
def table(arguments: list[str], /, **given: Any) -> int:
    """Write or check a receiver's schedules for the 82 pairs of 5G base graph and rows.

    They are written as JSON, a C header, a .mem file for $readmemh or a .coe file for Xilinx block RAM.

    Without --scheduler, the receiver's own table is written if it was made for these settings, and
    otherwise one is designed. A design by aperiodic is made safe and gets the full check. Any other
    scheduler designs each entry for one code block with Z = 256, and gets only a quick check unless you add
    --check. With --check, an existing table is written only if you give --out or --format.
    """
    from ..model.table import PAIRS, parse_entries

    flags = _Flags(**given, pairs=PAIRS if given["entries"] is None else parse_entries(given["entries"]))
    _vet_output(flags)
    registry = load_registry(flags.plugins)
    with plugins_print_to_stderr():
        source, baseline = _source(registry, flags), _baseline(registry, flags)
    if source.table is not None:
        _vet_selection(source, flags)
    if source.table is None or flags.check:
        status = _work(registry, source, baseline, flags, shlex.join([*_PROGRAM, *arguments]))
    else:
        if flags.seed is not None:
            say("warning: --seed changes nothing here, since nothing is designed or checked")
        _write(registry, source.table, flags)
        status = 0
    return status or (FAILED if registry.given_faults else 0)


def _format(flags: _Flags) -> str:
    if form := flags.form or _FORMATS.get(flags.out.suffix.lower() if flags.out else ""):
        return form
    raise InputError(
        f"cannot tell a format from the name {flags.out}: give --format, or use .json, .h, .mem or .coe"
    )


def _vet_output(flags: _Flags) -> None:
    """Raise InputError now for an output that would otherwise fail only after a long design."""
    from ..files.schedule_writers import check_c_name

    _format(flags)
    check_c_name(flags.name)
    if flags.file and not os.path.exists(flags.file):  # noqa: PTH110  # Path.exists can raise.
        folder = next(filter(os.path.exists, flags.file.absolute().parents))
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {flags.file}: {folder} is not a folder that may be written to")


def _source(registry: "Registry", flags: _Flags) -> "Source":
    from ..tables.sources import Source, named_receiver, own_table, table_from_file

    if flags.source_file is not None:
        if flags.scheduler is not None:
            raise InputError("give --from for an existing table or --scheduler to design one, not both")
        return table_from_file(registry, flags.source_file, flags.receiver, flags.receiver_settings)
    if flags.receiver is None:
        raise InputError("give --receiver, such as srsran or FILE.toml, or --from with an existing table")
    if flags.scheduler is None:
        return own_table(registry, flags.receiver, flags.receiver_settings)
    return Source(named_receiver(registry, flags.receiver, flags.receiver_settings))


def _baseline(registry: "Registry", flags: _Flags) -> "Baseline | None":
    """The order that the check is against, or None for row order."""
    if flags.baseline is None:
        return None
    from ..campaign.request import parse_baseline
    from ..store.records import BASELINE
    from ..tables.measuring import Baseline

    if not flags.check:
        raise InputError("--baseline says what a check is against, so add --check")
    if (text := parse_baseline(flags.baseline).get("scheduler")) is None:
        raise InputError("a table is checked under its receiver's decoder: give --baseline scheduler=NAME")
    bound = registry.bind("scheduler", text)
    return None if bound.entry.name == BASELINE else Baseline(bound.text, bound.key, bound.reads_files)


def _vet_selection(source: "Source", flags: _Flags) -> None:
    assert source.table is not None
    assert source.path is not None
    if source.table.keys().isdisjoint(flags.pairs):
        among = f" among {flags.entries}" if flags.entries else ""
        raise InputError(f"{source.path} has no entry{among}")
    is_whole_copy = _format(flags) == "json" and source.table.keys() <= {*flags.pairs}
    if flags.file and flags.file.exists() and flags.file.samefile(source.path) and not is_whole_copy:
        raise InputError(f"{flags.file} is the table that is read, and would be lost: give another --out")


def _work(
    registry: "Registry", source: "Source", baseline: "Baseline | None", flags: _Flags, command: str
) -> int:
    """Design the table if there is none, check it, and write it with the result."""
    from ..jobs.loop import open_loop
    from ..model.limits import whole_number
    from ..store.database import StoreUnavailable
    from ..tables.entry_jobs import TableContext

    seed = whole_number("the seed", flags.seed or 0, 0, 2**63 - 1)
    with plugins_print_to_stderr():
        used = [registry.bind("decoder", source.receiver.decoder)]
        used[0].build()
        if source.table is None:
            used.append(registry.bind("scheduler", flags.scheduler or DEFAULT_SCHEDULER))
        if baseline:
            used.append(registry.bind("scheduler", baseline.text))
    writes_table = source.table is None or flags.out is not None or flags.form is not None
    with open_loop(
        registry, used, out=flags.store, workers=flags.workers, cluster=flags.cluster, progress=True
    ) as loop:
        try:
            if source.why_none:
                say(f"Designing a table with {DEFAULT_SCHEDULER}, since {source.why_none}.")
            with plugins_print_to_stderr():
                context = TableContext(registry, loop, source.receiver, seed)
                if baseline:
                    entries, check = _checked_against(baseline, context, source, flags)
                else:
                    entries, check = _checked(context, source, flags)
            if writes_table:
                _write(registry, entries, flags)
        except KeyboardInterrupt:
            status, cause = INTERRUPTED, "Interrupted."
        except (StoreUnavailable, ConnectionError) as error:
            status, cause = FAILED, f"error: {error}."
        else:
            return _report(check, flags.store, command, to_stderr=writes_table and flags.file is None)
    say(
        f"{cause} What was finished is kept in {flags.store}. To go on, run the same command again: {command}"
    )
    return status


def _checked(context: "TableContext", source: "Source", flags: _Flags) -> tuple["Table", "TableCheck"]:
    """The chosen entries, marked with their check's status, and that check."""
    from ..model.table import entries_text
    from ..tables.check_links import FULL, QUICK
    from ..tables.checking import check_table
    from ..tables.entries import refuse_flaws, with_row_order
    from ..tables.export import only_entries, with_status

    must_pass = source.table is None and _is_own_search(context.registry, flags)
    depth = FULL if flags.check or must_pass else QUICK
    entries = source.table or _design(context, flags)
    if not flags.check:
        refuse_flaws(entries)
    check = check_table(context, entries, flags.pairs, depth)
    if must_pass and (unsafe := check.failed):
        say(f"The design failed its check on {entries_text(unsafe)}, where row order now takes its place.")
        entries = with_row_order(entries, unsafe)
        check = check_table(context, entries, flags.pairs, depth)
    chosen = only_entries(entries, flags.pairs)
    if check.failed:
        return with_status(chosen, "failed"), check
    return with_status(chosen, "passed") if depth is FULL and source.is_for_receiver else chosen, check


def _checked_against(
    baseline: "Baseline", context: "TableContext", source: "Source", flags: _Flags
) -> tuple["Table", "TableCheck"]:
    """The entries and their check against another order. Their status stays that against row order."""
    from ..tables.check_links import FULL
    from ..tables.checking import check_table

    entries = source.table
    if entries is None:
        entries, _ = _checked(context, source, flags)
    return entries, check_table(context, entries, flags.pairs, FULL, baseline)


def _is_own_search(registry: "Registry", flags: _Flags) -> bool:
    """Whether our own search designs the table. Only its entries may be altered to make them safe."""
    default, chosen = (
        registry.bind("scheduler", text or DEFAULT_SCHEDULER) for text in (None, flags.scheduler)
    )
    return chosen.entry is default.entry


def _design(context: "TableContext", flags: _Flags) -> "Table":
    from ..tables.building import build_table, made_safe
    from ..tables.entries import described

    scheduler = context.registry.bind("scheduler", flags.scheduler or DEFAULT_SCHEDULER)
    entries = build_table(context, scheduler, flags.pairs)
    if _is_own_search(context.registry, flags):
        entries = made_safe(context, entries)
    chosen = _given(
        receiver=flags.receiver, scheduler=scheduler.text, **flags.receiver_settings, seed=flags.seed
    )
    deciding = [
        *(("plugin", plugin) for plugin in flags.plugins),
        *(chosen | _given(entries=flags.entries)).items(),
    ]
    words = [word for flag, value in deciding for word in (f"--{flag.replace('_', '-')}", str(value))]
    entries.fields |= {
        "demapper": context.receiver.demapper,
        **chosen,
        "generator": f"ldpc-harness {__version__}",
        "command": shlex.join([*_PROGRAM, "table", *words]),
    }
    return described(entries, context.receiver._purpose)


def _write(registry: "Registry", entries: "Table", flags: _Flags) -> None:
    from ..files.text import write_file
    from ..model.table import entries_text
    from ..tables.entries import flawed_entries
    from ..tables.export import as_format, for_export, only_entries

    chosen = only_entries(entries, flags.pairs)
    if flags.check and flawed_entries(chosen, chosen.stated_purpose):
        say("The table is not written, since it has a flawed entry.")  # The verdict names it.
        return
    text = as_format(for_export(chosen, registry), _format(flags), flags.name)
    if missing := [pair for pair in flags.pairs if pair not in chosen]:
        say(f"warning: {entries.name} has no entry for {entries_text(missing)}")
    if flags.file is None:
        click.echo(text, nl=False)
    else:
        write_file(flags.file, text)
        say(f"Wrote {len(chosen)} {'entry' if len(chosen) == 1 else 'entries'} to {flags.file}")


def _report(check: "TableCheck", folder: Path, command: str, *, to_stderr: bool) -> int:
    from ..report.escaping import plain_text
    from ..report.wording import WIDTH
    from ..tables.check_links import QUICK
    from ..tables.verdict import verdict_on, write_check_report

    verdict = verdict_on(check)
    lines = [*verdict.summary, *verdict.failures[:_FAILURES_PRINTED]]
    if unprinted := verdict.failures[_FAILURES_PRINTED:]:
        lines.append(f"The report lists {len(unprinted)} more.")
    for line in *lines, verdict.conclusion:
        wrapped = textwrap.fill(
            plain_text(line), WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        click.echo(wrapped, err=to_stderr)
    if check.depth == QUICK:
        click.echo(plain_text(f"For the full check, run: {command} --check"), err=to_stderr)
    page, picture = write_check_report(folder, check, verdict, command)
    say(f"Wrote the check's report to {page}, and its figure to {picture}")
    return FAILED if check.failed else 0
