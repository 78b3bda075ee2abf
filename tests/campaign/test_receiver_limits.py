"""Pipelines, periodic orders and fixed places for tests."""

import dataclasses
import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from marks import slow

import harness
from harness import Schedule
from harness.model.schedule import layer_tests
from harness.registry.problem import pose
from harness.registry.registry import installed
from harness.registry.suitability import as_followed
from harness.store.keys import design_keys
from harness_plugins.receivers import srsran

CODE = harness.load_code("nr:bg=2,k=150,n=400,qm=2,crc=24a")  # With whole and partial blocks of fillers.
FREE = [4, 1, 4, 0, 2, 3, *range(CODE.layers)] * 3


def slow_cycles(layers, latency):
    """After each layer."""
    blocks = [set() for _ in range(CODE.layers)]
    for check, column in zip(CODE.edge_checks, CODE.edge_columns, strict=True):
        blocks[check // CODE.z].add(CODE.lifted_columns[column] // CODE.z)
    total, before = 0, None
    for layer in layers:
        stall = 0 if before is None else max(latency - len(blocks[layer] - blocks[before]), 0)
        total, before = total + stall + len(blocks[layer]), layer
        yield total


@pytest.mark.parametrize("stop", ["crc", "syndrome", slow("check"), slow("none")])
@pytest.mark.parametrize("layers", [FREE, None], ids=["free", "repeated"])
def test_cycles_are_blocks_stalls_and_tests(stop, layers):
    problem = pose(installed(), CODE, 2, receiver="srsran:latency=6,test_cost=2", stop=stop)
    schedule = Schedule.of_layers(CODE, layers) if layers else problem.design("core-last")
    run = layers or np.tile(schedule.layers(CODE), problem.iterations)
    (frames,) = problem.simulate(schedule, frames=64)
    messages, cycles = np.cumsum(CODE.layer_messages[run]), np.array([*slow_cycles(run, 6)])
    expected = [
        cycles[messages >= nmp][0] + 2 * CODE.k * tests / (2 * CODE.z)
        for nmp, tests in zip(frames.nmp, frames.tests, strict=True)
    ]
    assert problem.prices.of_frames(schedule, frames) / (2 * CODE.z) == pytest.approx(expected)


@pytest.mark.slow
def test_a_run_ranks_by_cycles_and_keeps_them_in_the_store(cli, no_report):
    flags = "--code", "nr:bg=2,k=150,n=400,qm=2,crc=24a", "--snr", 2, "--frames", 200, "--stop", "none"
    flags += "--scheduler", "lbp", "--scheduler", "reverse"
    plain = cli("run", *flags, "--receiver", "srsran", "--format", "json").rows()
    assert [(row["cycles"], row["latency"]) for row in plain] == [(None, 0)] * 2
    assert (
        "of the cycles" in cli("run", *flags, "--receiver", "srsran:latency=6", "--scheduler", "ssbp-ae").out
    )
    stock, other = cli("report", "--format", "json").rows()[2:4]
    for row, order in (stock, np.arange(CODE.layers)), (other, np.arange(CODE.layers)[::-1]):
        assert row["cycles"] == [*slow_cycles(np.tile(order, 6), 6)][-1] == row["cost"] / (2 * CODE.z)
    assert other["cost_reduction"] == pytest.approx(1 - other["cycles"] / stock["cycles"])
    assert other["reduction"] == 0 != other["cost_reduction"]


@pytest.mark.parametrize(("stop", "test_cost"), [("crc", 0.25), ("syndrome", 0), ("core-syndrome", 0)])
def test_only_a_crc_test_has_a_price_by_default(stop, test_cost):
    assert harness.Problem(CODE, 2, stop=stop).test_cost == test_cost
    assert harness.Problem(CODE, 2, stop=stop, test_cost=0.25).test_cost == 0.25
    assert pose(installed(), CODE, 2, receiver="srsran", stop=stop).test_cost == test_cost


def test_every_scheduler_runs_under_a_periodic_pipeline_or_says_why_not():
    receiver = "srsran:stop=core-syndrome,periodic=true,test_anywhere=false,latency=6"
    searches = {"aperiodic": "aperiodic:effort=2"}
    names = [searches.get(name, name) for name in installed().runnable("scheduler")]
    with pytest.warns(UserWarning, match="the table was made for"):
        rows = harness.compare(CODE, names, receiver=receiver, snr_db=3, frames=64).set_index("scheduler")
    assert set(rows.status) == {"ok", "skipped"}
    assert (rows[rows.status == "skipped"].note.str.len() > 15).all()
    assert (rows.cycles[["lbp", "core-last", "ssbp-ae", "aperiodic:effort=2", "table"]] > 0).all()


def test_a_periodic_receiver_refuses_a_free_sequence():
    llr = np.ones(CODE.columns)
    for layers in FREE, [0, 1, 2, 3]:
        with pytest.raises(harness.InputError, match="the receiver is periodic"):
            harness.decode(CODE, llr, Schedule.of_layers(CODE, layers), receiver="srsran:periodic=true")


def test_without_test_anywhere_the_tests_follow_each_iterations_worth():
    with pytest.warns(UserWarning, match="tests anywhere, and is used with tests only after each iteration"):
        schedule = harness.design(CODE, "table", receiver="srsran:test_anywhere=false")
    layers, blocks = schedule.layers(CODE), (CODE.shifts >= 0).sum(axis=1)
    done = np.cumsum(blocks[layers]) / blocks.sum()
    assert layer_tests(schedule, CODE, layers) == [
        np.flatnonzero(done >= i)[0] for i in range(1, int(done[-1]) + 1)
    ]


def test_the_verdict_says_what_testing_only_the_core_would_save(cli, no_report):
    flags = (
        "run",
        "--code",
        "nr:tbs=1032,mcs=4",
        "--snr",
        2,
        "--frames",
        512,
        "--scheduler",
        "lbp",
        "--scheduler",
        "core-last",
    )
    costs = {
        stop: min(
            row["cost"] for row in cli(*flags, "--receiver", f"srsran:stop={stop}", "--format", "json").rows()
        )
        for stop in ("syndrome", "core-syndrome")
    }
    said = {stop: " ".join(cli(*flags, "--receiver", f"srsran:stop={stop}").out.split()) for stop in costs}
    stated = (
        int(
            re.search(
                r"Testing only the core rows, with core-last, would save about (\d+)%", said["syndrome"]
            )[1]
        )
        / 100
    )
    assert stated == pytest.approx(1 - costs["core-syndrome"] / costs["syndrome"], abs=0.03)
    assert "Testing only" not in said["core-syndrome"]


def test_leaving_rows_out_earns_no_more_tests_and_no_periodic_pass():
    code, wifi = harness.load_code("nr:k=120,n=600,crc=24b"), harness.load_code("wifi:n=648,rate=1/2")
    core_only = Schedule.of_layers(code, [0, 1, 2, 3], repeats=True)
    assert (
        len(as_followed(pose(installed(), code, 0, receiver="srsran:test_anywhere=false"), core_only).tests)
        <= 6
    )
    problem = pose(installed(), wifi, 0, receiver="srsran:periodic=true,stop=syndrome")
    with pytest.raises(harness.NotApplicable, match="periodic"):
        as_followed(problem, Schedule.of_layers(wifi, [0, 1, 2, 3, 5], repeats=True))


def test_outside_5g_the_core_is_not_advised_and_gets_a_warning(cli, no_report):
    flags = (
        "run",
        "--code",
        "wifi:n=648,rate=1/2",
        "--snr",
        3,
        "--frames",
        64,
        "--scheduler",
        "lbp",
        "--scheduler",
        "reverse",
    )
    assert "Testing only" not in cli(*flags, "--receiver", "srsran:stop=syndrome").out
    assert "can stop on many wrong payloads" in cli(*flags, "--receiver", "srsran:stop=core-syndrome").err


def test_an_edited_receiver_file_is_another_receiver(cli, no_report):
    flags = "run", "--code", "nr:k=120,n=300,crc=24a", "--snr", 2, "--frames", 256, "--receiver", "rx.toml"
    Path("rx.toml").write_text('decoder = "srsran"\niterations = 6\n')
    first = cli(*flags, "--scheduler", "lbp", "--scheduler", f"table:path={srsran().table}").out
    Path("rx.toml").write_text('decoder = "srsran"\niterations = 6\nperiodic = true\n')
    cli(*flags, "--scheduler", "lbp", "--scheduler", "core-last")
    assert len(cli("report", "--format", "json").rows()) == 4
    export = first.partition("python -m harness ")[2].replace("\\\n", " ").splitlines()[0]
    assert cli(*shlex.split(export)).status == 0


def test_a_design_is_keyed_by_the_receivers_demapper_even_on_qpsk():
    scheduler, decoder = installed().bind("scheduler", "aperiodic"), installed().bind("decoder", "srsran")
    problems = [
        pose(installed(), CODE, 0, receiver=f"srsran:demapper={name}") for name in ("exact", "max-log")
    ]
    assert len({design_keys(problem, scheduler, decoder) for problem in problems}) == 2


@pytest.mark.slow
def test_a_cut_order_keeps_one_whole_pass():
    code, receiver = harness.load_code("nr:k=120,n=200,crc=16"), "aerial:iterations=1,periodic=true,latency=6"
    layers = harness.design(code, "aperiodic:effort=2", snr_db=3, receiver=receiver).layers(code)
    assert sorted(layers) == [*range(code.layers)]


@pytest.mark.parametrize(("old", "new", "default"), [("crc", "syndrome", 0), ("syndrome", "crc", 0.25)])
def test_a_replaced_stop_rule_brings_its_own_test_cost_unless_one_was_given(old, new, default):
    problem = harness.Problem(CODE, 2, stop=old)
    for same in problem, dataclasses.replace(problem, snr_db=3), pickle.loads(pickle.dumps(problem)):
        assert dataclasses.replace(same, stop=new).test_cost == default
    assert dataclasses.replace(problem, stop=new, test_cost=2).test_cost == 2
    given = harness.Problem(CODE, 2, stop=old, test_cost=problem.test_cost)
    assert dataclasses.replace(given, stop=new).test_cost == problem.test_cost != default
