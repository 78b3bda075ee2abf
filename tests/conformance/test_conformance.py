"""The suite passes sound plugins, and each of its cases catches the fault it is there for."""

import itertools
from pathlib import Path
from types import SimpleNamespace
from unittest import SkipTest

import numpy as np
import pytest

from harness import (
    Code,
    Decoder,
    DensityMetric,
    DynamicSchedule,
    FrameMetric,
    Schedule,
    ScheduleMetric,
    hookimpl,
)
from harness.registry.registry import installed
from harness.testing import conformance_cases

EXAMPLE = Path(__file__).parents[2] / "docs" / "example-plugin" / "ldpc_example"
VALID, SEED, INPUTS, ODD = "valid", "same", "inputs", "odd"
SHORT_SEARCHES = {
    "ssbp-ae": "ssbp-ae:b=4,rounds=2",
    "ssbp-gap": "ssbp-gap:b=4,rounds=2",
    "aperiodic": "aperiodic:effort=1",
}
BUILT_IN = [
    SHORT_SEARCHES.get(name, name)
    for kind in ("scheduler", "metric", "decoder")
    for name in installed().runnable(kind)
]


def failures(kind, function):
    plugin = SimpleNamespace(**{f"register_{kind}s": hookimpl(lambda: {"mine": function})})
    found = {}
    for case in conformance_cases(plugin):
        try:
            case.run()
        except AssertionError as error:
            found[case.property.split()[0]] = str(error)
    return found


@pytest.mark.parametrize("name", [*BUILT_IN, "paper", "nr:k=40,n=100", "min-sum:bits=8"])
def test_the_built_ins_conform(name):
    for case in conformance_cases(names=name):
        case.run()


@pytest.mark.parametrize("file", ["schedulers", "metrics", "decoders", "codes"])
def test_the_example_conforms(cli, file):
    status, out, _ = cli("check", "--plugin", EXAMPLE / f"{file}.py")
    count = {"metrics": 12, "codes": 3}.get(file, 4)
    assert (status, out.splitlines()[-1]) == (0, f"{count} passed, 0 failed, 0 skipped")


def unseeded(problem):
    return Schedule.periodic(np.random.default_rng().permutation(problem.code.checks))


def globally_seeded(problem, seeds=itertools.count()):  # noqa: B008
    np.random.seed(next(seeds))  # noqa: NPY002
    return Schedule.periodic([0])


def hoarding(problem, *, seen=[]):  # noqa: B006
    seen.append(1)
    return Schedule.periodic([0])


def meddling(problem):
    vars(problem.code)["check_degrees"] = problem.code.check_degrees + 1
    return Schedule.periodic([0])


def doubling(frames):
    frames.nmp[:] *= 2
    return frames.nmp


def contrary(check):
    for edge in range(check.degree):
        check.send(edge, -2 * check.receive(edge))


def scalar_minded(check):
    check.send(0, np.tanh(check.receive(0)))


def idle(check):
    pass


MISMATCHED = Code([0, 2, 4], [0, 2, 1, 3], [1] * 4, [0] * 4, 2, np.array([[0, 1]]))


@pytest.mark.parametrize(
    ("kind", "function", "failing", "cause"),
    [
        (
            "scheduler",
            lambda p: Schedule.periodic([p.code.checks]),
            {VALID, SEED, INPUTS, ODD},
            "checks must be from 0",
        ),
        ("scheduler", unseeded, {SEED}, "two calls with the same seed differ"),
        ("scheduler", globally_seeded, {SEED}, "global random generator"),
        ("scheduler", hoarding, {INPUTS}, "it changed"),
        ("scheduler", meddling, {INPUTS}, "it changed"),
        ("scheduler", lambda p: Schedule.periodic([0, 1]), {ODD}, "on a single check: "),
        ("scheduler", lambda p: Schedule.periodic(range(len(p.code.shifts))), {ODD}, "without layers"),
        ("scheduler", lambda p: DynamicSchedule(lambda state: 1), {ODD}, "on a single check: "),
        ("metric", lambda: FrameMetric(lambda f: f.nmp / f.nmp.sum()), {VALID}, "depends on the others"),
        ("metric", lambda: FrameMetric(lambda f: f.nmp.mean()), {VALID}, "one value for each frame"),
        ("metric", lambda: FrameMetric(doubling), {INPUTS}, "it changed the frames"),
        ("metric", lambda: ScheduleMetric(lambda p, s: s.checks), {VALID}, "it gave array"),
        ("metric", lambda: DensityMetric(edge=np.cumsum), {VALID}, "depends on the others"),
        ("decoder", lambda: Decoder(idle), {VALID}, "it corrects nothing"),
        ("decoder", lambda: Decoder(contrary), {ODD}, "changes a codeword received without noise"),
        (
            "code",
            lambda: Code.from_checks([[0, 1, 2]], columns=3, sent=[0, 0, 1]),
            {VALID},
            "cannot be decoded",
        ),
        ("code", lambda: MISMATCHED, {VALID}, "shifts and edges disagree"),
    ],
)
def test_a_fault_is_caught(kind, function, failing, cause):
    found = failures(kind, function)
    # A trial that fails outright fails every case; a subtler fault must fail only its own.
    assert found.keys() == failing if kind == "scheduler" else found.keys() >= failing
    assert all(cause in found[name] for name in failing)


def test_a_rule_that_does_not_compile_is_explained_in_one_line():
    plugin = SimpleNamespace(register_decoders=hookimpl(lambda: {"mine": lambda: Decoder(scalar_minded)}))
    line = scalar_minded.__code__.co_firstlineno + 1
    with pytest.raises(
        AssertionError, match=rf"does not compile: .*tanh\(float32x\d+\) \(\w+.py, line {line}\)$"
    ):
        conformance_cases(plugin)[0].run()


def test_what_needs_options_is_skipped_and_not_passed(cli):
    source = "from harness import *\ndef mine(p, *, a): return Schedule.periodic([a])\n"
    Path("p.py").write_text(source + "@hookimpl\ndef register_schedulers(): return {'mine': mine}")
    with pytest.raises(SkipTest, match="needs options"):
        conformance_cases("p.py")[0].run()
    assert cli("check", "p.py").status == 2
    assert cli("check", "--plugin", "p.py", "mine:a=0").status == 0
    status, out, _ = cli("check", "--plugin", "p.py", "--scheduler", "mine:a=1")
    assert status == 1
    assert "FAILED  scheduler mine:a=1: odd codes: on a single check" in out
    assert cli("check", "--plugin", "p.py", "mine:a=1", "--code", "nr:k=20,n=40").status == 0


def test_a_plugin_that_does_not_load_fails(cli):
    Path("p.py").write_text("1 / 0")
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        conformance_cases("p.py")[0].run()
    assert cli("check", "--plugin", "p.py") == (
        1,
        "",
        "error: plugin p.py: ZeroDivisionError: division by zero (p.py, line 1)\n",
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((), "nothing to check"), (("lpb",), "unknown name 'lpb'"), (("lbp", "--code", "nr:k=1"), "needs n=")],
)
def test_bad_input(cli, arguments, cause):
    status, _, err = cli("check", *arguments)
    assert status == 2
    assert cause in err
