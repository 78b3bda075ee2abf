import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrix_files import ENCODINGS, base_matrices, damaged, dense, load, restyled

import harness
from harness import InputError

CLEAN = "4 2 5\n\n0 1 -1 4\n2 -1 3 0\n"


def written(shifts, z, header=None):
    lines = [header or [shifts.shape[1], len(shifts), z], *shifts]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def lifted(shifts, z):
    """Each shift s is the identity moved s places to the right."""
    return np.block([[np.roll(np.eye(z, dtype=int), s, axis=1) * (s >= 0) for s in row] for row in shifts])


def test_shifts_move_the_identity_to_the_right():
    code = load(CLEAN, "code.QC")
    assert np.flatnonzero(dense(code)[0]).tolist() == [0, 5 + 1, 15 + 4]
    assert np.flatnonzero(dense(code)[1]).tolist() == [1, 5 + 2, 15 + 0]
    assert (code.n, code.k, code.z, code.layers) == (20, 10, 5, 2)


def test_a_zero_in_the_puncturing_line_withholds_its_block():
    code = load(CLEAN + "\n1 0 1 1\n", "code.qc")
    assert (code.n, code.k) == (15, 10)
    assert np.flatnonzero(code.punctured).tolist() == [5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("name", "n", "k", "z", "punctured"),
    [("AR4JA_4096_8192.qc", 8192, 4096, 512, 2048), ("yairmz_wifi_N648_R12.qc", 648, 324, 27, 0)],
)
def test_real_files(shared_data, name, n, k, z, punctured):
    code = harness.load_code(shared_data / "matrices" / name)
    assert (code.n, code.k, code.z, code.layers, code.punctured.sum()) == (n, k, z, 12, punctured)


def test_layer_schedulers_decode_a_punctured_file(shared_data):
    path = shared_data / "matrices" / "AR4JA_4096_8192.qc"
    table = harness.compare(path, ["lbp", "oss", "bgss"], ebn0_db=2.5, iterations=30, frames=64, workers=1)
    assert table.block_errors.tolist() == [0, 0, 0]
    assert table.nmp[0] != table.nmp[1]
    assert table.snr_db[0] == pytest.approx(2.5)  # At rate 1/2 the two scales agree.


@given(base_matrices(), st.sampled_from(ENCODINGS), st.data())
def test_any_base_matrix_however_it_was_saved(base, encoding, data):
    code = load(data.draw(restyled(written(*base), encoding)), "code.qc")
    assert np.array_equal(dense(code), lifted(*base))
    assert np.array_equal(code.shifts, base[0])


@given(base_matrices())
def test_the_header_may_give_the_rows_first(base):
    shifts, z = base
    assert np.array_equal(load(written(shifts, z, [*shifts.shape, z]), "code.qc").shifts, shifts)


@given(base_matrices(), st.booleans())
def test_a_transposed_base_matrix_is_read_only_on_request(base, rows_first):
    shifts, z = base
    text = written(shifts.T, z, [*shifts.T.shape, z] if rows_first else None)
    with pytest.raises(InputError, match=r"line 1: .* may be a transposed base matrix"):
        load(text, "code.qc")
    assert np.array_equal(load(text, "code.qc", ",transposed=true").shifts, shifts)


def test_redundant_layers_may_outnumber_the_blocks_on_request():
    assert load("2 3 5\n0 1\n1 2\n2 3\n", "code.qc", ",transposed=false").k == 5


def test_shifts_for_a_larger_z_are_reduced_on_request():
    text = "4 2 4\n0 9 -1 0\n6 -1 0 0\n"
    with pytest.raises(InputError, match=r"found 9 \(to take shifts mod 4, write qc:path=.*code.qc,z=4\)"):
        load(text, "code.qc")
    for family in "qc", "matrix":
        with pytest.warns(UserWarning, match="shifts of up to 9 are taken mod 4"):
            code = load(text, "code.qc", ",z=4", family=family)
        assert code.shifts.tolist() == [[0, 1, -1, 0], [2, -1, 0, 0]]


