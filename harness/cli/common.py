"""What several commands share."""

import contextlib
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..registry.registry import Registry

F = TypeVar("F", bound=Callable[..., Any])

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
TRACEBACK = "--traceback"


class Count(click.ParamType):  # type: ignore[type-arg]  # Not generic in click 8.2.
    """A whole number, which may be written 1e6 or 1_000_000."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with contextlib.suppress(ValueError):
            if float(value).is_integer():
                return int(float(value))
        raise click.BadParameter(f"{value!r} is not a whole number", ctx, param)


def _probability(_: click.Context, __: click.Parameter, value: float) -> float:
    if not 0 < value < 1:
        raise click.BadParameter(f"{value} is not between 0 and 1")
    return value


def together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _once(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> str | None:
    if len(values) > 1:
        raise click.BadParameter("this command takes one, so give it once")
    return values[0] if values else None


def named_option(flag: str, **settings: Any) -> Callable[[F], F]:
    """An option that may be given only once. Click would silently keep the last."""
    return click.option(flag, multiple=True, callback=_once, **{"metavar": "NAME[:OPTIONS]", **settings})


plugin_option = together(
    click.option("--plugin", "plugins", multiple=True, metavar="FILE.py", help="Load a plugin file."),
    click.option(TRACEBACK, is_flag=True, expose_value=False, help="Show where a plugin failed, in full."),
)
problem_options = together(
    click.option(
        "--snr",
        "snr_db",
        metavar="DB",
        help="10·log10(1/σ²), or Es/N0 for QAM: 3, 1,2,3 or start:stop:step. auto finds the waterfall. "
        "edge+0,1,3 counts from where row order has a BLER of 0.1.",
    ),
    click.option("--ebn0", "ebn0_db", metavar="DB", help="The same as Eb/N0."),
    click.option(
        "--iterations",
        metavar="N",
        help="A budget of this many times 2 × edges messages. `run` takes a list, as 5,7,10.  [default: 5]",
    ),
    click.option(
        "--stop",
        metavar="RULE",
        help="check, layer, iteration, core, crc, syndrome, core-syndrome or none.  [default: check]",
    ),
    named_option(
        "--receiver", help="A real decoder's settings: fast, srsran, aerial, a plugin's or FILE.toml."
    ),
    named_option("--channel", help="awgn, rayleigh or a plugin's.  [default: awgn]"),
    click.option(
        "--test-cost", type=float, help="Messages per payload bit for a test.  [default: 0.25 for a CRC]"
    ),
    click.option("--seed", type=int, default=0, show_default=True, help="Fixes the frames and the searches."),
)
comparison_options = together(
    click.option(
        "--baseline",
        multiple=True,
        metavar="scheduler=NAME|decoder=NAME",
        help="What to compare with. Both may be given.  [default: scheduler=lbp]",
    ),
    click.option(
        "--name",
        "names",
        multiple=True,
        nargs=2,
        callback=lambda _, __, pairs: dict(pairs),
        metavar="SCHEDULER|DECODER TEXT",
        help="What tables and figures call it. May be repeated.",
    ),
    click.option(
        "--target-bler",
        type=float,
        default=1e-2,
        show_default=True,
        callback=_probability,
        help="For sweeps: report the SNR that reaches this BLER.",
    ),
)
output_options = together(
    comparison_options,
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="results/run",
        show_default=True,
        help="The folder of the store and the report.",
    ),
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "markdown", "csv", "json", "latex"]),
        default="table",
        show_default=True,
    ),
    click.option(
        "--details", is_flag=True, help="Every table, and each cell's time, in place of the summary."
    ),
)


def say(message: str) -> None:
    click.echo("".join(char if char.isprintable() else " " for char in message), err=True)


def complain(message: str) -> None:
    say(f"error: {' '.join(message.split())}")


def wants_traceback() -> bool:
    context = click.get_current_context(silent=True)
    return context is not None and TRACEBACK in (context.obj or ())


def show_traceback(text: str) -> None:
    for line in text.splitlines():
        say(line)


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Show each distinct warning once, without a file or line of ours."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def plugins_print_to_stderr() -> Iterator[None]:
    """Send a plugin's print() to stderr, so that it stays out of the results."""
    with contextlib.redirect_stdout(sys.stderr):
        yield


def load_registry(files: Sequence[str]) -> "Registry":
    from ..registry.registry import with_plugins

    with plugins_print_to_stderr():
        registry = with_plugins(files)
    for origin, cause in registry.faults:
        if wants_traceback():
            _show_loading(registry, origin)
        complain(f"plugin {origin}: {cause}")
    return registry


def _show_loading(registry: "Registry", origin: str) -> None:
    """Load a faulty plugin again for its traceback, since the registry keeps only the cause."""
    from ..registry.loading import entry_points, registrations

    loaders = dict(entry_points()) | {file.path: file.load for file in registry.files}
    try:
        with plugins_print_to_stderr():
            list(registrations(loaders[origin](), may_be_empty=True))
    except (Exception, SystemExit):
        show_traceback(traceback.format_exc())
