import shlex
from pathlib import Path

import pytest

from harness import Schedule
from harness.campaign.statistics import summarise
from harness.report.ranking import rankings
from harness.report.verdict import export_command, layering, verdict


def said(*cells):
    return [
        finding.text for finding in verdict(rankings(dict(zip(cells, summarise(cells), strict=True))), None)
    ]


def test_the_best_the_best_in_layers_and_the_one_that_does_not_decode(make_cell):
    assert said(
        make_cell("lbp", [100] * 99, layering="whole"),
        make_cell("layered", [80] * 99, layering="whole"),
        make_cell("free", [60] * 99),
        make_cell("short", [30] * 99, 90, layering="whole"),
        make_cell("dynamic", [10] * 99, is_dynamic=True),
    ) == [
        "The best schedule is free: it saves 40.0% of the messages of row order (lbp). To export it:",
        "The best that keeps layers whole is layered: it saves 20.0% of the messages of row order (lbp). "
        "To export it:",
        "Not ranked, for losing clearly more blocks than lbp: short.",
    ]


@pytest.mark.parametrize(
    ("entries", "stop", "words"),
    [
        ([("lbp", 5, 0), ("a", 6, 0)], "check", "No schedule here beats row order"),
        ([("lbp", 5, 99), ("a", 4, 99)], "check", "hardly anything decodes"),
        ([("lbp", 5, 0), ("a", 4, 0), ("b", 4, 0)], "check", "do not clearly tell it from b"),
        ([("b", 5, 0), ("a", 4, 0)], "check", "is a: its NMP is 4 (add --scheduler lbp"),
        ([("lbp", 5, 30), ("a", 5, 3)], "none", "is a: as no frame stops early, BLER decides"),
        ([("lbp", 5, 30), ("a", 5, 29)], "none", "do not clearly tell it from lbp"),
    ],
)
def test_other_outcomes(make_cell, entries, stop, words):
    (text,) = said(*(make_cell(name, [nmp] * 99, errors, stop=stop) for name, nmp, errors in entries))
    assert words in text


@pytest.mark.parametrize(
    ("steps", "whole"),
    [
        ([4, 0, 1, 2, 3, 4], "listed"),
        ([4, 3, 2, 1, 0], "whole"),
        ([0, 2, 1, 3, 4], "split"),
        ([0, 1, 2], "split"),
        ([[0, 1, 2, 3, 4]], "split"),
    ],
)
def test_an_old_store_is_judged_by_its_schedule(make_cell, steps, whole):
    assert layering(make_cell("a", z=2, checks=5, schedule=Schedule.sequence(steps))) == whole


def test_a_command_quotes_names_and_fits_a_terminal(make_cell, awkward_names):
    lines = export_command(make_cell(awkward_names[0], label=awkward_names[1], seed=3), Path("my runs"))
    words = shlex.split("\n".join(lines).replace("\\\n", ""))
    assert words[4:] == [
        *("--code", awkward_names[1], "--snr", "3", "--scheduler", awkward_names[0]),
        *("--seed", "3", "--store", "my runs", "--out", "schedule.json"),
    ]
    assert max(map(len, lines)) <= 98
