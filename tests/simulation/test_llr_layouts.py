"""5G circular buffers, with and without their filler bits."""

import warnings

import numpy as np
import pytest

import harness

WITH, WITHOUT, CODEWORD = "buffer", "buffer-without-fillers", "codeword"
EIGHT_FILLERS = "nr:bg=1,z=16,k=344,n=420,rv=0,2"
CODES = [EIGHT_FILLERS, "nr:k=351,n=600,bg=1", "nr:tbs=240,mcs=14,rv=0,2,ncb=1200,prune=true"]


def words_of(code):
    return code.encode(np.random.default_rng(0).integers(2, size=(3, code.k)))


def buffer_of(code, layout, filler=np.inf):
    """The whole buffer, after `words_of(code)` came through without noise."""
    systematic, blocks = {1: (22, 68), 2: (10, 52)}[code.base_graph]
    lifted, fillers = np.zeros((3, blocks * code.z)), slice(code.k, systematic * code.z)
    lifted[:, code.lifted_columns[code.sent_columns]] = 4 - 8.0 * words_of(code)[:, code.sent_columns]
    lifted[:, fillers] = filler
    if layout == CODEWORD:
        return lifted
    return (lifted if layout == WITH else np.delete(lifted, fillers, axis=1))[:, 2 * code.z :]


def up_to_the_last_bit(buffer):
    return buffer[:, : np.flatnonzero(buffer.any(axis=0))[-1] + 1]


@pytest.mark.parametrize("text", [*CODES, "nr:bg=1,k=352,n=500", "nr:k=40,n=900,qm=2"])
@pytest.mark.parametrize(("layout", "filler"), [(WITH, 0), (WITH, np.inf), (WITHOUT, 0), (CODEWORD, np.inf)])
def test_a_buffer_gives_its_payload_whole_or_cut_short(text, layout, filler):
    code = harness.load_code(text)
    whole = buffer_of(code, layout, filler)
    for buffer in whole, up_to_the_last_bit(whole):
        with warnings.catch_warnings(action="error"):
            decoded = harness.decode(code, buffer, layout=layout, iterations=20)
        assert decoded.success.all()
        assert np.array_equal(decoded.bits[:, code.payload], words_of(code)[:, code.payload])


@pytest.mark.parametrize("text", CODES)
def test_a_length_that_fits_only_the_other_buffer_points_to_it(text):
    code = harness.load_code(text)
    with pytest.raises(harness.InputError, match=f'fillers included.*fits layout="{WITHOUT}"'):
        harness.decode(code, up_to_the_last_bit(buffer_of(code, WITHOUT)), layout=WITH)
    with pytest.raises(harness.InputError, match=f'fillers left out.*fits layout="{WITH}"'):
        harness.decode(code, buffer_of(code, WITH), layout=WITHOUT)


@pytest.mark.parametrize("layout", [WITH, WITHOUT])
def test_a_length_that_fits_neither_buffer_points_to_none(layout):
    with pytest.raises(harness.InputError, match=r"at least the first \d+, not 100$"):
        harness.decode(EIGHT_FILLERS, np.ones(100), layout=layout)


@pytest.mark.parametrize("text", CODES)
def test_the_wrong_buffer_of_a_fitting_length_is_not_taken_in_silence(text):
    code = harness.load_code(text)
    with pytest.warns(UserWarning, match=f'lie as in layout="{WITHOUT}"') as caught:
        harness.decode(code, buffer_of(code, WITHOUT), layout=WITH)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=f'lie as in layout="{WITH}"'):
        harness.decode(code, up_to_the_last_bit(buffer_of(code, WITH)), layout=WITHOUT)


@pytest.mark.parametrize("layout", [WITH, WITHOUT])
def test_a_buffer_is_never_guessed(layout):
    code = harness.load_code(EIGHT_FILLERS)
    with pytest.raises(harness.InputError, match=f'give layout="{WITH}" or layout="{WITHOUT}"'):
        harness.decode(code, buffer_of(code, layout))


def test_as_many_bits_sent_as_a_buffer_without_fillers_holds():
    with pytest.warns(UserWarning, match=f'fit layout="sent" or layout="{WITHOUT}"'):
        harness.decode("nr:bg=1,k=344,n=1048,qm=2", np.ones(1048))
    with warnings.catch_warnings(action="error"):  # Without the interleaver, the two are one.
        assert harness.decode("nr:bg=1,k=344,n=1048", np.ones(1048)).success


@pytest.mark.parametrize("layout", [WITH, WITHOUT])
def test_llrs_of_pruned_checks_are_not_dropped_in_silence(layout):
    buffer = buffer_of(harness.load_code(f"{EIGHT_FILLERS},1"), layout)
    with pytest.warns(UserWarning, match="on pruned checks"):
        harness.decode(f"{EIGHT_FILLERS},prune=true", buffer, layout=layout)


@pytest.mark.parametrize("layout", [WITH, WITHOUT])
def test_other_codes_have_no_buffer(layout):
    with pytest.raises(harness.InputError, match=f'layout="{layout}" is the circular buffer of a 5G code'):
        harness.decode("wifi:n=648,rate=1/2", np.ones(648), layout=layout)


@pytest.mark.parametrize("text", CODES)
def test_a_full_codeword_needs_no_layout(text):
    code = harness.load_code(text)
    with warnings.catch_warnings(action="error"):
        decoded = harness.decode(code, buffer_of(code, CODEWORD), iterations=20)
    assert np.array_equal(decoded.bits[:, code.payload], words_of(code)[:, code.payload])


def test_llrs_of_a_codewords_length_that_fill_its_punctured_bits_need_the_layout():
    code = harness.load_code(EIGHT_FILLERS)
    llr = buffer_of(code, CODEWORD)
    llr[:, : 2 * code.z] = 4 - 8.0 * words_of(code)[:, : 2 * code.z]
    with pytest.raises(harness.InputError, match=f'full codeword of 1088 bits, layout="{CODEWORD}"'):
        harness.decode(code, llr)
    last_check = harness.Schedule.sequence([code.checks - 1])  # Too little to recover the punctured bits.
    with pytest.warns(UserWarning, match="never updates"):
        named = harness.decode(code, llr, last_check, layout=CODEWORD, posteriors=True)
    assert np.array_equal(named.posteriors[:, : 2 * code.z] < 0, llr[:, : 2 * code.z] < 0)


def test_as_many_bits_sent_as_a_codeword_holds():
    with pytest.warns(UserWarning, match=f'fit layout="sent" or layout="{CODEWORD}".*read as "sent"'):
        harness.decode("nr:bg=2,k=40,n=364", np.ones(52 * 7))


def test_a_codeword_and_a_buffer_are_not_mixed_up_in_silence():
    code = harness.load_code(EIGHT_FILLERS)
    with pytest.raises(harness.InputError, match=f'fits layout="{CODEWORD}"$'):
        harness.decode(code, buffer_of(code, CODEWORD), layout=WITH)
    with pytest.warns(UserWarning, match=f'lie as in layout="{WITH}"'):
        harness.decode(code, buffer_of(code, WITH), layout=CODEWORD)
    with pytest.raises(harness.InputError, match="the full codeword of a 5G code"):
        harness.decode("wifi:n=648,rate=1/2", np.ones(648), layout=CODEWORD)
