"""`regress`: recompute the published numbers and compare."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError, unknown_name
from .common import (
    FAILED,
    Count,
    complain,
    load_registry,
    plugin_option,
    plugins_print_to_stderr,
    say,
    show_traceback,
    wants_traceback,
)
from .record import recorded_flags
from .running import request_of

if TYPE_CHECKING:
    from ..campaign.published import Published
    from ..campaign.repeating import Repetition


@click.command()
@click.option(
    "--published",
    "folders",
    multiple=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that `record` made. May be repeated.  [default: each such folder in results/]",
)
@click.option(
    "--scheduler", "schedulers", multiple=True, metavar="NAME", help="Only these, and the baseline."
)
@plugin_option
@click.option("--frames", type=Count(), help="Frames per cell; at least 100.  [default: the folder's]")
@click.option("--workers", type=int, help="Threads.  [default: one per core]")
def regress(
    folders: tuple[Path, ...],
    schedulers: tuple[str, ...],
    plugins: tuple[str, ...],
    frames: int | None,
    workers: int | None,
) -> int:
    """Design and simulate anew, and compare with recorded results.

    It runs the plugin files that the recording named, or those of --plugin in their place.
    """
    from ..campaign.digits import DIGITS_NOTE
    from ..campaign.published import MIN_FRAMES, find_published, load_published
    from ..campaign.regression import SIGMAS, judge, judge_digits
    from ..campaign.runner import execute
    from ..campaign.sweeps import MAX_FRAMES
    from ..model.limits import whole_number
    from ..report.writers import Table, as_text

    if frames is not None:
        whole_number("frames", frames, MIN_FRAMES, MAX_FRAMES)
    loaded = [load_published(folder) for folder in folders or find_published(Path("results"))]
    known = dict.fromkeys(name for published in loaded for name in published.schedulers)
    for name in schedulers:
        if name not in known:
            raise unknown_name("published scheduler", name, known)
    # Every folder is checked before any is run.
    repetitions = [
        _repetition(published, schedulers, plugins, frames)
        for published in loaded
        if not schedulers or set(schedulers) & set(published.schedulers)
    ]
    tables, verdicts = [], []
    for repetition in repetitions:
        with plugins_print_to_stderr():
            execute(repetition.campaign, command="regress", out=None, workers=workers, progress=True)
            found = [*judge(repetition), *judge_digits(repetition)]
        if wants_traceback():
            show_traceback("\n".join(repetition.campaign.faults.values()))
        lines = [
            [v.label, v.scheduler, v.question, v.found, v.allowed, "ok" if v.passed else "FAILED"]
            for v in found
        ]
        header = ["code", "scheduler", "comparison", "found", "allowed", "verdict"]
        title = f"Against {repetition.published.folder}, exactly or within {SIGMAS} standard errors"
        notes = [DIGITS_NOTE] if repetition.published.digits else []
        tables.append(Table(title, header, lines, notes, figures=False))
        verdicts += found
        if (record := repetition.published.record) and not all(verdict.passed for verdict in found):
            say(f"{repetition.published.folder} differs. If that is intended, record again: {record.command}")
    failures = [verdict for verdict in verdicts if not verdict.passed]
    click.echo(
        as_text(tables, f"{len(verdicts) - len(failures)} passed, {len(failures)} failed"),
        nl=False,
    )
    for failure in failures:
        complain(
            f"{failure.scheduler} on {failure.label}: {failure.question}: "
            f"found {failure.found}, allowed {failure.allowed}"
        )
    has_broken_plugin = any(repetition.campaign.registry.given_faults for repetition in repetitions)
    return FAILED if failures or has_broken_plugin else 0


def _repetition(
    published: "Published", schedulers: tuple[str, ...], plugins: tuple[str, ...], frames: int | None
) -> "Repetition":
    """The folder's run, checked and ready to be executed."""
    from ..campaign.named_files import locate, replace_paths
    from ..campaign.published import RECORD_FILE, way_out
    from ..campaign.repeating import Repetition
    from ..campaign.request import Request

    folder, settings, moved = published.folder, published.settings, {}
    request = Request(suite=settings.suite, receiver=published.rows[0]["receiver"])
    if record := published.record:
        try:
            flags = recorded_flags(record.command)
            request = request_of(flags)
        except InputError as error:
            raise InputError(f"{folder / RECORD_FILE}: {error}. {way_out(None)}") from None
        moved = {typed: locate(typed, path, folder) for typed, path in record.files.items()}
        plugins = plugins or replace_paths(flags["plugins"], moved)
    try:
        registry = load_registry(plugins)
        with plugins_print_to_stderr():
            return Repetition(
                published,
                request,
                registry,
                moved=moved,
                schedulers=schedulers or settings.schedulers or published.schedulers,
                frames=frames or settings.frames,
            )
    except InputError as error:
        raise InputError(
            f"cannot repeat the run of {folder}: {error}. Install any plugin that it needs or give it as "
            "--plugin FILE, run from the folder that its paths start in, or record it again"
            + (f": {record.command}" if record else "")
        ) from None
