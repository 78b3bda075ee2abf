"""The manual's links, commands and lists of names agree with the product."""

import inspect
import re
import shlex
from pathlib import Path

import click
import pytest

from harness.analysis.statistics import FIELDS
from harness.campaign import suites
from harness.cli import commands
from harness.files import schedules, tables
from harness.model.stop_rules import STOP_RULES
from harness.registry import hookspecs
from harness.registry.registry import installed

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"), ROOT / "docs/example-plugin/README.md"])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@each_page
def test_commands_and_their_flags_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"python -m harness (\w[^`\n]*)", text):
        name, *words = shlex.split(line, comments=True)
        command = commands.commands[name]
        command.make_parser(click.Context(command)).parse_args(words)


def built_in(kind):
    return [name for name, entry in installed().entries[kind].items() if entry.origin == "ldpc-harness"]


def options(kind, name):
    return list(inspect.signature(installed().entries[kind][name].function).parameters)


LISTS = {
    "schedulers.md": lambda: built_in("scheduler"),
    "decoders.md": lambda: [*built_in("decoder"), *built_in("receiver"), *options("decoder", "min-sum")],
    "codes.md": lambda: [*built_in("channel"), *options("code", "nr"), *options("code", "matrix")],
    "running.md": lambda: built_in("suite"),
    "concepts.md": lambda: STOP_RULES,
    "plugins.md": lambda: [name for name in dir(hookspecs) if name.startswith("register_")],
    "tables.md": lambda: [*tables._REQUIRED, *tables._OPTIONAL],
    "formats.md": lambda: [
        *FIELDS,
        *(suites._SUITE_KEYS.keys() - {"case"}),
        *suites._CASE_KEYS,
        *schedules._BINDING,
        *schedules._DESCRIPTIVE,
    ],
}


@pytest.mark.parametrize("page", LISTS)
def test_lists_are_complete(page):
    named = set(re.findall(r"`([\w-]+)[`:=]", prose(ROOT / "docs" / page)))
    assert sorted(set(LISTS[page]()) - named) == []
