import numpy as np
import pytest
from reference import rows_of, syndromes

import harness
from harness.campaign.suites import load_suite
from harness.registry.registry import installed
from harness_codes.nr import LIFTING_SIZES, base_matrix, nr


def test_there_are_51_lifting_sizes():
    assert (len(LIFTING_SIZES), LIFTING_SIZES[0], LIFTING_SIZES[-1]) == (51, 2, 384)


@pytest.mark.parametrize(("bg", "blocks", "edges"), [(1, 22, 316), (2, 10, 197)])
def test_every_lifting_encodes_to_a_zero_syndrome(bg, blocks, edges):
    for z in LIFTING_SIZES:
        code = harness.Code.from_shifts(base_matrix(bg, z), z=z)
        payload = np.random.default_rng(z).integers(2, size=(3, blocks * z))
        words = code.encode(payload)
        assert code.edges == edges * z
        assert (words[:, : blocks * z] == payload).all()
        assert not syndromes(code, words).any()


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("bg", [1, 2])
def test_rate_matched_codes_encode(bg, prune):
    rng = np.random.default_rng(bg)
    for k in 4, 5, 23, 40, 193, 561, 1000:
        for n in k + 1, 2 * k + 3, 7 * k:
            code = nr(bg=bg, k=k, n=n, prune=prune)
            assert (code.k, code.n, code.payload[-1]) == (k, n, k - 1)
            assert not syndromes(code, code.encode(rng.integers(2, size=(5, k)))).any()


@pytest.mark.parametrize(
    ("bg", "k", "z"),
    [
        (2, 192, 32),
        (2, 193, 26),
        (2, 560, 72),
        (2, 561, 64),
        (2, 640, 72),
        (2, 641, 72),
        (2, 3840, 384),
        (1, 397, 20),
    ],
)
def test_lifting_size(bg, k, z):
    assert nr(bg=bg, k=k, n=2 * k).z == z


@pytest.mark.parametrize(
    ("k", "n", "bg"),
    [(292, 300, 2), (293, 300, 1), (670, 1000, 2), (671, 1000, 1), (3825, 8000, 1), (3840, 15360, 2)],
)
def test_base_graph_choice(k, n, bg):
    assert nr(k=k, n=n).digest == nr(bg=bg, k=k, n=n).digest


def test_shifts_follow_the_standard():
    """Table 5.3.2-2, set 1: the first row begins 307, 19, 50, 369."""
    assert rows_of(nr(bg=1, k=8448, n=9000))[100][:4].tolist() == [23, 384 + 119, 768 + 150, 1152 + 85]


def test_circular_buffer():
    short, wrapped = nr(bg=2, k=40, n=100), nr(bg=2, k=40, n=400)
    assert short.sent_columns.tolist() == list(range(14, 114))
    assert (short.columns, short.punctured.sum()) == (40 + 11 * 7, 14)
    assert wrapped.sent_columns.tolist() == [*range(14, 334), *range(14, 94)]


def test_pruning_drops_only_checks_with_an_unsent_parity_bit():
    whole, pruned = nr(bg=2, k=40, n=100), nr(bg=2, k=40, n=100, prune=True)
    kept = [row.tolist() for row in rows_of(whole) if whole.copies[row[-1]]]
    assert [row.tolist() for row in rows_of(pruned)] == kept
    assert nr(bg=1, k=440, n=450, prune=True).checks == 4 * 20


@pytest.mark.slow
def test_nr_suite_sits_near_a_bler_of_one_percent():
    cases = load_suite(installed(), "nr").cases
    codes = [harness.load_code(case.code) for case in cases]
    assert (min(code.k for code in codes), max(code.k for code in codes)) == (40, 8448)
    for case, code in zip(cases, codes, strict=True):
        if code.edges < 10_000:
            assert (
                0.004 < harness.compare(code, "lbp", snr_db=case.levels.values, frames=8000).bler[0] < 0.025
            )
