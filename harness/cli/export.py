"""`export` and `schedule`: write a code's matrix or one schedule for use elsewhere."""

import contextlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from ..errors import InputError, NotApplicable
from .common import (
    FAILED,
    load_registry,
    named_option,
    plugin_option,
    plugins_print_to_stderr,
    problem_options,
    say,
)

if TYPE_CHECKING:
    from ..campaign.request import Request
    from ..campaign.sweeps import PendingCell
    from ..model.code import Code
    from ..registry.registry import Registry

_SCHEDULE_FORMATS = {"": "json", ".json": "json", ".txt": "text", ".h": "c", ".c": "c", ".hpp": "c"}


@click.command()
@click.option(
    "--code", "codes", multiple=True, required=True, metavar="CODE", help="nr:k=256,n=512 or a file."
)
@click.option("--matrix-only", is_flag=True, help="Leave out which bits are punctured or repeated.")
@plugin_option
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def export(codes: tuple[str, ...], matrix_only: bool, plugins: tuple[str, ...], file: Path) -> int:
    """Write a code as FILE.alist or FILE.qc.

    A code that would read back as a different one is refused, unless --matrix-only is given.
    """
    from ..files import matrices
    from ..files.text import write_file

    if len(codes) > 1:
        raise InputError("a file holds one code, so give --code once")
    if (form := file.suffix[1:].lower()) not in ("alist", "qc"):
        raise InputError(f"cannot tell a format from the name {file}: end it in .alist or .qc")
    registry = load_registry(plugins)
    with plugins_print_to_stderr():
        code = registry.bind("code", codes[0]).build()
    try:
        z = matrices.lifting_size(code) if form == "qc" else None
        if not matrix_only and (loss := matrices.lost_bits(code, z)):
            raise InputError(f"{loss}; --matrix-only writes the matrix as if each bit were sent once")
    except InputError as error:
        raise InputError(f"cannot write {codes[0]} as {file}: {error}") from None
    write_file(file, matrices.as_qc(code, z, puncture=not matrix_only) if z else matrices.as_alist(code))
    say(f"Wrote {code.checks:,} checks on {code.columns:,} columns to {file}" + (f", Z = {z}" if z else ""))
    for difference in _differences(code, form, matrix_only):
        say(f"warning: {difference}")
    return FAILED if registry.given_faults else 0


def _differences(code: "Code", form: str, matrix_only: bool) -> list[str]:
    """What someone who reads the file back would not expect."""
    found = []
    if matrix_only and (code.copies != 1).any():
        found.append(
            f"the file is a different code: it sends all {code.columns:,} bits once (n was {code.n:,})"
        )
    elif (code.punctured != (code.copies == 0)).any():
        found.append("bits cut by rate matching read back as punctured, which can change a scheduler's order")
    if form == "alist" and code.shifts is not None:
        found.append("an alist has no layers, so layer schedulers and stop rules will not apply to it")
    if code.checks > code.columns:
        found.append(f"it has more checks than columns, so read it as {form}:path=FILE,transposed=false")
    return found


def _only_cell(request: "Request", registry: "Registry") -> "PendingCell":
    from ..campaign.placing import settle_edge
    from ..campaign.sweeps import make_sweeps

    sweep, *others = make_sweeps(request, registry)
    if others:
        raise InputError(f"a schedule is designed for one iteration limit, and {1 + len(others)} were given")
    if sweep.is_auto:
        raise InputError("a schedule is designed for one SNR, and auto is a sweep: give a number, or edge")
    if (count := len(sweep.levels.values)) > 1:
        raise InputError(f"a schedule is designed for one SNR, and {count} were given")
    if sweep.needs_edge:
        settle_edge(sweep)
        sweep.place_first()
    return sweep.groups[0].pending_cells[0]


@click.command()
@named_option("--code", required=True, metavar="CODE", help="nr:k=256,n=512 or a file.")
@named_option("--scheduler", required=True)
@named_option("--decoder", help="The decoder to design for.  [default: sum-product]")
@plugin_option
@problem_options
@click.option(
    "--unit",
    type=click.Choice(["checks", "layers"]),
    default="checks",
    show_default=True,
    help="What the numbers count. Layers need a schedule made of whole layers.",
)
@click.option(
    "--format", "form", type=click.Choice(["json", "text", "c"]), help="[default: by --out's suffix, or json]"
)
@click.option(
    "--store",
    type=click.Path(file_okay=False, path_type=Path),
    help="The --out of an earlier run. If it designed this schedule, that saves the search.",
)
@click.option("--name", default="ldpc_schedule", show_default=True, help="The prefix of names in C.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="[default: standard output]")
def schedule(
    code: str,
    scheduler: str,
    decoder: str | None,
    plugins: tuple[str, ...],
    unit: Literal["checks", "layers"],
    form: str | None,
    store: Path | None,
    name: str,
    out: Path | None,
    **settings: Any,
) -> int:
    """Design the schedule that `run` would use, and write it as JSON, text or a C header.

    `run --scheduler file:path=FILE` reads JSON and text back.
    """
    from ..campaign.designing import made_for
    from ..campaign.request import Request
    from ..files import schedule_writers as writers
    from ..files.text import write_file
    from ..model.schedule import Schedule
    from ..registry.problem import design_for, design_without_snr
    from ..store.database import Store

    if not (form := form or _SCHEDULE_FORMATS.get(out.suffix.lower() if out else "")):
        raise InputError(f"cannot tell a format from the name {out}: give --format, or use .json, .txt or .h")
    writers.check_c_name(name)
    registry = load_registry(plugins)
    if lacks_snr := settings["snr_db"] is None and settings["ebn0_db"] is None:
        settings["snr_db"], store = 0, None
    with plugins_print_to_stderr():
        request = Request(
            codes=[code], schedulers=[scheduler], decoders=[decoder] if decoder else [], **settings
        )
        pending = _only_cell(request, registry)
        stored = None
        if store:
            with contextlib.closing(Store(store, create=False)) as results:
                stored = results.schedule(pending.keys.own) or results.schedule(pending.keys.shared)
        try:
            if lacks_snr:
                designed = design_without_snr(pending.problem, pending.scheduler, "--snr or --ebn0")
            else:
                designed = stored or design_for(pending.problem._afresh(), pending.scheduler)
        except NotApplicable as reason:
            raise InputError(f"scheduler {scheduler}: {reason}") from None
    if not isinstance(designed, Schedule):
        raise InputError(f"{scheduler} picks its steps while it decodes, so it has no schedule to write")
    for caveat in designed._origin.caveats:
        warnings.warn(caveat, stacklevel=1)

    content = writers.document(designed, pending.problem.code, unit, made_for(pending, has_snr=not lacks_snr))
    if form == "c":
        text = writers.as_c(content, name)
    else:
        text = writers.as_json(content) if form == "json" else writers.as_text(content)
    if out is None or str(out) == "-":
        click.echo(text, nl=False)
    else:
        write_file(out, text)
        say(f"Wrote {len(content.steps):,} steps to {out}")
    return FAILED if registry.given_faults else 0
