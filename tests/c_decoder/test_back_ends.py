"""The exported C decoder, against the simulation. What this machine cannot build or run is skipped."""

import functools
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from c_builds import (
    CPU,
    QUICK_COMPILER,
    Case,
    assert_same_bits,
    case,
    files_of,
    random_case,
    require,
    require_build,
    write_files,
)
from marks import slow

from harness.c_decoder.program import build, running
from harness_codes.nr import LIFTING_SIZES

RECEIVERS = slow("srsran"), "fast"
STRICT = "-Wall -Wextra -pedantic -Werror"
SANITIZERS = "-O1 -DLDPC_NR_SMALL -fsanitize=address,undefined -fno-sanitize-recover=all"
EMULATED_INTRINSICS = """
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#define __AVX512BW__
#define __mmask64 simde__mmask64
"""


class BackEnd(NamedTuple):
    instruction_set: str
    compiler: str
    cpu_feature: str = ""
    emulator: str = ""


BACK_ENDS = {
    "plain C": BackEnd("plain C", f"cc -std=c11 -O3 -DLDPC_NR_PLAIN_C {STRICT}"),
    "AVX2": BackEnd("AVX2", f"cc -std=c11 -O2 -mavx2 {STRICT}", "avx2"),
    "AVX2 by clang, sanitized": BackEnd("AVX2", f"clang -std=c11 -mavx2 {SANITIZERS}", "avx2"),
    "AVX-512": BackEnd("AVX-512", f"cc -std=c11 -O2 -mavx512bw {STRICT}", "avx512bw"),
    # SIMDe's masks run several times slower when built by clang.
    "AVX-512 by SIMDe": BackEnd("AVX-512", "gcc -O2 -w -mavx2 -DLDPC_NR_SMALL -include emulated.h", "avx2"),
    "NEON": BackEnd("NEON", f"aarch64-linux-gnu-gcc -std=c11 -O2 -static {STRICT}", emulator="qemu-aarch64"),
}
QUICK_TO_TEST = "plain C", "AVX2", "AVX-512"


@functools.cache
def cases_of(receiver):
    rng = np.random.default_rng(0)
    made = [random_case(receiver, graph, z, rng) for graph in (1, 2) for z in LIFTING_SIZES]
    without_crc = [random_case(receiver, 1 + z % 3 % 2, z, rng, stop="syndrome") for z in LIFTING_SIZES[::3]]
    # Enough short frames for the margin to decide some.
    short = (
        case(receiver, "nr:tbs=104,mcs=9", 3, frames=512),
        case(receiver, "nr:tbs=24,mcs=0", -5, frames=256),
    )
    return [*made, *without_crc, *short]


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_the_cases_pass_and_fail_at_many_different_steps(receiver):
    for stop, least_distinct in ("crc", 100), ("syndrome", 20):
        own = [each for each in cases_of(receiver)[:-2] if each.problem.stop == stop]
        results = np.concatenate([each.expected[True].results for each in own])
        assert 0.1 < np.mean(results == 0) < 0.6
        assert len(set(results)) > least_distinct


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("name", [name if name in QUICK_TO_TEST else slow(name) for name in BACK_ENDS])
def test_every_back_end_equals_the_simulation(name, receiver, tmp_path):
    back_end, files, cases = BACK_ENDS[name], files_of(receiver), cases_of(receiver)
    compiler, emulator = back_end.compiler.split(), back_end.emulator.split()
    require(compiler[0], *emulator, cpu_feature=back_end.cpu_feature)
    (tmp_path / "emulated.h").write_text(EMULATED_INTRINSICS)
    require_build(compiler, tmp_path)
    with running([*emulator, build(files, compiler, tmp_path)]) as driver:
        assert driver.instruction_set == back_end.instruction_set
        assert_same_bits(driver, cases)
        for problem, buffers, expected in cases[::7]:
            code = problem.code
            # The buffer may end with its last LLR, and hold anything in the filler places.
            short = buffers[
                :, : max(np.flatnonzero(buffers.any(axis=0)).max() + 1, code.k - 2 * code.z)
            ].copy()
            short[:, code.k - 2 * code.z : (20 if code.base_graph == 1 else 8) * code.z] = -128
            assert_same_bits(driver, [Case(problem, short, expected)])
            for uses_crc in False, True:
                silent = driver.decode(
                    code, 0 * buffers[:1], iterations=0, uses_table=True, uses_crc=uses_crc
                )
                assert not silent.results.any()


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_with_no_flags_it_chooses_the_instructions_at_run_time(compiler, tmp_path):
    require(compiler, "qemu-x86_64", cpu_feature="avx2")
    program = build(files_of("fast"), [compiler, "-O1", "-DLDPC_NR_SMALL", *STRICT.split()], tmp_path)
    emulators = {
        "AVX-512" if CPU.get("avx512bw") else "AVX2": [],
        "plain C": ["qemu-x86_64", "-cpu", "Nehalem"],
    }
    for instruction_set, emulator in emulators.items():
        with running([*emulator, program]) as driver:
            assert driver.instruction_set == instruction_set
            assert_same_bits(driver, cases_of("fast")[: -2 : 9 if emulator else 1])


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ("offset=0.5,step=0.5,message_bits=6,input_bits=6", "core-syndrome"),
        slow("step=0.1,message_bits=8,input_bits=8", "none"),
        ("scale=0.83,offset=0.25,step=0.25,rounding=down", "layer"),
        ("scale=0.49,step=0.2,input_bits=5,mean_size=9", "crc"),
        ("scale=0.9,step=0.2,message_bits=8,input_bits=8,mean_size=40", "syndrome"),
    ],
)
def test_any_plain_min_sum_equals_the_simulation(options, stop, tmp_path):
    require("cc")
    path = tmp_path / "mine.toml"
    path.write_text(f'decoder = "min-sum:bits=8,saturation=plain,{options}"\niterations = 8\nstop = "{stop}"')
    rng = np.random.default_rng(2)
    cases = [random_case(str(path), 1 + z % 3 % 2, z, rng, with_table=False) for z in LIFTING_SIZES[:40:2]]
    assert 0 < np.mean([each.expected[False].results > 0 for each in cases]) < 1
    with running([build(files_of(str(path)), QUICK_COMPILER, tmp_path)]) as driver:
        assert_same_bits(driver, cases)


