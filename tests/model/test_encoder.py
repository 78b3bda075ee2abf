import numpy as np
import pytest
from hypothesis import given, settings
from matrix_files import matrices
from reference import rows_of, syndromes

import harness
from harness import Code, InputError
from harness.model import encoder
from harness.model.encoding import encode_bits

DVB_S2_BITS = 64_800


def rank(code, first=0):
    """Plain elimination over GF(2), on the columns from `first` on."""
    pivots = {}
    for columns in rows_of(code):
        row = sum(1 << column for column in columns.tolist()) >> first
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return len(pivots)


def assert_encodes(code):
    payload = np.random.default_rng(0).integers(2, size=(24, code.k))
    words = code.encode(payload)
    assert np.array_equal(words[:, code.payload], payload)
    assert not syndromes(code, words).any()


def assert_agrees_with_elimination(code):
    assert code.k == code.columns - rank(code)
    first_k_are_free = rank(code, first=code.k) == code.columns - code.k
    assert np.array_equal(code.payload, np.arange(code.k)) == first_k_are_free
    assert_encodes(code)


def regular(columns, column_degree, check_degree):
    """Random sockets. Double edges cancel, so even column degrees make the checks add up to zero."""
    sockets = np.random.default_rng(0).permutation(np.repeat(np.arange(columns), column_degree))
    checks = [[c for c in set(row) if row.count(c) % 2] for row in sockets.reshape(-1, check_degree).tolist()]
    return Code.from_checks(checks, columns=columns)


def staircase(columns, checks):
    k = columns - checks
    payload = np.random.default_rng(0).integers(k, size=(checks, 5)).tolist()
    return [np.array([*set(row), *range(max(k, k + i - 1), k + i + 1)]) for i, row in enumerate(payload)]


@settings(max_examples=300)
@given(matrices())
def test_small_matrices(matrix):
    assert_agrees_with_elimination(Code.from_matrix(matrix))


def test_every_real_matrix(shared_data):
    paths = sorted((shared_data / "matrices").iterdir())
    assert paths
    for path in paths:
        assert_agrees_with_elimination(harness.load_code(path))


@pytest.mark.parametrize("redundant", [1, 63, 64, 65, 400])
def test_redundant_checks_change_no_codeword(redundant):
    rng = np.random.default_rng(redundant)
    matrix = np.c_[
        rng.random((130, 70)) < 0.2, np.triu(rng.random((130, 130)) < 0.2, 1) + np.eye(130, dtype=int)
    ]
    sums = rng.integers(2, size=(redundant, 130)) @ matrix % 2
    plain, padded = Code.from_matrix(matrix), Code.from_matrix(rng.permutation(np.r_[matrix, sums]))
    assert_agrees_with_elimination(padded)
    assert np.array_equal(padded.encode(np.eye(70, dtype=int)), plain.encode(np.eye(70, dtype=int)))


@pytest.mark.parametrize("degrees", [(2, 4), (3, 6), (4, 8), (6, 12)])
@pytest.mark.parametrize("cheap", [0, encoder.CHEAP_DENSE_CHECKS], ids=["any columns", "last columns"])
def test_regular_codes_by_either_route(monkeypatch, degrees, cheap):
    monkeypatch.setattr(encoder, "CHEAP_DENSE_CHECKS", cheap)
    code = regular(1200, *degrees)
    assert code.k == code.columns - rank(code)
    assert_encodes(code)


def test_a_long_staircase_costs_one_xor_for_each_edge():
    code = Code.from_checks(staircase(DVB_S2_BITS, 32_400), columns=DVB_S2_BITS)
    assert np.array_equal(code.payload, np.arange(32_400))
    assert len(code._encoder.sources) == code.edges - code.checks
    assert_encodes(code)


@pytest.mark.slow
def test_a_long_staircase_with_its_parity_first():
    code = Code.from_checks(
        [DVB_S2_BITS - 1 - row for row in staircase(DVB_S2_BITS, 32_400)], columns=DVB_S2_BITS
    )
    assert code.k == 32_400
    assert len(code._encoder.sources) < 3 * code.edges
    assert_encodes(code)


@pytest.mark.slow
def test_a_long_random_code():
    code = regular(DVB_S2_BITS, 3, 6)
    assert code.k == 32_400
    assert_encodes(code)


def test_a_matrix_without_payload_is_refused():
    with pytest.raises(InputError, match="full column rank"):
        _ = Code.from_matrix([[1, 1, 0], [0, 1, 1], [1, 1, 1]]).k


def test_too_large_a_dense_system_is_refused(monkeypatch):
    monkeypatch.setattr(encoder, "MAX_DENSE_CHECKS", 10)
    with pytest.raises(InputError, match=r"dense system of \d+ checks; the limit is 10"):
        _ = regular(1200, 4, 8).k


@pytest.mark.parametrize("options", ["k=40,n=200", "k=500,n=900,bg=1", "k=100,n=150,rv=0,2,prune=true"])
def test_the_quick_way_for_5g_codes_gives_the_codewords_of_the_general_one(options):
    code = harness.load_code(f"nr:{options}")
    graph = code.check_starts, code.edge_columns, code.columns
    quick, general = encoder._with_extension(*graph), encoder._general(*graph)
    payload = np.random.default_rng(0).integers(2, size=(24, code.k))
    assert np.array_equal(*(encode_bits(each, code.columns, payload) for each in (quick, general)))
