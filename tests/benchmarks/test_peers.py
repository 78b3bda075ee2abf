"""A decoder from PyPI, timed if installed: pip install ldpc."""

import numpy as np
import pytest
from reference import noisy_frames
from scipy.sparse import csr_matrix

import harness

SIZES = {"small": 440, "large": 8448}


def frames_of(size, count):
    code = harness.load_code(f"nr:bg=1,k={SIZES[size]},n={3 * SIZES[size]}")
    return code, *noisy_frames(code, 2.6, count)


@pytest.mark.parametrize("size", SIZES)
def test_ldpc_serial_sum_product(timed, size):
    ldpc = pytest.importorskip("ldpc")
    code, sent, llr = frames_of(size, 1)
    matrix = csr_matrix((np.ones(code.edges, np.uint8), code.edge_columns, code.check_starts), copy=True)
    flips = np.minimum(1 / (1 + np.exp(abs(llr[0].astype(float)))), 0.4999)
    settings = {"max_iter": 5, "bp_method": "product_sum", "schedule": "serial"}
    decoder = ldpc.BpDecoder(matrix, error_channel=flips, input_vector_type="received_vector", **settings)
    hard = (llr[0] < 0).astype(np.uint8)
    decoder.decode(hard)  # It always stops early, so count the iterations that it takes.
    decided = timed(lambda: decoder.decode(hard), code.edges * decoder.iter, "edge", rounds=5)
    assert np.mean(decided != sent[0]) < 0.01
