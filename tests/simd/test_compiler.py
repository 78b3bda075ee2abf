import os
import subprocess
import sys

import pytest

MAIN = """
from numba.core import event
from harness.simd import kernel
import helper

@kernel
def answer():
    return helper.value()

with event.install_recorder("numba:compile") as compiles:
    print(answer(), bool(compiles.buffer))
"""
HELPER = "from harness.simd import inline\nVALUE = {}\n@inline\ndef value():\n    return VALUE\n"

DIGITS = """
import numpy as np, harness
from harness_plugins.decoders import sum_product
from dataclasses import replace
from harness.simulation.frames import simulate
problem = harness.Problem(harness.load_code("nr:bg=2,k=40,n=100"), 2.0)
frames, = simulate(problem, [problem.design("ld")], replace(sum_product(), unroll=False), 2000)
print(frames.nmp.sum(), frames.bit_errors.sum())
"""


def python(folder, *arguments, **environment):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.check_output(
        [sys.executable, *arguments], cwd=folder, env=environment, text=True
    ).split()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "main.py").write_text(MAIN)
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    return tmp_path


def test_the_cache_is_used_but_never_stale_or_fatal(project):
    def run():
        return python(project, "main.py", NUMBA_CACHE_DIR=str(project / "cache"))

    assert run() == ["1", "True"]
    assert run() == ["1", "False"]
    (project / "helper.py").write_text(HELPER.format(2))
    assert run() == ["2", "True"]
    for path in (project / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert run() == ["2", "True"]
    assert run() == ["2", "False"]


def test_no_folder_to_cache_in(project):
    """A file stands where each folder would be, which stops root too."""
    blocker = project / "__pycache__"
    blocker.touch()
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocker / "inside"))
    assert python(project, "main.py", **folders) == ["1", "True"]


def test_a_generic_cpu_computes_the_same_digits(tmp_path):
    generic = python(tmp_path, "-c", DIGITS, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert generic == python(tmp_path, "-c", DIGITS)


def test_each_cpu_has_its_own_cache_entry(project):
    cache = project / "cache"
    for cpu in {}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}:
        assert python(project, "main.py", NUMBA_CACHE_DIR=str(cache), **cpu) == ["1", "True"]
    assert len(list(cache.rglob("*.nbi"))) == 2


def test_types_compiled_at_once_do_not_share_a_file(tmp_path):
    """Deleting the index is what a second process sees, if it looks before the first has written it."""
    (tmp_path / "main.py").write_text(
        "import sys\nfrom harness.simd import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(eval(sys.argv[1])))"
    )
    for argument, answer in ("2", "4"), ("0.5", "1.0"):
        assert python(tmp_path, "main.py", argument, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == [answer]
        next(tmp_path.rglob("*.nbi")).unlink()
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
