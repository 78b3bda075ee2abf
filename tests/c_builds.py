"""Builds of the exported C decoder, and the simulated cases that they must reproduce."""

import functools
import shlex
import shutil
import subprocess
import warnings
from typing import NamedTuple

import numpy as np
import pytest
from llvmlite import binding

import harness
from harness.c_decoder.export import exported_files
from harness.c_decoder.program import circular_buffers, differing_frames, simulated_answer
from harness.cli.decoder import _export
from harness.digest import generator
from harness.link.transmission import transmit
from harness.registry.problem import pose
from harness.registry.registry import installed
from harness.simulation.frames import soft_buffer_of

CPU = binding.get_host_cpu_features()
QUICK_COMPILER = ["cc", "-O1", "-DLDPC_NR_SMALL", "-mavx2" if CPU.get("avx2") else "-DLDPC_NR_PLAIN_C"]


def require(*programs, cpu_feature=""):
    for program in filter(None, programs):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    if cpu_feature and not CPU.get(cpu_feature):
        pytest.skip(f"this CPU lacks {cpu_feature}")


def require_build(command, folder):
    (folder / "probe.c").write_text("int main(void) { return 0; }")
    if subprocess.run([*command, "probe.c", "-o", "probe"], cwd=folder, capture_output=True).returncode:
        pytest.skip(f"a library or header is missing for: {shlex.join(command)}")


@functools.cache
def files_of(receiver):
    with warnings.catch_warnings(action="ignore"):
        return exported_files(*_export(installed(), receiver, None))


def write_files(receiver, folder):
    for name, text in files_of(receiver).items():
        (folder / name).write_text(text)


class Case(NamedTuple):
    problem: harness.Problem
    buffers: np.ndarray
    expected: dict
    """By whether the table is used."""


def case(receiver, text, snr_db, *, frames=8, with_table=True, **settings):
    problem = pose(installed(), harness.load_code(text), snr_db, receiver=receiver, **settings)
    code = problem.code
    received = transmit(
        code, snr_db, generator(text), frames, None, problem.link, soft_buffer_of(problem, problem.check_rule)
    )
    # The C decoder tells the rows in use from the LLRs, so no parity bit that was sent may round to 0.
    is_parity = (code.copies > 0) & (code.column_degrees == 1)
    received.llr[is_parity[:, None] & (abs(received.llr) < 0.3)] = 0.4
    schedules = {False: problem.design("lbp")}
    if with_table:
        schedules[True] = problem.look_up(_table(problem.receiver.table))
    expected = {uses: simulated_answer(problem, schedule, received) for uses, schedule in schedules.items()}
    return Case(problem, circular_buffers(problem, received), expected)


_table = functools.cache(harness.read_table)


def random_case(receiver, graph, z, rng, **settings):
    most_k = (22 if graph == 1 else 10) * z
    k = max(most_k - int(rng.choice([0, rng.integers(z), rng.integers(4 * z)])), 18)
    crc = "16" if k < 30 else rng.choice(["16", "24a", "24b"])
    qm, versions = rng.choice([2, 4]), rng.choice(["0", "0", "0,2", "0,3", "3"])
    n = qm * int(k * rng.uniform(1.15, 1.5 if "," in versions else 3.2) / qm + 1)
    bits_a_symbol = qm * k / n / len(versions.split(","))
    snr_db = 10 * np.log10(2**bits_a_symbol - 1) + rng.uniform(1.5, 5)
    if receiver == "fast":
        snr_db -= 1  # So that as many of its frames fail.
    text = f"nr:bg={graph},z={z},k={k},n={n},qm={qm},crc={crc},rv={versions}"
    usual = installed().bind("receiver", receiver).build().iterations
    iterations = usual + int(rng.choice([0, 0, 0, -3, 3]))
    return case(receiver, text, snr_db, iterations=iterations, **settings)


def assert_same_bits(driver, cases):
    for problem, buffers, expected in cases:
        settings = {"iterations": problem.iterations, "uses_crc": problem.stop_rule.reads_payload}
        for uses_table, answer in expected.items():
            found = driver.decode(problem.code, buffers, uses_table=uses_table, **settings)
            assert differing_frames(found, answer) == 0, (problem, uses_table)
