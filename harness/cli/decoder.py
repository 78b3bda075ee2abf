"""`decoder`: write a whole 5G decoder as two C files, or compile and time it."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from ..errors import InputError
from .common import FAILED, complain, load_registry, named_option, plugin_option, plugins_print_to_stderr, say

if TYPE_CHECKING:
    from ..c_decoder.arithmetic import Arithmetic
    from ..model.table import Table
    from ..registry.registry import Registry

_DEFAULT_RECEIVER = "srsran"


class _Export(NamedTuple):
    table: "Table"
    arithmetic: "Arithmetic"


@click.command()
@named_option(
    "--receiver",
    help="fast, srsran, or any with min-sum:bits=8,saturation=plain.  [default: srsran, or that of --from]",
)
@click.option(
    "--from",
    "table_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A JSON table to build in.  [default: the receiver's]",
)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="The folder for ldpc_nr.h and ldpc_nr.c."
)
@click.option(
    "--time", "times", is_flag=True, help="Compile it with $CC and $CFLAGS, time it and check its bits."
)
@plugin_option
def decoder(
    receiver: str | None, table_file: Path | None, out: Path | None, times: bool, plugins: tuple[str, ...]
) -> int:
    """Write a 5G decoder in C, with a table inside, or compile and time it."""
    from ..c_decoder.export import exported_files
    from ..files.text import write_file

    if out is None and not times:
        raise click.UsageError("give --out DIR to write the decoder, or --time to try it here")
    registry = load_registry(plugins)
    with plugins_print_to_stderr():
        export = _export(registry, receiver, table_file)
    files = exported_files(export.table, export.arithmetic)
    if out is not None:
        for name, text in files.items():
            write_file(out / name, text)
        say(f"Wrote {' and '.join(files)} to {out}. Compile with -O3. {export.arithmetic.llr_advice}")
    status = _time(registry, export.table, files) if times else 0
    return status or (FAILED if registry.given_faults else 0)


def _export(registry: "Registry", name: str | None, path: Path | None) -> _Export:
    from ..c_decoder.arithmetic import required_arithmetic
    from ..model.table import PAIRS, Table, entries_text
    from ..tables.entries import described
    from ..tables.export import for_export
    from ..tables.sources import named_receiver, own_table, table_from_file

    asked_for = None
    if name is not None:
        purpose = named_receiver(registry, name, {})._purpose
        asked_for = required_arithmetic(registry, purpose, f"the receiver {name} has")
    if path is None:
        source = own_table(registry, name or _DEFAULT_RECEIVER, {})
    else:
        source = table_from_file(registry, path, name, {})
    if source.table is None:
        design = shlex.join(
            ["python", "-m", "harness", "table", "--receiver", str(name), "--out", "mine.json"]
        )
        say(
            f"warning: {source.why_none}, so this decoder works in row order. For a faster one, design a "
            f"table with `{design}`, and give --from mine.json"
        )
        table = described(Table({}, {"receiver": name}, "row order"), source.receiver._purpose)
    elif not source.table:
        raise InputError(f"{source.table.name} has no entry")
    else:
        table = source.table
    arithmetic = required_arithmetic(registry, table.stated_purpose, f"{table.name} was made for")
    if asked_for is not None and arithmetic != asked_for:
        raise InputError(
            f"{table.name} was made for the decoder {table.stated_purpose.decoder}, but the receiver {name} "
            f"has {source.receiver.decoder}. Leave out --receiver or --from, or design a table for it"
        )
    if table and (missing := [pair for pair in PAIRS if pair not in table]):
        say(f"warning: {table.name} has no entry for {entries_text(missing)}; those go in row order")
    return _Export(for_export(table, registry), arithmetic)


def _time(registry: "Registry", table: "Table", files: dict[str, str]) -> int:
    import tempfile

    from ..c_decoder import timing
    from ..c_decoder.program import build, running, users_compiler
    from ..report.formats import TABLE_WRITERS

    compiler = users_compiler()
    say("Compiling the decoder, and timing it on the link suite.")
    with tempfile.TemporaryDirectory() as folder, running([build(files, compiler, Path(folder))]) as driver:
        points = list(timing.time_link_suite(registry, driver, table))
    click.echo(TABLE_WRITERS["table"]([timing.as_text_table(points)], ""), nl=False)
    click.echo(f"CPU: {timing.cpu_name()}\nCompiled for {driver.instruction_set} by: {shlex.join(compiler)}")
    if driver.instruction_set == "plain C":
        say("warning: this is the slow build. The top of ldpc_nr.h says how to get a faster one")
    decoded = 2 * timing.FRAMES * len(points)
    if differing := sum(point.in_row_order.differing + point.with_table.differing for point in points):
        complain(
            f"this build differs from the simulation on {differing:,} of {decoded:,} frames; do not use it"
        )
        return FAILED
    click.echo(f"On all {decoded:,} frames, payload, success and layer updates equal the simulation's.")
    return 0
