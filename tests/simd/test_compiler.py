import os
import subprocess
import sys

import numpy as np
import pytest

from harness.simd import inline, kernel
from harness.simd.compiler import rebind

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
frames, = simulate(problem, [problem.design("ld")], replace(sum_product(), unroll={unroll}), 2000)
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


@pytest.mark.slow
def test_a_generic_cpu_computes_the_same_digits(tmp_path, capsys):
    """Unrolling is slow to compile, but for this CPU other tests need that kernel anyway."""
    script = DIGITS.format(unroll=False)
    generic = python(tmp_path, "-c", script, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    exec(DIGITS.format(unroll=True), {})
    assert generic == capsys.readouterr().out.split()


@pytest.mark.slow
def test_each_cpu_has_its_own_cache_entry(project):
    cache = project / "cache"
    for cpu in {}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}:
        assert python(project, "main.py", NUMBA_CACHE_DIR=str(cache), **cpu) == ["1", "True"]
    assert len(list(cache.rglob("*.nbi"))) == 2


@pytest.mark.slow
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


TABLE = LOOK_UP = None


def _look_up(index):
    return TABLE[index]


def _call(index):
    return LOOK_UP(index)


def test_a_compiled_helper_serves_every_kernel_that_binds_it_alike(tmp_path, monkeypatch):
    # A kernel that comes from the cache compiles no helper.
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def bound(table, **options):
        return inline(rebind(_look_up, TABLE=table), **options)

    assert bound((1, 2)) is not bound((1, 2))  # One that is not compiled yet may still fail.
    first = bound((1, 2))
    assert kernel(rebind(_call, LOOK_UP=first))(1) == 2
    assert bound((1, 2)) is first
    assert bound((1, 2), checked=True) is not first
    assert kernel(rebind(_call, LOOK_UP=bound((1, 3))))(1) == 3


@pytest.mark.filterwarnings("ignore:Cannot cache compiled function")
def test_a_helper_that_holds_an_address_is_not_shared():
    """numba copies a small array into the code, and points to a large one."""
    for table in np.ones((2, 2**18)):
        assert kernel(rebind(_call, LOOK_UP=inline(rebind(_look_up, TABLE=table))))(0) == 1
        table[0] = 5