def test_another_z_than_the_headers_is_said():
    with pytest.warns(UserWarning, match="z=7 replaces the header's Z = 5"):
        assert load(CLEAN, "code.qc", ",z=7").n == 28


def test_a_note_at_the_end_is_passed_over_and_said():
    with pytest.warns(UserWarning, match="line 5: .* ignored, such as 'found by search, girth 6'"):
        code = load("4 2 3\n0 1 -1 0\n2 -1 0 0\n\nfound by search, girth 6\n", "code.qc")
    assert (code.n, code.shifts.tolist()) == (12, [[0, 1, -1, 0], [2, -1, 0, 0]])


def test_a_labelled_puncturing_line_is_no_note():
    with pytest.raises(InputError, match=r"line 5: .* found 'sent:'"):
        load(CLEAN + "sent: 1 0 1 1\n", "code.qc")


@settings(max_examples=300)
@given(base_matrices(), st.data())
def test_damage_is_refused_or_read_as_written(base, data):
    text = data.draw(damaged(written(*base)))
    outcome = load(text, "code.qc", catch=True)
    if isinstance(outcome, InputError):
        assert "code.qc, line " in str(outcome)
    else:
        header, *rows = [list(map(int, line.split())) for line in text.splitlines() if line]
        assert sorted(header[:2]) == sorted(outcome.shifts.shape)
        assert np.array_equal(dense(outcome), lifted(rows[: outcome.layers], header[2]))


def test_every_truncation_is_refused():
    for length in range(len(CLEAN) - 1):
        with pytest.raises(InputError, match=r"code\.qc, line \d+: "):
            load(CLEAN[:length], "code.qc")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("7 3\n3 4\n", "line 1: .*name the file .alist"),
        ("4 2 0\n", "line 1: expected three positive numbers"),
        ("0 1 -1 4\n2 -1 3 0\n", "line 1: expected three positive numbers"),
        (CLEAN.replace("3 0", "3"), "line 4: expected 4 shifts, found 3"),
        (CLEAN.replace("3 0", "5 0"), "line 4: with Z = 5 a shift is from 0 to 4, or -1; found 5"),
        (CLEAN.replace("1 -1", "1 -2"), "line 3: .* found -2"),
        (CLEAN.replace("1 -1", "1 -"), "line 3: expected a whole number .* found '-'"),
        (CLEAN.replace("2 -1 3 0", "-1 -1 -1 -1"), "line 4: block row 2 holds only -1"),
        (CLEAN.replace("4 2 5", "4 3 5"), "line 4: the file ends before row 3 of the 3"),
        (CLEAN.replace("4 2 5", "4 3 5") + "\n1 1 1 0", "line 6: this reads as a puncturing line"),
        (CLEAN + "1 2 3 4", "line 5: after the 2 rows of shifts only a puncturing line may follow"),
        (CLEAN + "1 1 0", "line 5: .* 4 zeros and ones"),
        (CLEAN + "0 0 0 0", "line 5: .* 1 for each block that is sent"),
        (CLEAN + "1 0 0 0", "line 5: the puncturing line sends 5 bits, fewer than k = 10"),
        (CLEAN + "1 1 1 0\n1 1 1 0", "line 6: numbers follow the puncturing line"),
        ("4 2 1000000000000\n", "line 1: the code has 4,000,000,000,000 columns; the limit is 200,000"),
        ("200000 100000 1\n", "line 1: the base matrix has 20,000,000,000 blocks"),
        ("40 20 5000\n" + ("0 " * 40 + "\n") * 20, "line 1: the code has 4,000,000 edges"),
        ("4 2 5\n" + "0 " * 5_000_001, "line 2: a line holds at most 10,000,000 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_give_file_line_and_cause(text, message):
    with pytest.raises(InputError, match=rf"code\.qc, {message}"):
        load(text, "code.qc")
