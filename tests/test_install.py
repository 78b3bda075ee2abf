"""Build wheels of the harness and of the example plugin, install them elsewhere, and use them there."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = {"harness": "harness", "plugins": "harness_plugins", "codes": "harness_codes"}
SWEEP_CACHE = "harness/decoding/__pycache__"
LITTER = shutil.ignore_patterns("__pycache__", "*.egg-info", "build", ".*")


def call(*command, cwd, python_path=""):
    environment = os.environ | {"PYTHONPATH": str(python_path)}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Holds source/, wheels/, env/, and work/: a user's folder with plugins/ and codes/ of its own."""
    place = tmp_path_factory.mktemp("install")
    for folder in PACKAGES:  # A build writes beside its source, so it gets a copy.
        shutil.copytree(ROOT / folder, place / "source" / folder, ignore=LITTER)
    for file in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / file, place / "source")
    shutil.copytree(ROOT / "docs" / "example-plugin", place / "example", ignore=LITTER)
    pip = sys.executable, "-m", "pip", "--disable-pip-version-check"
    # One copy of the build tools serves both wheels; build isolation would fetch one for each.
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["build-system"]["requires"]
    call(*pip, "install", "--no-compile", "--target", "tools", *tools, cwd=place)
    build = "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", "wheels", "./source", "./example"
    call(*pip, *build, cwd=place, python_path=place / "tools")

    venv.create(place / "env", symlinks=os.name != "nt")
    wheels = (place / "wheels").glob("*.whl")
    call(*pip, "--python", place / "env", "install", "--no-deps", "--no-index", *wheels, cwd=place)
    # A path in a .pth file lends numpy and the rest, but does not switch on an editable install.
    libraries = Path(sysconfig.get_path("purelib", "venv", {"base": place / "env"}))
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    for name in "plugins", "codes":
        (place / "work" / name).mkdir(parents=True)
        (place / "work" / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    return place


@pytest.fixture(scope="module")
def installed(place):
    scripts = sysconfig.get_path("scripts", "venv", {"base": place / "env"})
    return lambda program, *arguments: call(Path(scripts, program), *arguments, cwd=place / "work")


def test_the_wheel_holds_every_file_of_the_source_and_no_other(place):
    (wheel,) = (place / "wheels").glob("ldpc_harness-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {
        f"{package}/{path.relative_to(place / 'source' / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (place / "source" / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_the_installed_copy_is_the_one_imported(place, installed):
    for package in *PACKAGES.values(), "ldpc_example":
        found = installed("python", "-c", f"import {package}; print({package}.__file__)")
        assert Path(found.strip()).is_relative_to(place / "env")


def test_list_shows_the_example_with_its_origin_and_options(installed):
    rows = {
        (row["kind"], row["name"]): row
        for row in json.loads(installed("ldpc-harness", "list", "--format=json"))
    }
    assert rows["scheduler", "lbp"]["origin"] == rows["suite", "paper"]["origin"] == "ldpc-harness"
    assert rows["scheduler", "heaviest-first"]["origin"] == "ldpc-example (ldpc_example.schedulers)"
    assert rows["code", "array"]["options"] == "p=11, layers=3"
    assert rows["decoder", "textbook-min-sum"]["options"] == "scale=0.75"


def test_run_gives_the_numbers_of_the_checkout(place, installed, cli):
    arguments = [
        *("run", "--code", "nr:k=40,n=100", "--code", "array", "--snr", "4", "--frames", "200"),
        *("--scheduler", "lbp", "--scheduler", "heaviest-first", "--decoder", "textbook-min-sum"),
        *("--metric", "late", "--metric", "most-visits", "--workers", "1", "--format", "json"),
    ]
    rows = json.loads(installed("python", "-m", "harness", *arguments))
    assert [(row["status"], row["frames"], row["most-visits"]) for row in rows] == [("ok", 200, 5)] * 4
    assert (place / "work" / "results" / "run" / "report.html").is_file()
    files = (ROOT / "docs" / "example-plugin" / "ldpc_example").glob("[a-z]*.py")
    assert rows == cli(*arguments, *(f"--plugin={file}" for file in files)).rows()


def lend_sweep_kernels(place):
    """The installed copy has compiled one above. Their names hash their code, so none can be stale."""
    cache = Path(sysconfig.get_path("purelib", "venv", {"base": place / "env"}), SWEEP_CACHE)
    cache.mkdir(exist_ok=True)
    for file in (ROOT / SWEEP_CACHE).glob("*.nb[ic]"):
        shutil.copy(file, cache)


def test_the_examples_own_tests_pass(place, installed):
    lend_sweep_kernels(place)
    # The other cases would compile more kernels here. tests/registry runs them from the checkout.
    assert "4 passed" in installed("python", "-m", "pytest", place / "example" / "tests", "-k", "heaviest")


def test_the_installed_example_gives_its_recorded_results(place, installed):
    lend_sweep_kernels(place)
    found = installed("python", "-m", "harness", "regress", "--published", place / "example" / "recorded")
    assert found.endswith("12 passed, 0 failed\n")
