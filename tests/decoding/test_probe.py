"""Broken check-node rules are refused with their cause, and unusual but sound ones are not.

An option picks each rule's variant, since every new rule takes seconds to compile.
"""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

import harness
from harness import Code, Decoder, NumberFormat, PluginError, Schedule, hookimpl
from harness.decoding import probe
from harness.registry.registry import installed
from harness.simd import (
    clip,
    convert,
    exp,
    full_like,
    inline,
    log,
    maximum,
    minimum,
    nearest,
    sqrt,
    where,
    with_sign,
)
from harness.testing import conformance_cases

CODE = harness.load_code("nr:k=40,n=100")
ODD_DEGREE = 13
SOUND, FORGETS, REPEATS, FORGETS_AT_ONE_DEGREE, RECEIVES_LATE, READS_STALE, INFINITE = range(7)
LOG, CLIP, MINIMUM, MAXIMUM, EXP, SIGN, ROUND, COMPARE, NEGATIVE_LOG, NEGATIVE_ROOT, BY_ZERO, BARE = range(12)
GUARDED, SATURATING, ZERO_FOR_NAN = range(12, 15)


def min_sum(check):
    (variant,) = check.options
    stale = check.scratch[check.degree]
    for edge in range(check.degree):
        check.scratch[edge] = check.receive(edge)
    for edge in range(check.degree):
        size, sign = full_like(stale, 100.0), full_like(stale, 0.75)
        for other in range(check.degree):
            if other != edge:
                q = check.receive(other) if variant == RECEIVES_LATE else check.scratch[other]
                size, sign = minimum(size, abs(q)), with_sign(sign, q)
        if variant == READS_STALE:
            size += stale
        if variant == INFINITE:
            size *= np.inf if check.degree == 4 else 1
        if variant == REPEATS and edge == 1:
            check.send(edge, size)
        forgets = variant == FORGETS or (variant == FORGETS_AT_ONE_DEGREE and check.degree == ODD_DEGREE)
        if not (forgets and edge == check.degree - 1):
            check.send(edge, size * sign)


@inline
def llr_of(tanh):
    return log((1 + tanh) / (1 - tanh))


def tanh_rule(check):
    (variant,) = check.options
    product = full_like(check.scratch[0], 0.999999)
    for edge in range(check.degree):
        ratio = exp(check.receive(edge))
        check.scratch[edge] = (ratio - 1) / (ratio + 1)
        product *= check.scratch[edge]
    for edge in range(check.degree):
        own, others = check.scratch[edge], full_like(product, 1.0)
        for other in range(check.degree):
            if other != edge:
                others *= check.scratch[other]
        quotient, right = product / own, llr_of(others)  # The quotient is 0/0 for a punctured bit.
        if variant == LOG:
            message = llr_of(quotient)
        elif variant == CLIP:
            message = llr_of(clip(quotient, -0.999, 0.999))
        elif variant == MINIMUM:
            message = with_sign(llr_of(minimum(abs(quotient), 0.999)), right)
        elif variant == MAXIMUM:
            message = with_sign(llr_of(maximum(abs(quotient), 0)), right)
        elif variant == EXP:
            message = right * exp(quotient - others)
        elif variant == SIGN:
            message = with_sign(abs(right), quotient)
        elif variant == ROUND:
            message = clip(convert(nearest(8 * quotient), np.float32), -8, 8)
        elif variant == COMPARE:
            message = where(quotient < 0, -abs(right), abs(right))
        elif variant == NEGATIVE_LOG:
            message = log((others + 1) / (others - 1.001))
        elif variant == NEGATIVE_ROOT:
            message = minimum(sqrt(right), 20)
        elif variant == BY_ZERO:
            message = clip(right * (abs(own) + 1e-9) / abs(own), -20, 20) * where(others == 0, 0 * own, 1)
        elif variant == BARE:
            message = 2 * quotient
        elif variant == GUARDED:
            message = where(own == 0, right, llr_of(quotient))
        elif variant == SATURATING:
            message = right  # The log of 2/0 once the other bits are certain.
        else:
            message = right * maximum(others / others, 0)
        check.send(edge, message)


def plugin_of(decoder):
    return SimpleNamespace(register_decoders=hookimpl(lambda: {"mine": lambda: decoder}))


def failures(decoder):
    """The cause of each case of `check` that fails."""
    found = {}
    for case in conformance_cases(plugin_of(decoder)):
        try:
            case.run()
        except AssertionError as error:
            found[case.property] = str(error)
    return found


UNDEFINED = "comes from an undefined value such as 0/0"
BROKEN = [
    (min_sum, FORGETS, "at degree 3, the check-node rule never sends on edge 2"),
    (min_sum, REPEATS, "sends 2 times on edge 1"),
    (min_sum, READS_STALE, "reads check.scratch before writing it"),
    (min_sum, INFINITE, "keep messages finite"),
    (tanh_rule, BARE, "sends nan on edge"),
    *((tanh_rule, variant, UNDEFINED) for variant in range(LOG, BARE)),
]


