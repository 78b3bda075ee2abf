"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import gc
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import click

from .. import __version__
from ..errors import InputError, NotApplicable, PluginError, describe, unknown_name
from . import decoder, export, plugins, record, regress, run, table
from .common import BAD_INPUT, FAILED, INTERRUPTED, TRACEBACK, complain, show_traceback, warnings_as_lines


class _Commands(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not args[0].startswith("-"):
            raise unknown_name("command", args[0], self.commands)
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="ldpc-harness")
def commands() -> None:
    """Design LDPC decoding schedules and count the messages that each needs.

    Start with `run --all`.

    Results go to standard output, and progress and warnings to standard error. The exit status is 0 on
    success, 1 if a plugin, a check or the saving of results failed, 2 for bad input, and 130 after Ctrl-C.
    """


for _command in (
    run.run,
    export.schedule,
    table.table,
    decoder.decoder,
    run.report,
    record.record,
    regress.regress,
    plugins.list_plugins,
    plugins.check,
    export.export,
):
    commands.add_command(_command)


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    try:
        with warnings_as_lines():
            return (
                commands.main(list(arguments), "python -m harness", standalone_mode=False, obj=arguments) or 0
            )
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        complain(error.format_message())
        return BAD_INPUT
    except (InputError, NotApplicable, PluginError) as error:
        if TRACEBACK in arguments:
            show_traceback("".join(traceback.format_exception(error)))
        complain(describe(error))
        return FAILED if isinstance(error, PluginError) else BAD_INPUT
    except click.Abort:
        return INTERRUPTED


def main() -> NoReturn:
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    gc.set_threshold(200_000, 20)  # Importing and compiling make millions of objects, and little garbage.
    status = invoke(sys.argv[1:])
    if status:
        # A worker thread may be deep in a search, and a normal exit would wait for it.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(0)
