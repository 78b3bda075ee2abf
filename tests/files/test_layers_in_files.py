"""Schedule files that leave layers out, or write a layer as one parallel step."""

import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import harness
from harness import Schedule, hookimpl
from harness.model.schedule import layer_tests

TEXT = "nr:bg=2,k=80,n=200,qm=2,crc=24a"
CODE = harness.load_code(TEXT)
ORDER, MARKS = [4, 1, 0, 2, 3, *range(CODE.layers)], [2, 6, 11]
GROUPS = [CODE.expand([layer]).tolist() for layer in ORDER]
RUN = "--snr", 3, "--frames", 64, "--workers", 1


def write(path, **content):
    Path(path).write_text(json.dumps(content))
    return f"file:path={path}"


def test_layers_left_out_are_told_by_run_report_and_schedule(cli):
    code, scheduler = "nr:bg=1,k=88,n=256", write("short.json", unit="layers", steps=[*range(29)])
    caveat = "never updates 15 of the code's 44 layers"
    for _ in "fresh", "resumed":
        outcome = cli("run", "--code", code, *RUN, "--scheduler", scheduler, "--format", "json")
        (row,) = outcome.rows()
        assert (outcome.status, row["status"]) == (0, "ok")
        assert caveat in row["note"]
        assert caveat in outcome.err
    assert "never updates 15 of the code" in Path("results/run/report.html").read_text(encoding="utf-8")
    assert caveat in cli("schedule", "--code", code, "--scheduler", scheduler).err


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("steps", "caveat"),
    [
        (range(1, CODE.checks), f"never updates 1 of the code's {CODE.checks} checks$"),
        (CODE.expand([0] * 60 + [*range(CODE.layers)]), "layers within the iteration limit$"),
    ],
    ids=["a check", "never reached"],
)
def test_a_plugins_schedule_gets_the_same_caveat_from_compare(steps, caveat):
    plugin = SimpleNamespace(
        register_schedulers=hookimpl(lambda: {"mine": lambda _: Schedule.periodic(steps)})
    )
    with pytest.warns(UserWarning, match=caveat):
        rows = harness.compare(CODE, "mine", snr_db=3, frames=64, workers=1, plugins=[plugin])
    assert rows.note.str.contains(caveat).all()


def test_layers_without_a_parity_bit_may_be_left_out(tmp_path):
    code = harness.load_code("nr:bg=2,k=80,n=100,rv=0,2")
    sent = np.unique(code.check_layers[code.copies[code.k :] > 0]).tolist()
    assert len(sent) < code.layers
    with warnings.catch_warnings(action="error"):
        harness.design(code, write(tmp_path / "sent.json", unit="layers", steps=sent))


def test_a_step_may_hold_a_layer_or_part_of_one():
    parts = [part for group in GROUPS for part in (group[2::-1], group[3:])]
    for steps, tests in (GROUPS, MARKS), (parts, [2 * mark + 1 for mark in MARKS]):
        schedule = Schedule.sequence(steps, tests=tests)
        assert schedule.layers(CODE).tolist() == ORDER
        assert layer_tests(schedule, CODE, schedule.layers(CODE)) == MARKS
    with pytest.raises(harness.InputError, match="in the middle of a layer"):
        layer_tests(Schedule.sequence(parts, tests=[0]), CODE, np.array(ORDER))
    swapped = Schedule.sequence(parts[1::-1])
    assert (swapped.layers(CODE), swapped.layers(CODE, any_row_order=True).tolist()) == (None, ORDER[:1])


def test_a_step_that_reaches_into_another_layer_is_not_whole():
    first, second, *_ = GROUPS
    for steps in [first + second], [first[:-1], [first[-1], second[0]], second[1:]], [first[:-1]]:
        assert Schedule.sequence(steps).layers(CODE, any_row_order=True) is None


@pytest.mark.parametrize("receiver", ["srsran", "srsran:test_anywhere=false", "srsran:latency=6"])
def test_a_receiver_follows_parallel_layers_as_it_does_listed_ones(tmp_path, receiver):
    files = [
        write(tmp_path / "groups.json", unit="checks", steps=GROUPS, tests=MARKS),
        write(tmp_path / "layers.json", unit="layers", steps=ORDER, tests=MARKS),
    ]
    grouped, listed = (harness.design(CODE, file, receiver=receiver) for file in files)
    assert grouped == listed


def test_parallel_layers_cost_the_same_cycles_and_stalls():
    problem = harness.Problem(
        CODE, 3, stop="crc", receiver=harness.Receiver(decoder="min-sum", iterations=5, latency=6)
    )
    grouped, listed = Schedule.sequence(GROUPS, tests=MARKS), Schedule.of_layers(CODE, ORDER, tests=MARKS)
    of_groups, of_list = problem.simulate(grouped, listed, frames=64)
    assert np.array_equal(
        problem.prices.of_frames(grouped, of_groups), problem.prices.of_frames(listed, of_list)
    )
    stalls = problem.metric("stalls").value
    assert stalls(problem, grouped) == stalls(problem, listed) > 0


def test_parallel_layers_are_exported_as_layers_with_their_tests(cli):
    scheduler = write("groups.json", unit="checks", steps=GROUPS, tests=MARKS)
    exported = cli("schedule", "--code", TEXT, "--scheduler", scheduler, "--unit", "layers").rows()
    assert (exported["steps"], exported["tests"]) == (ORDER, MARKS)


def test_parallel_layers_make_a_table_entry(cli):
    Path("groups.py").write_text(
        "from harness import *\n"
        "def mine(p):\n"
        "    return Schedule.sequence([p.code.expand([i]) for i in (3, 2, 1, 0, 3)], tests=[1, 3])\n"
        "@hookimpl\n"
        "def register_schedulers(): return {'mine': mine}\n"
    )
    flags = "--plugin", "groups.py", "--scheduler", "mine", "--entries", "2:4", "--workers", 1
    cli("table", "--receiver", "srsran", *flags, "--out", "table.json")
    entry = harness.read_table("table.json")[2, 4]
    assert (list(entry.layers), list(entry.tests)) == ([3, 2, 1, 0, 3], [1, 3, 4])  # The end is tested too.
