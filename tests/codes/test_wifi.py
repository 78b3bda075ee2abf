import numpy as np
import pytest
from matrix_files import dense

import harness


@pytest.mark.parametrize("n", [648, 1296, 1944])
@pytest.mark.parametrize(("rate", "layers"), [("1/2", 12), ("2/3", 8), ("3/4", 6), ("5/6", 4)])
def test_sizes_and_parity_structure(n, rate, layers):
    code, z = harness.load_code(f"wifi:n={n},rate={rate}"), n // 24
    assert (code.n, code.k, code.z, code.layers) == (n, n - layers * z, z, layers)
    assert code.payload.tolist() == list(range(code.k))
    first, staircase = code.shifts[:, -layers], code.shifts[:, 1 - layers :]
    assert first[first >= 0].tolist() == [1, 0, 1]
    assert np.array_equal(staircase + 1, np.eye(layers, layers - 1) + np.eye(layers, layers - 1, -1))


@pytest.mark.parametrize(
    ("rate", "name"), [("5/6", "WIFI_540_648.alist"), ("1/2", "yairmz_wifi_N648_R12.qc")]
)
def test_other_peoples_copies_agree(shared_data, rate, name):
    theirs = harness.load_code(shared_data / "matrices" / name)
    assert np.array_equal(dense(harness.load_code(f"wifi:n=648,rate={rate}")), dense(theirs))


def test_modulation():
    code = harness.load_code("wifi:n=1944,rate=3/4,qm=6")
    assert (code.n, code.k, code.qm, code.layers) == (1944, 1458, 6, 6)


def test_other_rates_are_told_the_choice():
    with pytest.raises(harness.InputError, match="one of 1/2, 2/3, 3/4, 5/6"):
        harness.load_code("wifi:n=648,rate=0.5")
