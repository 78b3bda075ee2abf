import dataclasses

import numpy as np
import pytest
import reference
from reference import noisy_frames, row_order

import harness
from harness import DynamicSchedule, Schedule
from harness.model.groups import to_groups
from harness.simulation.batching import chunk_frames
from harness.simulation.frames import prepare
from harness_plugins.decoders.min_sum import min_sum
from harness_plugins.decoders.sum_product import sum_product

CODE = harness.load_code("nr:bg=2,k=40,n=100")
ROWS = row_order(CODE)
WORDS, LLR = noisy_frames(CODE, 2.5, 150)
COARSE_LLR = 12
"""Here neighbouring float32 values of tanh(L/2) are 0.005 apart in L, and beyond it ever further."""


def limited_sum_product(q):
    return 2 * np.arctanh(np.tanh(reference.others(q) / 2).prod(axis=-1) * (1 - 2.0**-24))


def assert_close(decoded, expected, tolerance):
    posteriors, nmp, _ = expected
    assert decoded.posteriors.dtype == np.float32
    assert np.array_equal(decoded.nmp, nmp)
    assert np.array_equal(decoded.bits, decoded.posteriors < 0)
    np.testing.assert_allclose(decoded.posteriors, posteriors, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("schedule", [ROWS, Schedule.periodic([np.arange(CODE.checks)])])
def test_sum_product_gives_llrs(schedule):
    decoded = harness.decode(CODE, LLR / 3, schedule, posteriors=True)
    assert 0 < decoded.success.mean() < 1
    expected, nmp, _ = reference.decode_soft(CODE, LLR / 3, schedule)
    is_fine = abs(expected).max(axis=1) < COARSE_LLR
    assert is_fine.mean() > 0.5
    assert np.array_equal(decoded.nmp, nmp)
    assert np.array_equal(decoded.posteriors < 0, expected < 0)
    np.testing.assert_allclose(decoded.posteriors[is_fine], expected[is_fine], rtol=1e-3, atol=1e-3)


def test_float_min_sum_gives_llrs():
    decoded = harness.decode(CODE, LLR, decoder="min-sum:scale=0.75", posteriors=True)
    assert_close(decoded, reference.decode_soft(CODE, LLR, ROWS, reference.min_sum(scale=0.75)), 1e-3)


def test_a_format_without_to_llr_gives_what_it_holds():
    ratios = dataclasses.replace(sum_product().number_format, to_llr=None)
    decoder = dataclasses.replace(sum_product(), number_format=ratios, fallback=None)
    held, llrs = (harness.decode(CODE, LLR / 2, decoder=one, posteriors=True) for one in (decoder, None))
    assert np.array_equal(np.log(held.posteriors), llrs.posteriors)


def test_they_are_kept_only_when_asked_for():
    assert harness.decode(CODE, LLR).posteriors is None
    assert prepare(harness.Problem(CODE, 0), ROWS, sum_product())(to_groups(LLR), len(LLR)).posteriors is None


@pytest.mark.parametrize("leading", [(), (0,), (2, 3)])
def test_they_have_the_shape_of_the_bits(leading):
    decoded = harness.decode(CODE, np.ones((*leading, CODE.n)), decoder="min-sum:bits=8", posteriors=True)
    assert decoded.posteriors.shape == (*leading, CODE.columns)
    assert decoded.posteriors.dtype == np.int8


def test_every_chunk_gives_its_own():
    order = np.random.default_rng(0).integers(len(LLR), size=chunk_frames(CODE) + 70)
    few, many = (
        harness.decode(CODE, llr, decoder="min-sum:bits=8", posteriors=True) for llr in (LLR, LLR[order])
    )
    assert np.array_equal(many.posteriors, few.posteriors[order])


def with_large_wrong_llrs():
    """Every other frame needs a second try."""
    llr = np.where(WORDS[:20], -1.0, 1.0) * (CODE.copies > 0)
    llr[::2] *= 40
    llr[::2, CODE.sent_columns[-1]] *= -1
    return llr


def test_a_second_try_gives_its_own():
    llr = with_large_wrong_llrs()
    once = harness.decode(CODE, llr, decoder=dataclasses.replace(sum_product(), fallback=None))
    assert not once.success[::2].any()
    assert_close(harness.decode(CODE, llr, posteriors=True), reference.decode_soft(CODE, llr, ROWS), 1e-3)


def test_a_float_fallback_is_not_cut_to_integers():
    wide, llr = min_sum(scale=0.75), 10 * LLR
    narrow = min_sum(bits=8)
    both = dataclasses.replace(narrow, fallback=wide, largest_llr=1)
    first, second, decoded = (
        harness.decode(CODE, llr, decoder=one, posteriors=True) for one in (narrow, wide, both)
    )
    assert 0 < first.success.mean() < 1
    assert np.array_equal(
        decoded.posteriors, np.where(first.success[:, None], first.posteriors, second.posteriors)
    )


def test_a_doubted_zero_word_keeps_those_of_its_first_try():
    llr = np.full((1, CODE.columns), 0.01)
    decoded = harness.decode(CODE, llr, posteriors=True)
    assert not decoded.bits.any()
    assert_close(decoded, reference.decode_soft(CODE, llr, ROWS), 1e-3)


def in_row_order(state):
    return state.steps % state.checks


def test_a_dynamic_schedule_gives_llrs():
    decoded = harness.decode(CODE, LLR, DynamicSchedule(in_row_order), posteriors=True)
    assert_close(decoded, reference.decode_soft(CODE, LLR, ROWS, limited_sum_product), 1e-5)


def test_a_dynamic_second_try_gives_those_of_the_scaled_llrs():
    llr = with_large_wrong_llrs()
    decoded = harness.decode(CODE, llr, DynamicSchedule(in_row_order), posteriors=True)
    llr[::2] *= sum_product().largest_llr / 2 / (abs(llr).max() + 1)
    assert_close(decoded, reference.decode_soft(CODE, llr, ROWS, limited_sum_product), 1e-5)
