"""`record`: keep a run's results as a folder that `regress` compares with."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..errors import InputError
from .common import comparison_options, plugins_print_to_stderr, say
from .running import Run, run_options

_PROGRAM = ["python", "-m", "harness", "record"]
_OF_THIS_MACHINE = ("workers", "cluster", "store")
"""The flags that change no result, and so stay out of the recorded command."""


@click.command()
@run_options
@comparison_options
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to record in, for `regress --published`.",
)
@click.option(
    "--store",
    type=click.Path(file_okay=False, path_type=Path),
    help="As --out of `run`: reuses and keeps finished work, and gets the report.  [default: none]",
)
@click.pass_context
def record(context: click.Context, /, **flags: Any) -> int:
    """Run as `run` does, and keep the results as a folder for `regress`.

    Commit the folder. To accept a change in the results, record again: your settings in its
    regress.toml are kept.
    """
    from ..campaign.named_files import find_paths, relative_path, replace_paths
    from ..campaign.published import MIN_FRAMES, load_settings
    from ..campaign.recording import write_recording
    from ..report.formats import render

    folder = flags["out"]
    load_settings(folder)  # A mistake in them must show before the run, not after it.
    absolute = [path for path in find_paths(flags) if Path(path).is_absolute()]
    flags = replace_paths(flags, {path: relative_path(path) for path in absolute})
    run = Run(flags, context.obj, flags["store"])
    if (fewest := min(sweep.frames for sweep in run.campaign.sweeps)) < MIN_FRAMES:
        raise InputError(f"a recording needs at least {MIN_FRAMES} frames for each cell, not {fewest}")
    comparison = run.execute()
    if status := run.conclude(comparison):
        say(f"Nothing was recorded in {folder}.")
        return status
    command = shlex.join([*_PROGRAM, *_words(context, flags | {"out": relative_path(folder)})])
    with plugins_print_to_stderr():
        write_recording(
            folder, run.campaign, render("json", comparison), command=command, paths=find_paths(flags)
        )
    say(f"Recorded. To compare with it: python -m harness regress --published {shlex.quote(str(folder))}")
    return 0


def _words(context: click.Context, flags: dict[str, Any]) -> Iterator[str]:
    """The words of the flags that the user gave, with these values."""
    for option in context.command.params:
        name, flag = str(option.name), option.opts[0]
        is_given = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if not is_given or name not in flags or name in _OF_THIS_MACHINE:
            continue
        value = flags[name]
        if value is True:
            yield flag
        elif isinstance(value, dict):
            for pair in value.items():
                yield from (flag, *pair)
        else:
            for item in value if isinstance(value, tuple) else [value]:
                yield from (flag, str(item))


def recorded_flags(command: str) -> dict[str, Any]:
    """The values of a recorded command's flags."""
    try:
        words = shlex.split(command)
    except ValueError:
        raise InputError("its command has an unclosed quote") from None
    if words[: len(_PROGRAM)] != _PROGRAM:
        raise InputError(f"its command does not begin with {shlex.join(_PROGRAM)}")
    try:
        return record.make_context("record", words[len(_PROGRAM) :], help_option_names=[]).params
    except click.ClickException as error:
        raise InputError(f"its command cannot be read ({error.format_message().rstrip('.')})") from None
