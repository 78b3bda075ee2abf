import dataclasses
import math

import numpy as np
import pytest
from marks import slow
from reference import noisy_frames, row_order, rows_of, syndromes

from harness import (
    Code,
    DynamicSchedule,
    InputError,
    NotApplicable,
    PluginError,
    Problem,
    Schedule,
    decode,
    design,
    load_code,
)
from harness.model.groups import to_groups
from harness.model.stop_rules import STOP_RULES
from harness.simulation.frames import prepare
from harness_plugins.decoders.sum_product import sum_product

SMALL = load_code("nr:bg=2,k=40,n=100")
PRUNED = load_code("nr:bg=1,k=100,n=161,prune=true")
HAMMING = Code.from_checks([[0, 1, 2, 4], [0, 1, 3, 5], [0, 2, 3, 6]], columns=7)
SCHEDULERS = ["nw-rbp", "rb-lbp", "dyn-ebp", "dyn-pebp"]


def run(code, llr, schedule, **settings):
    return prepare(Problem(code, 0, **settings), schedule, sum_product())(to_groups(llr), len(llr))


# The slow twins. Each is a generator of checks that looks at the decoder afresh before every choice.


class SlowDecoder:
    def __init__(self, code, llr):
        self.code, self.rows, self.posteriors = code, rows_of(code), llr.astype(float)
        self.messages = [np.zeros(len(row)) for row in self.rows]
        self.others = [~np.eye(len(row), dtype=bool) for row in self.rows]
        self.reads = 0

    def incoming(self, check):
        return self.posteriors[self.rows[check]] - self.messages[check]

    def answer(self, check):
        products = np.where(self.others[check], np.tanh(self.incoming(check) / 2), 1).prod(axis=1)
        return 2 * np.arctanh(products * (1 - 2.0**-24))

    def decode(self, checks, iterations):
        spent, budget = 0, 2 * iterations * self.code.edges
        while spent + 2 * self.code.check_degrees.min() <= budget:
            row = self.rows[check := next(checks)]
            if spent + 2 * len(row) > budget:
                break
            new = self.answer(check)
            self.posteriors[row], self.messages[check] = self.incoming(check) + new, new
            spent += 2 * len(row)
            if not syndromes(self.code, self.posteriors < 0).any():
                break
        return spent


def falling(values):
    """Indices by falling value, then by row. Values that differ only by rounding are ties."""
    return np.argsort(-np.round(values, 10), kind="stable")


def slow_nw_rbp(decoder):
    rows = decoder.rows
    decoder.reads += decoder.code.edges
    while True:
        check = falling([abs(decoder.answer(c) - old).max() for c, old in enumerate(decoder.messages)])[0]
        yield check
        decoder.reads += sum(len(row) for row in rows if set(row) & set(rows[check])) - len(rows[check])


def slow_rb_lbp(decoder):
    def residual(check):
        q, others = decoder.incoming(check), decoder.others[check]
        new = np.where(others, np.sign(q), 1).prod(axis=1) * np.where(others, abs(q), np.inf).min(axis=1)
        return abs(new - decoder.messages[check]).max()

    while True:
        decoder.reads += decoder.code.edges
        yield from falling([residual(check) for check in range(decoder.code.checks)])


def slow_ebp(decoder, gamma=None):
    code = decoder.code
    layers = [code.expand([layer]) for layer in range(code.layers)]

    def score(layer):
        rows = [decoder.rows[check] for check in layers[layer]]
        decoder.reads += sum(map(len, rows))
        wrong = [(1 - np.tanh(abs(decoder.posteriors[row]) / 2).prod()) / 2 for row in rows]
        return np.mean(wrong) + (gamma or 0) * updates[layer]

    updates = np.zeros(code.layers)
    able = [layer for layer, checks in enumerate(layers) if code.punctured_degrees[checks].max() == 1]
    layer = min(able, key=lambda layer: code.check_degrees[layers[layer]].max()) if able else None
    while True:
        if layer is None:
            layer = min(np.flatnonzero((updates == updates.min()) | (gamma is not None)), key=score)
        yield from layers[layer]
        updates[layer] += 1
        layer = None