def test_the_periodic_table_is_built_in_on_request(tmp_path):
    require("cc")
    receiver, rng = "srsran:periodic=true", np.random.default_rng(1)
    with running([build(files_of(receiver), QUICK_COMPILER, tmp_path)]) as driver:
        assert_same_bits(driver, [random_case(receiver, 1 + i % 2, 20, rng) for i in range(16)])


def syntax_check(compiler, folder):
    write_files("fast", folder)
    command = f"{compiler} {STRICT} -Wshadow -Wcast-align -fsyntax-only ldpc_nr.c"
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("flags", [slow(""), "-mavx2", slow("-mavx512bw")])
@pytest.mark.parametrize(
    "compiler", ["gcc -std=c11", "clang -std=c11", "g++ -x c++ -std=c++11", "clang++ -x c++"]
)
def test_it_compiles_without_a_warning(compiler, flags, tmp_path):
    require(compiler.split()[0], cpu_feature="sse2" if flags else "")
    assert syntax_check(f"{compiler} {flags}", tmp_path) == (0, "")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_fall_back_to_plain_c_is_announced_unless_it_was_asked_for(compiler, tmp_path):
    require(compiler, cpu_feature="sse2")
    status, said = syntax_check(f"{compiler} -D_WIN32", tmp_path)
    assert (status, "falls back to plain C" in said) == (0, True)
    assert syntax_check(f"{compiler} -D_WIN32 -DLDPC_NR_PLAIN_C", tmp_path) == (0, "")


@pytest.mark.slow
@pytest.mark.parametrize("receiver", RECEIVERS)
def test_seeded_fuzzing_under_the_sanitizers(receiver, tmp_path):
    require("clang")
    compiler = ["clang", *SANITIZERS.split(), *["-mavx2"] * bool(CPU.get("avx2"))]
    require_build(compiler, tmp_path)
    write_files(receiver, tmp_path)
    subprocess.run(
        [*compiler, "-I.", "ldpc_nr.c", Path(__file__).with_name("fuzz_decoder.c")], cwd=tmp_path, check=True
    )
    passed, failed, refused = map(int, subprocess.check_output([tmp_path / "a.out"]).split())
    assert min(passed, failed, refused) > 50
