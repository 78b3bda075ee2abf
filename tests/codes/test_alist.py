import tracemalloc

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matrix_files import ENCODINGS, damaged, dense, load, matrices, restyled

import harness
from harness import InputError
from harness.model.code import MAX_EDGES

HAMMING = [[1, 1, 1, 0, 1, 0, 0], [1, 1, 0, 1, 0, 1, 0], [1, 0, 1, 1, 0, 0, 1]]
CLEAN = """7 3
3 4
3 2 2 2 1 1 1
4 4 4
1 2 3
1 2 0
1 3 0
2 3 0
1 0 0
2 0 0
3 0 0
1 2 3 5
1 2 4 6
1 3 4 7
"""


def written(matrix, padded=False):
    sides = [[(np.flatnonzero(row) + 1).tolist() for row in m] for m in (np.transpose(matrix), matrix)]
    largest = [max(map(len, side)) for side in sides]
    lines = [[len(side) for side in sides], largest, *([len(row) for row in side] for side in sides)]
    for side, width in zip(sides, largest, strict=True):
        lines += [row + [0] * (width - len(row)) * padded for row in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def with_line(number, text):
    lines = CLEAN.splitlines()
    lines[number - 1 : number] = [text]
    return "\n".join(lines)


def test_the_hamming_code():
    code = load(CLEAN, "code.ALIST")
    assert dense(code).tolist() == HAMMING
    assert (code.n, code.k, code.shifts) == (7, 4, None)
    assert written(HAMMING, padded=True) == CLEAN


@pytest.mark.parametrize(
    ("name", "n", "k", "edges"),
    [
        ("10GBPS-ETHERNET_1723_2048.alist", 2048, 1723, 12288),
        ("CCSDS_64_128.alist", 128, 64, 512),
        ("MACKAY_4000_8000.alist", 8000, 4000, 24000),
        ("MACKAY_504_1008.alist", 1008, 504, 3024),
        ("PEG_Reg_1008x504.alist", 1008, 504, 3024),
        ("WIFI_540_648.alist", 648, 540, 2376),
        ("WIMAX_288_576.alist", 576, 288, 1824),
        ("WIMAX_480_576.alist", 576, 480, 1920),
        ("WRAN_360_480.alist", 480, 360, 1700),
        ("commpy_wimax_960.720.a.alist", 960, 720, 3400),
        ("yairmz_Hamming_7_4_g.alist", 7, 3, 13),  # A generator matrix, so its checks define the dual code.
    ],
)
def test_real_files(shared_data, name, n, k, edges):
    code = harness.load_code(shared_data / "matrices" / name)
    assert (code.n, code.k, code.edges) == (n, k, edges)


@given(matrices(), st.booleans(), st.sampled_from(ENCODINGS), st.data())
def test_any_matrix_however_it_was_saved(matrix, padded, encoding, data):
    saved = data.draw(restyled(written(matrix, padded), encoding))
    assert np.array_equal(dense(load(saved, "code.alist")), matrix)


def test_lists_may_be_wrapped_or_unsorted():
    text = CLEAN.replace("2 2 1 1 1", "2 2\n1 1 1").replace("1 2 3 5", "5 1\n3 2")
    assert dense(load(text, "code.alist")).tolist() == HAMMING


@pytest.mark.parametrize("padded", [False, True])
def test_a_reduced_alist_holds_only_the_column_lists(padded):
    lines = written(HAMMING, padded).splitlines()
    assert dense(load("\n".join(lines[:2] + lines[4:11]), "code.alist")).tolist() == HAMMING


@settings(max_examples=300)
@given(matrices(), st.booleans(), st.data())
def test_damage_is_refused_or_harmless(matrix, padded, data):
    outcome = load(data.draw(damaged(written(matrix, padded))), "code.alist", catch=True)
    if isinstance(outcome, InputError):
        assert "code.alist, line " in str(outcome)
    else:
        assert np.array_equal(dense(outcome), matrix)


def test_every_truncation_is_refused():
    for length in range(len(CLEAN) - 1):
        with pytest.raises(InputError, match=r"code\.alist, line \d+: "):
            load(CLEAN[:length], "code.alist")


@given(matrices())
def test_a_transposed_matrix_is_recognised_or_refused(matrix):
    text = written(matrix.T)
    if harness.Code.from_matrix(matrix).k == matrix.shape[1] - len(matrix):
        assert np.array_equal(dense(load(text, "code.alist")), matrix)
    else:
        with pytest.raises(InputError, match=r"line 1: .* may be a transposed matrix"):
            load(text, "code.alist")
    assert np.array_equal(dense(load(text, "code.alist", ",transposed=true")), matrix)


@given(matrices())
def test_redundant_checks_may_outnumber_the_columns_on_request(matrix):
    assume(matrix.any(axis=0).all())
    tall = np.tile(matrix, (matrix.shape[1] + 1, 1))
    with pytest.raises(InputError, match="transposed=false"):
        load(written(tall), "code.alist")
    assert np.array_equal(dense(load(written(tall), "code.alist", ",transposed=false")), tall)


def test_redundant_checks_are_named_even_if_a_column_is_unused():
    with pytest.raises(InputError, match=r"line 1: .*redundant checks \(k = 2\)"):
        load(written([[1, 1, 0]] * 4), "code.alist")


def test_the_ethernet_matrix_transposed_is_not_taken_for_a_short_code(shared_data):
    code = harness.load_code(shared_data / "matrices" / "10GBPS-ETHERNET_1723_2048.alist")
    with pytest.raises(InputError, match=r"transposed matrix \(k = 1723\) or one with .* \(k = 59\)"):
        load(written(dense(code).T), "code.alist")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file ends before the numbers of columns"),
        ("4 2 5\n0 1 -1 4\n", "line 1: .*name the file .qc"),
        ("1 1 0 1\n", "line 1: .*no header, write matrix:path="),
        ("6 3 4\n2 3\n", "line 1: this is a non-binary alist.* not supported"),
        ("3 2 4\n1 2 1\n2 2\n1 3 2 1\n", "line 1: this is a non-binary alist"),
        ("3 2\n2 2\n1 2 1\n2 2\n1 3\n1 2 2 3\n2 1\n", "line 5: this is a non-binary alist"),
        ("3 2\n2 3\n1\n1 2\n2\n", "line 2: read as column lists alone, .* are 2 and 2"),
        ("3 2\n2 2\n1\n1 1\n2\n", "line 4: column 2 lists the same check twice"),
        (with_line(7, "see below"), "line 7: expected a whole number .* found 'see'"),
        (with_line(1, "-7 3"), "line 1: expected two positive numbers"),
        (with_line(1, "3 7"), "line 3: expected 3 column degrees, found 7"),
        (with_line(2, "2 4"), "line 3: column 1 has degree 3, and the header allows 0 to 2"),
        (with_line(4, "4 4 3"), "line 4: the check degrees add up to 11 and the column degrees to 12"),
        (with_line(5, "1 2 4"), "line 5: column 1 lists check 4, and checks count from 1 to 3"),
        (with_line(5, "0 1 2"), "line 5: column 1 lists check 0, and checks count from 1"),
        (with_line(5, "1 2"), "line 5: column 1 has degree 3, but this line lists 2"),
        (with_line(6, "1 2 3"), "line 6: column 2 has degree 2, but this line lists 3"),
        (with_line(5, "1 2 2"), "line 5: column 1 lists the same check twice"),
        (with_line(7, "1 x 0"), "line 7: expected a whole number .* found 'x'"),
        (with_line(7, "1 2.5 0"), "line 7: expected a whole number .* found '2.5'"),
        (with_line(7, "9" * 5000), "line 7: expected a whole number of up to 18 digits"),
        (with_line(12, "1 2 3 6"), r"line 12: check 1 lists column 6, but that column's list \(line 10\)"),
        (with_line(14, ""), "line 13: the file ends before the list of check 3"),
        (with_line(15, "\n4"), "line 16: numbers follow the last check's list"),
        (written([[1, 1, 1], [0, 0, 0]]), "line 4: check 2 has degree 0"),
        (written(np.eye(3)), "line 1: the matrix has full column rank"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_give_file_line_and_cause(text, message):
    with pytest.raises(InputError, match=rf"code\.alist, {message}"):
        load(text, "code.alist")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2000000000 3\n3 4\n", "line 1: the code has 2,000,000,000 columns; the limit is 200,000"),
        ("7 999999999999\n3 4\n", "line 1: the code has 999,999,999,999 checks"),
        (f"2 1\n{MAX_EDGES} 2\n{MAX_EDGES} 1\n2\n", "line 3: the code has 2,000,001 edges"),
        ("200000 200000\n9 9\n", "line 2: the file ends before the column degrees"),
    ],
)
def test_hostile_sizes_are_refused_before_allocating(text, message):
    load(CLEAN, "code.alist")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(text, "code.alist")
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_layer_schedulers_say_why_they_do_not_apply(cli, tmp_path):
    (tmp_path / "my code.alist").write_text(CLEAN)
    schedulers = "--scheduler", "lbp", "--scheduler", "oss"
    done = cli("run", "--code", "my code.alist", *schedulers, "--snr", 3, "--frames", 64, "--format", "json")
    lbp, oss = done.rows()
    assert (done.status, lbp["frames"], lbp["k"], oss["nmp"]) == (0, 64, 4, None)
    assert "not given as quasi-cyclic" in oss["note"]
