"""The suite passes sound plugins, and each of its cases catches the fault it is there for."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace
from unittest import SkipTest

import numpy as np
import pytest
from marks import slow

from harness import (
    Channel,
    Code,
    Decoder,
    DensityMetric,
    DynamicSchedule,
    FrameMetric,
    Receiver,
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
    "lowest-bler": "lowest-bler:effort=1",
    "aperiodic-layers": "aperiodic-layers:effort=1",
    "aperiodic-blocks": "aperiodic-blocks:effort=1",
}
SLOW_TO_CHECK = [
    "aerial",
    "flooding",
    "shuffled",
    *(SHORT_SEARCHES[name] for name in ("aperiodic", "aperiodic-layers", "aperiodic-blocks", "lowest-bler")),
]
BUILT_IN = [
    SHORT_SEARCHES.get(name, name)
    for kind in ("scheduler", "metric", "decoder", "channel", "receiver")
    for name, entry in installed().entries[kind].items()
    if not entry.needs_options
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


@pytest.mark.parametrize(
    "name",
    [slow(name) if name in SLOW_TO_CHECK else name for name in dict.fromkeys(BUILT_IN)]
    + ["paper", "nr:k=40,n=100", "min-sum:bits=8"],
)
def test_the_built_ins_conform(name):
    for case in conformance_cases(names=name):
        try:
            case.run()
        except SkipTest as reason:
            pytest.fail(f"{case} was not tried: {reason}")


@pytest.mark.parametrize("file", ["schedulers", "metrics", slow("decoders"), "codes", "channels"])
def test_the_example_conforms(cli, file):
    status, out, _ = cli("check", "--plugin", EXAMPLE / f"{file}.py")
    count = {"metrics": 12, "codes": 3}.get(file, 4)
    assert (status, out.splitlines()[-1]) == (0, f"{count} passed, 0 failed, 0 skipped")


def unseeded(problem):
    return Schedule.periodic(np.random.default_rng().permutation(problem.code.checks))


def globally_seeded(problem, seeds=itertools.count()):  # noqa: B008
    np.random.seed(next(seeds))  # noqa: NPY002
    return Schedule.periodic(range(problem.code.checks))


def hoarding(problem, *, seen=[]):  # noqa: B006
    seen.append(1)
    return Schedule.periodic(range(problem.code.checks))


def meddling(problem):
    vars(problem.code)["check_degrees"] = problem.code.check_degrees + 1
    return Schedule.periodic(range(problem.code.checks))


def globally_faded(rng, shape):
    return np.random.rayleigh(size=shape)  # noqa: NPY002


def doubling(frames):
    frames.nmp[:] *= 2
    return frames.nmp


def contrary(check):
    for edge in range(check.degree):
        check.send(edge, -2 * check.receive(edge))


def scalar_minded(check):
    check.send(0, np.tanh(check.receive(0)))


def idle(check):
    for edge in range(check.degree):
        check.send(edge, 0 * check.receive(edge))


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
        ("scheduler", lambda p: Schedule.periodic([1, *range(p.code.checks)]), {ODD}, "on a single check: "),
        (
            "scheduler",
            lambda p: Schedule.periodic([len(p.code.shifts) - 1, *range(p.code.checks)]),
            {ODD},
            "without layers",
        ),
        ("scheduler", lambda p: DynamicSchedule(lambda state: 1), {VALID, ODD}, "on "),
        ("scheduler", lambda p: Schedule.periodic([0]), {VALID}, "it never updates 76 of the 77 checks"),
        ("channel", lambda: Channel(fading=globally_faded), {SEED}, "threads share; use the rng it is given"),
        (
            "channel",
            lambda: Channel(apply=lambda x, n0, rng: x + np.random.default_rng().normal()),
            {SEED},
            "differ",
        ),
        ("channel", lambda: Channel(fading=lambda rng, shape: np.ones(shape[1])), {VALID}, "must give shape"),
        ("channel", lambda: Channel(apply=lambda x, n0, rng: x[:, 1:]), {VALID}, "must give shape"),
        ("channel", lambda: Channel(apply=lambda x, n0, rng: x * np.nan), {VALID}, "finite"),
        ("receiver", lambda: Receiver(decoder="min-sun", iterations=5), {VALID}, "unknown decoder 'min-sun'"),
        ("receiver", lambda: Receiver(decoder="min-sum", iterations=0), {VALID}, "iterations must be"),
        ("metric", lambda: FrameMetric(lambda f: f.nmp / f.nmp.sum()), {VALID}, "depends on the others"),
        ("metric", lambda: FrameMetric(lambda f: f.nmp.mean()), {VALID}, "one value for each frame"),
        ("metric", lambda: FrameMetric(doubling), {INPUTS}, "it changed the frames"),
        ("metric", lambda: ScheduleMetric(lambda p, s: s.checks), {VALID}, "it gave array"),
        ("metric", lambda: DensityMetric(edge=np.cumsum), {VALID}, "depends on the others"),
        ("decoder", lambda: Decoder(idle), {VALID}, "it corrects nothing"),
        slow("decoder", lambda: Decoder(contrary), {ODD}, "changes a codeword received without noise"),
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
    source = (
        "from harness import *\ndef mine(p, *, a): return Schedule.periodic([a, *range(p.code.checks)])\n"
    )
    Path("p.py").write_text(source + "@hookimpl\ndef register_schedulers(): return {'mine': mine}")
    with pytest.raises(SkipTest, match="needs options"):
        conformance_cases("p.py")[0].run()
    assert cli("check", "p.py").status == 2
    assert cli("check", "--plugin", "p.py", "mine:a=0").status == 0
    status, out, _ = cli("check", "--plugin", "p.py", "--scheduler", "mine:a=1")
    assert status == 1
    assert "FAILED  scheduler mine:a=1: odd codes: on a single check" in out
    assert cli("check", "--plugin", "p.py", "mine:a=1", "--code", "nr:k=20,n=40").status == 0


def test_the_tutorials_plugin_fails_with_sequence_for_periodic(cli):
    page = (EXAMPLE.parents[1] / "tutorial.md").read_text(encoding="utf-8")
    for name in "heaviest", "penalty":
        source = page.partition(f"# {name}.py\n")[2].partition("```")[0]
        Path("p.py").write_text(source.replace("Schedule.periodic", "Schedule.sequence"))
        status, out, _ = cli("check", "p.py")
        assert (status, out.splitlines()[-1]) == (1, "3 passed, 1 failed, 0 skipped")
        assert re.search(r"FAILED .* valid schedule: .* of 96 frames .* use Schedule.periodic", out)


def test_checks_left_out_at_no_loss_get_a_remark(cli):
    source = "from harness import *\nmine = lambda p: Schedule.periodic(range(max(p.code.checks - 1, 1)))\n"
    Path("p.py").write_text(source + "@hookimpl\ndef register_schedulers(): return {'mine': mine}")
    status, out, _ = cli("check", "p.py")
    assert status == 0
    assert "valid schedule (on nr:bg=2,k=40,n=100: it never updates 1 of the 77 checks;" in out
    with pytest.warns(UserWarning, match="never updates 1 of the 77 checks"):
        conformance_cases("p.py")[0].run()


def test_channels_and_receivers_are_named_by_their_flags(cli):
    status, out, _ = cli("check", "--channel", "rayleigh:demapper=max-log", "--receiver", "srsran")
    assert (status, out.splitlines()[-1]) == (0, "7 passed, 0 failed, 0 skipped")
    assert "receiver srsran: valid receiver" in out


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
    [((), "nothing to check"), (("lpb",), "unknown name 'lpb'"), (("lbp", "--code", "nr:k=40"), "needs n=")],
)
def test_bad_input(cli, arguments, cause):
    status, _, err = cli("check", *arguments)
    assert status == 2
    assert cause in err