TWINS = {
    "nw-rbp": slow_nw_rbp,
    "rb-lbp": slow_rb_lbp,
    "dyn-ebp": slow_ebp,
    "dyn-pebp": lambda decoder: slow_ebp(decoder, 0.35),
    "dyn-pebp:gamma=0.05": lambda decoder: slow_ebp(decoder, 0.05),
}
UNPUNCTURED = Code.from_shifts([[0, 1, 2, -1, 4, 0], [3, -1, 0, 2, 1, 1], [-1, 2, 4, 0, -1, 3]], z=7)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize(("code", "snr_db"), [(SMALL, 1.5), (PRUNED, 4.0), (UNPUNCTURED, 1.5)])
def test_scheduler_agrees_with_its_slow_twin(name, code, snr_db):
    _, llr = noisy_frames(code, snr_db, 6)
    slow = [SlowDecoder(code, frame) for frame in llr]
    nmp = [decoder.decode(TWINS[name](decoder), 3) for decoder in slow]
    schedule = design(code, name, snr_db=snr_db)
    fast = decode(code, llr, schedule, iterations=3)
    assert len(set(nmp)) > 2
    assert fast.nmp.tolist() == nmp
    assert np.array_equal(fast.bits, [decoder.posteriors < 0 for decoder in slow])
    assert run(code, llr, schedule, iterations=3).reads == sum(decoder.reads for decoder in slow)


def follow_options(state):
    return int(state.options[state.steps % len(state.options)])


def assert_same(ours, theirs):
    assert np.array_equal(ours.nmp, theirs.nmp)
    assert np.array_equal(ours.success, theirs.success)
    assert np.array_equal(ours.bits[ours.success], theirs.bits[ours.success])


@pytest.mark.parametrize("stop", STOP_RULES)
@pytest.mark.parametrize(("code", "snr_db"), [(SMALL, 1.5), (PRUNED, 4.0)])
@pytest.mark.parametrize("order", ["rows", "layers backwards", slow("at random")])
def test_a_fixed_order_gives_the_static_result(stop, code, snr_db, order):
    if stop == "crc":
        code = dataclasses.replace(code, crc="16")
    checks = {
        "rows": np.arange(code.checks),
        "layers backwards": code.expand(np.arange(code.layers)[::-1]),
        "at random": np.random.default_rng(1).integers(code.checks, size=20 * code.checks),
    }[order]
    _, llr = noisy_frames(code, snr_db, 100)
    static = decode(code, llr, Schedule.periodic(checks), stop=stop)
    assert 0 < static.success.sum() < 100
    assert_same(decode(code, llr, DynamicSchedule(follow_options, options=checks), stop=stop), static)


def as_range(state):
    return range(state.checks)


def as_array(state):
    return np.arange(state.checks)


def as_list(state):
    return [state.steps % state.checks for _ in range(1)]


@pytest.mark.parametrize("choose", [as_range, slow(as_array), slow(as_list)])
def test_several_checks_are_as_many_steps(choose):
    _, llr = noisy_frames(SMALL, 1.5, 40)
    assert_same(decode(SMALL, llr, DynamicSchedule(choose)), decode(SMALL, llr, row_order(SMALL)))


def require(condition):
    """numba cannot compile an `assert` that pytest has rewritten."""
    if not condition:
        raise AssertionError


