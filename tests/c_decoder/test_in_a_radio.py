"""The C decoder on what a real radio gives it: LLRs of any scale, interference, and no signal."""

import numpy as np
import pytest
from c_builds import case, files_of, require

import harness
from harness.c_decoder.program import build, running

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def drivers(tmp_path_factory):
    require("cc", cpu_feature="avx2")
    srsran, fast = (
        build(files_of(name), ["cc", "-O1", "-mavx2"], tmp_path_factory.mktemp(name))
        for name in ("srsran", "fast")
    )
    with running([srsran]) as srsran_driver, running([fast]) as fast_driver:
        yield {"srsran": srsran_driver, "fast": fast_driver}


def failures(driver, code, buffers):
    return np.count_nonzero(driver.decode(code, buffers, iterations=0, uses_table=True).results == 0)


@pytest.mark.parametrize("factor", [0.125, 4])
def test_fast_takes_llrs_of_a_scale_that_defeats_srsran(drivers, factor):
    problem, buffers, _ = case(
        "fast", "nr:bg=1,k=4400,n=11000,qm=2,crc=24b", 1.2, frames=64, with_table=False
    )
    scaled = np.rint(np.clip(buffers * float(factor), -127, 127)).astype(np.int8)
    assert failures(drivers["fast"], problem.code, scaled) == 0
    assert failures(drivers["srsran"], problem.code, scaled) > 5


def test_fast_survives_a_burst_of_interference_on_a_strong_link(drivers):
    problem, buffers, _ = case("fast", "nr:tbs=8456,mcs=4", 12, frames=64, with_table=False)
    code, rng = problem.code, np.random.default_rng(0)
    for buffer in buffers:
        first = rng.integers(code.n - code.n // 10)
        hit = code.lifted_columns[code.sent_columns[first : first + code.n // 10]] - 2 * code.z
        buffer[hit] *= rng.choice(np.int8([-1, 1]), len(hit))
    assert failures(drivers["fast"], code, buffers) == 0
    assert failures(drivers["srsran"], code, buffers) > 5


def test_loud_noise_passes_no_more_often_than_in_stock(drivers):
    """A table without the limit on CRCs passes over twice as many as row order."""
    code, rng = harness.load_code("nr:bg=2,k=72,n=480,qm=2,crc=16"), np.random.default_rng(0)
    stock = with_table = 0
    for _ in range(20):
        buffers = np.zeros((25_000, 50 * code.z), np.int8)
        noise = 40 * rng.standard_normal((len(buffers), code.n), np.float32)
        buffers[:, code.lifted_columns[code.copies > 0] - 2 * code.z] = np.rint(noise.clip(-120, 120))
        stock += np.count_nonzero(
            drivers["srsran"].decode(code, buffers, iterations=6, uses_table=False).results
        )
        with_table += len(buffers) - failures(drivers["srsran"], code, buffers)
    assert 0 < with_table <= stock
