import numpy as np
import pytest
import reference
from reference import agreement, noisy_frames, row_order

import harness

CODE = harness.load_code("nr:bg=2,k=40,n=100")
# Its first column has weight 30, so a converged posterior is far beyond what a float32 ratio holds.
HEAVY = harness.load_code("nr:bg=1,k=44,n=132")


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("min-sum:scale=0.75", reference.min_sum(scale=0.75)),
        ("min-sum:scale=0.9,offset=0.3", reference.min_sum(scale=0.9, offset=0.3)),
        ("lambda-min", reference.lambda_min),
    ],
)
def test_float_rules_match_the_reference(name, rule):
    _, llr = noisy_frames(CODE, 2.5, 300)
    expected = reference.decode(CODE, llr, row_order(CODE), rule)
    assert agreement(harness.decode(CODE, llr, decoder=name), expected) >= 0.99


@pytest.mark.parametrize(("bits", "step"), [(8, 0.25), (8, 0.0625), (16, 2**-11)])
def test_fixed_point_is_bit_exact(bits, step):
    top, saturated = 2 ** (bits - 1) - 1, []

    def subtract(posterior, old):
        return np.clip(posterior - old, -top - 1, top)

    def rule(q):
        least = np.minimum(abs(reference.others(q)).min(axis=-1), top // 2)
        return reference.signs(q) * np.maximum(np.floor(0.75 * least + 0.5) - 0.25 / step, 0)

    def add(posterior, old, new):
        q = subtract(posterior, old)
        updated = np.clip(q + new, -top - 1, top)
        saturated.append((updated != q + new).any())
        return updated, updated - q

    _, llr = noisy_frames(CODE, 2.5, 200)
    units = np.rint(np.clip(llr / step, -(top // 2), top // 2))
    expected = reference.decode(CODE, units, row_order(CODE), rule, add=add, subtract=subtract)
    decoded = harness.decode(CODE, llr, decoder=f"min-sum:scale=0.75,offset=0.25,bits={bits},step={step}")
    assert any(saturated)
    assert (decoded.bits == expected[0]).all()
    assert (decoded.nmp == expected[1]).all()


def test_saturations_are_counted():
    decoders = ["min-sum:bits=8", "min-sum:bits=16,step=0.25", "min-sum"]
    table = harness.compare(CODE, "lbp", decoders=decoders, snr_db=40, frames=70)
    # Every LLR is at the limit, 63, and the first check makes no posterior exceed 126.
    assert table.saturations[0] > 0
    assert list(table.saturations[1:] > 0) == [True, False]
    quiet = harness.compare(CODE, "lbp", decoders=decoders[1], snr_db=3, frames=70)
    assert quiet.saturations[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [50, 100])
@pytest.mark.parametrize("snr_db", [-0.5, 12])
def test_long_decodes_agree_with_float64(iterations, snr_db):
    sent, llr = noisy_frames(HEAVY, snr_db, 200)
    bits, _, success = reference.decode(HEAVY, llr, row_order(HEAVY), iterations=iterations, stop="none")
    decoded = harness.decode(HEAVY, llr, iterations=iterations, stop="none")
    right, expected = (decoded.bits == sent).all(axis=1), (bits == sent).all(axis=1)
    assert 0.5 < success.mean() < 1 or snr_db > 0
    assert (right != expected).sum() <= (2 if snr_db < 0 else 0)


@pytest.mark.parametrize("decoder", ["sum-product", "min-sum", "min-sum:bits=8", "lambda-min"])
@pytest.mark.parametrize("size", [30, 1e4, 1e38, 1e300, np.inf])
def test_huge_llrs_decode(decoder, size):
    """A NaN would decide 0, and these codewords are random."""
    sent, _ = noisy_frames(HEAVY, 0, 20)
    llr = np.where(HEAVY.copies > 0, np.where(sent, -size, size), 0)
    decoded = harness.decode(
        HEAVY, llr, decoder=decoder, iterations=100, stop="none" if decoder[0] == "s" else "check"
    )
    assert (decoded.bits == sent).all()


@pytest.mark.parametrize("decoder", ["sum-product", "min-sum", "min-sum:bits=8", "lambda-min"])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_zero_llrs_decide_zero(decoder, zero):
    decoded = harness.decode(CODE, np.full(CODE.n, zero), decoder=decoder)
    assert not decoded.bits.any()
    assert decoded.nmp == 2 * CODE.check_degrees[0]


@pytest.mark.parametrize("erased", [0.3, 0.6, 0.9])
def test_erased_bits_are_recovered_or_stay_exactly_undecided(erased):
    """Sum-product divides factors out of a product, which a zero among them must not upset."""
    sent, _ = noisy_frames(HEAVY, 0, 200)
    rng = np.random.default_rng(0)
    llr = np.where(rng.random(sent.shape) < erased, 0, np.where(sent, -1, 1) * rng.uniform(6, 12, sent.shape))
    expected = reference.decode(HEAVY, llr, row_order(HEAVY))
    assert agreement(harness.decode(HEAVY, llr), expected) == 1


def test_contradictory_certainties_stay_finite():
    sent, _ = noisy_frames(HEAVY, 0, 20)
    llr = np.where(sent, -np.inf, np.inf)
    llr[:, -1] *= -1
    decoded = harness.decode(HEAVY, llr, iterations=50)
    assert not decoded.success.any()
    assert (decoded.bits[:, :-1] == sent[:, :-1]).all()