def audit(state):
    """Row order, provided that the state's answers agree with one another."""
    check, memory = state.steps % state.checks, state.memory
    require(memory[0] == state.steps)
    require(state.last == ((state.steps - 1) % state.checks if state.steps else -1))
    require(state.updates(check) == state.steps // state.checks)
    require(state.last in state.touched() if state.steps else len(state.touched()) == state.checks)
    memory[0] += 1
    state.message(check, 0)
    require(state.residual(check) >= 0)
    for edge in range(state.degree(check)):
        llr = state.posterior(check, edge)
        require(abs(llr - state.incoming(check, edge) - state.message(check, edge)) < 1e-9)
        require(abs(math.tanh(llr / 2) - state.soft_bit(check, edge)) < 1e-9)
        if state.steps == 0:
            require(abs(llr - state.options[state.column(check, edge)]) < 1e-9)
        if state.steps >= state.checks and edge == 0:
            require(abs(llr - state.options[-1]) < 0.01 or math.isnan(state.options[-1]))
    return check


def test_the_state_is_consistent_fresh_for_each_frame_and_counts_an_edge_once():
    llr = np.tile(np.float32([1, -2, 3, 0.5, -1, 2, 4]), (20, 1))
    result = run(HAMMING, llr, DynamicSchedule(audit, options=(*llr[0], math.nan), memory=1), stop="none")
    assert result.reads == 20 * 5 * HAMMING.edges


@pytest.mark.parametrize("sign", [1, -1])
def test_a_heavy_column_keeps_its_whole_llr(sign):
    star = Code.from_checks([[0, leaf] for leaf in range(1, 101)], columns=101)
    llr = np.full((1, 101), sign * 50, np.float32)
    hub = sign * (50 + 100 * math.log(2**25 - 1))
    assert run(star, llr, DynamicSchedule(audit, options=(*llr[0], hub), memory=1), stop="none").success.all()


def test_a_heavy_column_can_change_its_mind():
    star = Code.from_checks([[0, leaf] for leaf in range(1, 202)], columns=202)
    llr = np.r_[0, np.full(100, 15), np.full(101, -15)]
    for sign in 1, -1:
        assert decode(star, sign * llr, DynamicSchedule(as_range), iterations=1).bits[0] == (sign > 0)


def by_options(state):
    for check in range(state.checks if state.steps == 0 else 0):
        state.set_priority(check, state.options[check])
    check = state.highest_priority()
    require(check == state.options[state.checks + state.steps])
    state.set_priority(check, -math.inf)
    return check


@pytest.mark.parametrize("checks", [1, 16, 17, 256, 4100])
def test_the_queue_sorts_stably(checks):
    chain = Code.from_checks([[i, i + 1] for i in range(checks)], columns=checks + 1)
    values = [-1e300, -2.5, -1e-300, -0.0, 0.0, 1e-300, 1.0, 1 + 2**-52, math.inf]
    priorities = np.random.default_rng(checks).choice(values, checks)
    schedule = DynamicSchedule(by_options, options=(*priorities, *np.argsort(-priorities, kind="stable")))
    assert run(chain, np.ones((2, checks + 1), np.float32), schedule, iterations=1, stop="none").success.all()


@pytest.mark.parametrize("name", SCHEDULERS)
@pytest.mark.parametrize("size", [0, 1e-40, 1e30, np.inf])
def test_extreme_llrs(name, size):
    words, _ = noisy_frames(SMALL, 0, 3)
    llr = np.where(words, -size, size)
    schedule = design(SMALL, name, snr_db=0)
    result = decode(SMALL, llr, schedule, iterations=50, stop="none")
    assert np.array_equal(result.bits, words * (size > 1))
    llr[:, 3] *= -1  # Certainties that contradict each other. A NaN priority would raise.
    assert (decode(SMALL, llr, schedule, iterations=50).nmp <= 100 * SMALL.edges).all()


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_frame_does_not_depend_on_those_before_it(name):
    _, llr = noisy_frames(SMALL, 1.5, 37)
    schedule = design(SMALL, name, snr_db=1.5)
    assert np.array_equal(decode(SMALL, llr, schedule).nmp, decode(SMALL, llr[::-1], schedule).nmp[::-1])


def element(array, index):
    return array[index]


def misbehave(state):
    fault, index = state.options[0], int(state.options[1])
    if fault == 1:
        state.residual(index)
    elif fault == 2:
        state.posterior(0, index)
    elif fault == 3:
        state.layer(index)
    elif fault == 4:
        state.memory[index] = 1
    elif fault == 5:
        return range(int(element(state.options, index)))
    elif fault == 6:
        state.set_priority(index, math.nan)
    elif fault == 7:
        return range(0)
    elif fault == 8:
        state.updates(index)
    elif fault == 9:
        state.column(0, index)
    return range(index, index + 1)


@pytest.mark.parametrize(
    ("fault", "index", "message"),
    [
        (0, 3, "it chose check 3, and there are only 0 to 2"),
        (0, -1, "it chose check -1"),
        (0, 2**32, "it chose check 4294967296"),
        (1, -5, "it asked for check -5"),
        (2, 4, "it asked for edge 4, and there are only 0 to 3"),
        (3, 0, "it asked for layer 0, and there are none"),
        (4, 2, "IndexError"),
        (5, 10**9, "IndexError"),
        (6, 0, "a priority is NaN"),
        (6, 3, "it asked for check 3"),
        (7, 0, "it chose no check"),
        (8, 3, "it asked for check 3"),
        (9, -1, "it asked for edge -1"),
    ],
)
def test_a_bad_index_is_a_named_error(fault, index, message):
    with pytest.raises(PluginError, match=f"dynamic schedule misbehave: .*{message}"):
        decode(HAMMING, np.ones(7), DynamicSchedule(misbehave, options=(fault, index), memory=2))


def overwrite_options(state):
    state.options[0] = 1
    return 0


def recurse(state):
    return recurse(state)


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda state: 0.5, "must return a check.*not float64"),
        (lambda state: None, "must return a check"),
        (lambda state: np.zeros(2), "must return a check"),
        (lambda state: state.degree(0.5), "wrong arguments for state.degree"),
        (lambda state: state.ratios, "Unknown attribute 'ratios'.*test_dynamic.py, line"),
        (overwrite_options, "readonly"),
        (recurse, "recurse calls itself"),
    ],
)
def test_what_does_not_compile_is_a_one_line_error(choose, message):
    with pytest.raises(PluginError, match=f"cannot compile it: .*{message}") as caught:
        decode(HAMMING, np.ones(7), DynamicSchedule(choose))
    assert "\n" not in str(caught.value)