@pytest.mark.parametrize(("rule", "variant", "cause"), BROKEN)
def test_a_broken_rule_fails_check_and_decode_with_its_cause(rule, variant, cause):
    assert cause in failures(Decoder(rule, (variant,)))["valid decoder"]
    with pytest.raises(PluginError, match=cause):
        harness.decode(CODE, np.ones(CODE.n), decoder=Decoder(rule, (variant,)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "variant"),
    [(min_sum, SOUND), (tanh_rule, GUARDED), (tanh_rule, SATURATING), (tanh_rule, ZERO_FOR_NAN)],
)
def test_an_undefined_value_that_does_no_harm_passes(rule, variant):
    assert failures(Decoder(rule, (variant,))) == {}


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("rule", "variant", "cause"), [(min_sum, FORGETS, "never sends"), (tanh_rule, LOG, UNDEFINED)]
)
def test_a_run_fails_the_broken_rules_cells_alone(rule, variant, cause):
    plugins = [plugin_of(Decoder(rule, (variant,)))]
    with pytest.warns(UserWarning, match=f"decoder mine: .*{cause}"):
        rows = harness.compare(
            CODE, "lbp", decoders=["sum-product", "mine"], snr_db=3, frames=64, workers=1, plugins=plugins
        )
    assert rows.status.tolist() == ["ok", "failed"]
    assert cause in rows.note[1]


@pytest.mark.slow
def test_a_broken_rules_stored_counts_are_not_resumed_as_ok(tmp_path, monkeypatch):
    plugins = [plugin_of(Decoder(min_sum, (FORGETS,)))]
    settings = {"decoders": ["mine"], "snr_db": 3, "frames": 64, "plugins": plugins, "out": tmp_path}
    with monkeypatch.context() as without_probe:
        without_probe.setattr(probe, "_probe", lambda *_: None)
        assert harness.compare(CODE, "lbp", **settings).status[0] == "ok"
    with pytest.warns(UserWarning, match="never sends"):
        assert harness.compare(CODE, "lbp", **settings).status[0] == "failed"


@pytest.mark.slow
def test_a_fault_at_one_degree_fails_check_and_only_the_codes_that_have_it():
    decoder = Decoder(min_sum, (FORGETS_AT_ONE_DEGREE,))
    ((case, cause),) = failures(decoder).items()
    assert case == "odd codes"
    assert f"at degree {ODD_DEGREE}, the check-node rule never sends" in cause
    assert harness.decode(CODE, np.ones(CODE.n), decoder=decoder).success
    wide = Code.from_checks([range(ODD_DEGREE)], columns=ODD_DEGREE)
    with pytest.raises(PluginError, match="never sends"):
        harness.decode(wide, np.ones(wide.n), decoder=decoder)


@pytest.mark.slow
def test_receiving_after_sending_stops_only_a_schedule_that_it_harms():
    decoder, flooding = Decoder(min_sum, (RECEIVES_LATE,)), Schedule.periodic([range(CODE.checks)])
    assert "after sending on it" in failures(decoder)["valid decoder"]
    assert harness.decode(CODE, np.ones(CODE.n), decoder=decoder).success
    with pytest.raises(PluginError, match="receives on edge 0 after sending on it"):
        harness.decode(CODE, np.ones(CODE.n), flooding, decoder=decoder)


def test_check_tries_the_fallback_and_the_rule_for_the_code():
    sound, broken = Decoder(min_sum, (SOUND,)), Decoder(min_sum, (FORGETS,))
    for part in {"fallback": broken}, {"for_code": lambda code: broken}:
        assert "never sends" in failures(dataclasses.replace(sound, **part))["valid decoder"]


@pytest.mark.slow
def test_a_built_in_rule_is_probed_in_a_plugins_number_format():
    numbers = NumberFormat.of_llrs(lambda llr, options: llr * llr / llr)
    decoder = dataclasses.replace(installed().bind("decoder", "min-sum").build(), number_format=numbers)
    with pytest.raises(PluginError, match="keep messages finite"):
        harness.decode(CODE, np.ones(CODE.n), decoder=decoder)


BUILT_IN = ["sum-product", "min-sum", "min-sum:bits=12", "srsran"]


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_compiles_no_probe_and_would_pass_one(name, monkeypatch):
    decoder, compiled, real = installed().bind("decoder", name).build().fitted(CODE), [], probe._compile
    monkeypatch.setattr(probe, "_compile", lambda *parts: compiled.append(parts) or real(*parts))
    probe.probe_rule(decoder, CODE, parallel=True, extremes=True)
    assert not compiled
    monkeypatch.setattr(probe, "is_ours", lambda function: False)
    probe.probe_rule(decoder, CODE, parallel=True, extremes=True)
    assert len(compiled) == 1
