"""`check`: the conformance suite."""

from collections import Counter

import click

from ..errors import InputError
from .common import FAILED, load_registry, plugin_option, plugins_print_to_stderr


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME[:OPTIONS]]...")
@plugin_option
@click.option("--scheduler", multiple=True, metavar="NAME[:OPTIONS]", help="Check this scheduler.")
@click.option("--metric", multiple=True, metavar="NAME[:OPTIONS]", help="Check this metric.")
@click.option("--decoder", multiple=True, metavar="NAME[:OPTIONS]", help="Check this decoder.")
@click.option("--channel", multiple=True, metavar="NAME[:OPTIONS]", help="Check this channel.")
@click.option("--receiver", multiple=True, metavar="NAME[:OPTIONS]", help="Check this receiver.")
@click.option(
    "--code", "codes", multiple=True, metavar="CODE", help="Try these codes, not the built-in ones."
)
def check(
    names: tuple[str, ...], plugins: tuple[str, ...], codes: tuple[str, ...], **by_kind: tuple[str, ...]
) -> int:
    """Test that plugins give valid, repeatable results, leave their inputs alone and cope with odd codes.

    Checks the given names; without any, all that the --plugin files register.
    """
    from unittest import SkipTest

    from ..conformance import cases as conformance
    from ..conformance import samples
    from ..report.escaping import plain_text

    files = (*plugins, *(name for name in names if name.lower().endswith(".py") and ":" not in name[2:]))
    names = tuple(name for name in names if name not in files)
    if not (files or names or any(by_kind.values())):
        raise click.UsageError("nothing to check: give --plugin FILE.py, or a name that `list` shows")
    registry = load_registry(files)
    if registry.given_faults and not registry.given:
        return FAILED
    with plugins_print_to_stderr():
        list(samples.ordinary(registry, codes))  # A bad --code is bad input, and no failure of the plugin.
    cases = [case for name in names for case in conformance.cases_of_name(registry, name, codes)]
    for kind, texts in by_kind.items():
        cases += [case for text in texts for case in conformance.cases_of(registry, kind, text, codes)]

    if not (cases or registry.given):
        raise InputError(f"nothing to check: {', '.join(files)} registers nothing")

    counts: Counter[str] = Counter()
    for case in cases or conformance.cases_of_entries(registry, registry.given, codes):
        try:
            with plugins_print_to_stderr():
                remark = case.remark()
            verdict, cause = "ok", remark and f" ({remark})"
        except (AssertionError, SkipTest) as error:
            verdict, cause = "skipped" if isinstance(error, SkipTest) else "FAILED", f": {error}"
        counts[verdict] += 1
        click.echo(plain_text(f"{verdict:8}{case}{cause}"))
    click.echo(f"{counts['ok']} passed, {counts['FAILED']} failed, {counts['skipped']} skipped")
    if counts["FAILED"] or registry.given_faults:
        return FAILED
    if not counts["ok"]:
        raise InputError(
            "nothing could be checked: name a plugin with its options, or give a --code it suits"
        )
    return 0
