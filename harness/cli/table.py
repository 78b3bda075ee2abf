"""`table`: a receiver's table of schedules, as published or designed anew."""

import contextlib
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import __version__
from ..errors import InputError
from .common import FAILED, load_registry, named_option, plugin_option, plugins_print_to_stderr, say

if TYPE_CHECKING:
    from ..model.table import Table
    from ..registry.registry import Registry

_FORMATS = {"": "json", ".json": "json", ".h": "c", ".c": "c", ".hpp": "c"}


@click.command()
@named_option("--receiver", required=True, help="srsran, aerial or a plugin's.")
@named_option("--scheduler", help="Design the table with this.  [default: the published table]")
@plugin_option
@click.option("--iterations", type=int, help="The budget to design for.  [default: the receiver's]")
@click.option("--test-cost", type=float, help="Messages per payload bit for a CRC test.  [default: 0.25]")
@click.option("--seed", type=int, help="Fixes the frames and the searches.  [default: 0]")
@click.option("--workers", type=int, help="Threads.  [default: one per core]")
@click.option(
    "--store",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/run",
    show_default=True,
    help="Keeps the entries designed so far, so that the same command goes on.",
)
@click.option(
    "--format", "form", type=click.Choice(["json", "c"]), help="[default: by --out's suffix, or json]"
)
@click.option("--name", default="ldpc_table", show_default=True, help="The prefix of names in C.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="[default: standard output]")
def table(
    receiver: str,
    scheduler: str | None,
    plugins: tuple[str, ...],
    workers: int | None,
    store: Path,
    form: str | None,
    name: str,
    out: Path | None,
    **settings: Any,
) -> int:
    """Write a receiver's schedules for all 82 pairs of 5G base graph and rows, as JSON or a C header."""
    from ..files.schedule_writers import check_c_name
    from ..files.tables import read_table
    from ..files.text import write_file
    from ..registry.purposes import table_purpose
    from ..tables import writers
    from ..tables.completing import completed

    if not (form := form or _FORMATS.get(out.suffix.lower() if out else "")):
        raise InputError(f"cannot tell a format from the name {out}: give --format, or use .json or .h")
    check_c_name(name)
    registry, given = (
        load_registry(plugins),
        {key: value for key, value in settings.items() if value is not None},
    )
    with plugins_print_to_stderr():
        built = registry.bind("receiver", receiver).build()
        published = built.table
        if scheduler is not None:
            chosen = {"receiver": receiver, "scheduler": scheduler, **given}
            flags = [*(("plugin", plugin) for plugin in plugins), *chosen.items()]
            words = [word for flag, value in flags for word in (f"--{flag.replace('_', '-')}", str(value))]
            command = shlex.join(["python", "-m", "harness", "table", *words])
            entries = _design(registry, store, workers, chosen)
            entries.fields |= {**chosen, "generator": f"ldpc-harness {__version__}", "command": command}
        elif given or published is None:
            why = "the published table has its settings" if given else f"{receiver} has no published table"
            raise InputError(f"{why}; to design one, add --scheduler aperiodic:portable=true")
        else:
            entries = read_table(published)
            entries = completed(entries, table_purpose(entries, registry).completed_by(built._purpose))
    text = writers.as_c(entries, name) if form == "c" else writers.as_json(entries)
    if out is None or str(out) == "-":
        click.echo(text, nl=False)
    else:
        write_file(out, text)
        say(f"Wrote {len(entries)} entries to {out}")
    return FAILED if registry.given_faults else 0


def _design(registry: "Registry", folder: Path, workers: int | None, chosen: dict[str, Any]) -> "Table":
    from ..campaign.dispatcher import Dispatcher
    from ..campaign.progress import Progress
    from ..campaign.store import Store
    from ..campaign.workers import Threads
    from ..tables.building import build_table

    with (
        contextlib.closing(Threads(registry, workers)) as threads,
        contextlib.closing(Store(folder)) as store,
        contextlib.closing(Progress(visible=True)) as progress,
    ):
        return build_table(registry, store, Dispatcher(threads, threads), progress, **chosen)