@pytest.mark.slow
def test_functions_that_differ_only_in_a_closure_do_not_share_a_kernel():
    code = Code.from_checks([[0, 1], [0, 1, 2]], columns=3)

    def always(check):
        return DynamicSchedule(lambda state: check)

    assert [decode(code, np.ones(3), always(check)).nmp for check in (0, 1)] == [4, 6]


@pytest.mark.parametrize("arguments", [{"choose": 3}, {"options": "ab"}, {"options": 1}, {"memory": -1}])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match="a dynamic schedule"):
        DynamicSchedule(**{"choose": as_range, **arguments})


def test_where_they_do_not_apply():
    for name in "dyn-ebp", "dyn-pebp":
        with pytest.raises(NotApplicable, match="needs layers"):
            design(HAMMING, name, snr_db=3)
    with pytest.raises(NotApplicable, match="sum-product"):
        decode(HAMMING, np.ones(7), design(HAMMING, "nw-rbp", snr_db=3), decoder="min-sum")
    with pytest.raises(InputError, match="gamma"):
        design(SMALL, "dyn-pebp:gamma=-1", snr_db=3)


def test_a_run_reports_the_cost_of_choosing(cli):
    settings = "--code", "nr:bg=2,k=40,n=100", "--snr", 4, "--frames", 200, "--iterations", 1, "--workers", 1
    outcome = cli("run", *settings, "--scheduler", "lbp", "--scheduler", "rb-lbp", "--format", "json")
    static, dynamic = outcome.rows()
    assert (static["dynamic"], dynamic["dynamic"]) == (False, True)
    assert dynamic["choice_reads"] == SMALL.edges
