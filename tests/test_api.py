import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import harness

CODE = harness.load_code("nr:bg=2,k=40,n=400")


def test_the_bits_sent_and_all_columns_decode_alike():
    rng = np.random.default_rng(0)
    payload = rng.integers(2, size=(3, 5, CODE.k))
    llr = 1 - 2.0 * CODE.encode(payload)[..., CODE.sent_columns] + rng.normal(size=(3, 5, CODE.n))
    per_column = np.zeros((3, 5, CODE.columns))
    np.add.at(per_column, (..., CODE.sent_columns), llr)
    schedule = harness.design(CODE, "ld", snr_db=0)
    short, long = harness.decode(CODE, llr, schedule), harness.decode(CODE, per_column, schedule)
    assert (short.bits[..., CODE.payload] == payload).all()
    assert short.nmp.shape == short.success.shape == (3, 5)
    assert (short.nmp == long.nmp).all()


def test_no_frames_is_no_error():
    assert harness.decode(CODE, np.empty((0, CODE.n))).bits.shape == (0, CODE.columns)


@pytest.mark.parametrize(
    ("llr", "cause"),
    [
        (np.zeros(7), "400 .the bits sent."),
        (np.full(400, np.nan), "NaN"),
        (np.zeros(400, complex), "real numbers"),
        (np.ones(400, np.uint8), "must be signed"),
        (np.ones(400, bool), "must be signed"),
    ],
)
def test_bad_llrs_are_refused(llr, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.decode(CODE, llr)


def test_a_plain_script_needs_no_main_guard_and_leaves_no_files(tmp_path):
    (tmp_path / "script.py").write_text(
        "import harness\n"
        "table = harness.compare('nr:k=40,n=100', ['lbp', 'ld'], snr_db=[2, 3], frames=9000, workers=2)\n"
        "print(*table.scheduler, table.frames.sum())\n"
    )
    out = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert out == "lbp ld lbp ld 36000\n"
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_every_public_name_resolves():
    assert all(callable(getattr(harness, name)) for name in harness.__all__)


def test_the_documented_example():
    page = (Path(__file__).parents[1] / "docs" / "library.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    simulated = names["table"].set_index(["snr_db", "scheduler"]).nmp[3, "lpld"]
    nmp = names["decoded"].nmp
    assert abs(nmp.mean() - simulated) < 4 * nmp.std() / np.sqrt(len(nmp))
    assert names["bler"] < 0.01
