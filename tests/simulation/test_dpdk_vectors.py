"""The LDPC decoder vectors of DPDK's test-bbdev, through the public API."""

import re
import warnings

import numpy as np
import pytest

import harness

ITERATIONS = 20
"""The most that any vector expects."""
LLR_STEP = 1 / 2
HARQ = ["HARQ_1_0", "HARQ_1_1", "HARQ_1_2"]


@pytest.fixture
def read(shared_data):
    def fields(name):
        text = (shared_data / "dpdk" / f"ldpc_dec_{name}.data").read_text()
        return {key: value.strip() for key, value in re.findall(r"(\w+) *=([^=]*?)(?=\w+ *=|\Z)", text)}

    return fields


def octets(words):
    """Little-endian words, of which the last may be short."""
    return b"".join(bytes.fromhex(digits)[::-1] for digits in re.findall(r"0x(\w+)", words))


def llrs(words):
    return np.frombuffer(octets(words), np.int8)


def code_of(vectors):
    """The code of one block's transmissions so far."""
    last = vectors[-1]
    bg, z = int(last["basegraph"]), int(last["z_c"])
    k = {1: 22, 2: 10}[bg] * z - int(last["n_filler"])
    rv = ",".join(vector["rv_index"] for vector in vectors)
    crc = "24b" if "CRC_TYPE_24B_DROP" in last["op_flags"] else "none"
    return harness.load_code(
        f"nr:bg={bg},z={z},k={k},n={last['e']},qm={last['q_m']},ncb={last['n_cb']},rv={rv},crc={crc}"
    )


def payload_of(code, vector):
    return code.attach_crc(np.unpackbits(np.frombuffer(octets(vector["output0"]), np.uint8)))


def decode(code, llr, layout):
    with warnings.catch_warnings(action="error"):
        return harness.decode(code, llr, layout=layout, llr_step=LLR_STEP, iterations=ITERATIONS)


@pytest.mark.parametrize("name", ["v11835", "v2342_drop", "v7813", "v8480", "v8568", "v9503"])
def test_a_single_transmission_gives_its_payload(read, name):
    vector = read(name)
    code = code_of([vector])
    decoded = decode(code, llrs(vector["input0"]), "sent")
    assert decoded.success
    assert np.array_equal(decoded.bits[code.payload], payload_of(code, vector))


@pytest.mark.parametrize("layout", ["sent", "buffer-without-fillers"])
@pytest.mark.parametrize(("transmissions", "decodes"), [(1, False), (2, True), (3, True)])
def test_harq_gives_the_payload_from_the_second_transmission_on(read, transmissions, decodes, layout):
    vectors = [read(name) for name in HARQ[:transmissions]]
    code, last = code_of(vectors), vectors[-1]
    received = np.concatenate([llrs(vector["input0"]) for vector in vectors])
    decoded = decode(code, received if layout == "sent" else llrs(last["harq_output0"]), layout)
    # The first vector's own output is that of a failed decoder.
    payload = payload_of(code, last if decodes else read(HARQ[-1]))
    assert (last["expected_status"] == "OK") == decodes
    assert decoded.success == decodes
    assert np.array_equal(decoded.bits[code.payload], payload) == decodes


def test_a_padded_harq_buffer_decodes_and_is_not_taken_in_silence_for_one_with_fillers(read):
    *earlier, last = map(read, HARQ)
    code, buffer = code_of(earlier), llrs(last["harq_input0"])
    decoded = decode(code, buffer, "buffer-without-fillers")
    assert np.array_equal(decoded.bits[code.payload], payload_of(code, last))
    with pytest.warns(UserWarning, match='lie as in layout="buffer-without-fillers"'):
        harness.decode(code, buffer, layout="buffer", llr_step=LLR_STEP)
