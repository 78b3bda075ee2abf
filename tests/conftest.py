import gc
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from harness.campaign import tasks
from harness.cli import invoke

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")
gc.set_threshold(200_000, 20)  # As the command line does: compiling makes many objects, and little garbage.

# Files of over about 15 s go first, so that the workers end together. Their order keeps two workers
# from compiling the same kernel at once.
LONG_FILES = [
    "plugins/test_widths.py",
    "dynamic/test_dynamic.py",
    "c_decoder/test_back_ends.py",
    "plugins/test_weights.py",
    "decoding/test_probe.py",
    "tables/test_unsafe_tables.py",
    "decoding/test_margin.py",
    "conformance/test_conformance.py",
    "codes/test_published_curves.py",
    "campaign/test_resume.py",
    "simd/test_compiler.py",
    "campaign/test_cluster.py",
    "codes/test_ran1.py",
    "search/test_layers.py",
    "search/test_messages.py",
    "decoding/test_single_messages.py",
    "campaign/test_versions.py",
    "test_install.py",
    "decoding/test_single_frame.py",
    "plugins/test_decoders.py",
    "tables/test_manual.py",
    "tables/test_check.py",
    "c_decoder/test_in_a_radio.py",
    "simulation/test_reference_table.py",
    "test_tutorial.py",
]


def pytest_collection_modifyitems(items):
    places = {Path(__file__).parent / name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def rows(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        capsys.readouterr()
        status = invoke([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def cli_process(tmp_path):
    """Run the command line as a process of its own, in an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "harness", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        return Outcome(done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def shared_data():
    if not (folder := os.environ.get("LDPC_HARNESS_TEST_DATA")):
        pytest.skip("third-party data is not redistributed; LDPC_HARNESS_TEST_DATA names its folder")
    return Path(folder)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the figures would take most of a test's time."""
    monkeypatch.setattr("harness.report.folder.write_report", lambda *_, **__: None)


@pytest.fixture
def decoded(monkeypatch):
    """The frames that were really decoded, summed over cells, since the last call."""
    counts, real = [], tasks.decode_batch

    def spy(context, problem, first, frames, pairs, file_keys):
        counts.append(frames * len(pairs))
        return real(context, problem, first, frames, pairs, file_keys)

    def total():
        return sum(counts.pop() for _ in list(counts))

    monkeypatch.setattr(tasks, "decode_batch", spy)
    return total
