"""Compile the exported decoder with the user's compiler, run it, and compare it with the simulation."""

import contextlib
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.code import SYSTEMATIC_BLOCKS, Code
from ..model.groups import Received, from_groups, unpack
from ..model.schedule import Schedule
from ..model.table import MOST_ROWS
from ..registry.problem import Problem
from ..simulation.frames import prepare
from .arithmetic import arithmetic_of
from .export import SOURCE, SOURCES

_CRCS = {"16": 0, "24a": 1, "24b": 2}
_NO_CRC = 3
_LARGEST_BYTE = 127
_PUNCTURED_COLUMNS = 2
_SHOWN_LINES = 5
_INSTALL = {
    "Linux": "apt install gcc, or dnf install gcc",
    "Darwin": "xcode-select --install",
    "Windows": "winget install LLVM.LLVM, with CC=clang",
}


class Answer(NamedTuple):
    """The C decoder's output for some frames, and the time that it took."""

    results: NDArray[np.int32]
    """Each frame's number of layer updates, or 0 if it failed."""
    payloads: NDArray[np.uint8]
    """The packed payload bits, of shape (frames, bytes)."""
    seconds: float


def users_compiler() -> list[str]:
    """The command from CC and CFLAGS, with the fastest flags for this machine by default."""
    try:
        compiler, flags = (shlex.split(os.environ.get(name, "")) for name in ("CC", "CFLAGS"))
    except ValueError as error:
        raise InputError(f"cannot read CC or CFLAGS: {error}") from None
    compiler = compiler or ["cc"]
    if shutil.which(compiler[0]) is None:
        advice = _INSTALL.get(platform.system(), "any C11 compiler will do")
        raise InputError(f"--time needs a C compiler, and {compiler[0]} was not found. Install one: {advice}")
    is_windows_on_x86 = platform.machine() == "AMD64"  # There the decoder makes no choice at run time.
    return [*compiler, *(flags or ["-O3", *(["-march=native"] if is_windows_on_x86 else [])])]


def build(files: Mapping[str, str], compiler: Sequence[str], folder: Path) -> Path:
    """Compile the exported files with driver.c in the folder, and return the program's path."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")
    shutil.copy(SOURCES / "driver.c", folder)
    program = folder / "driver.exe"
    done = subprocess.run(
        [*compiler, SOURCE, "driver.c", "-o", program.name],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode or not program.is_file():
        cause = " ".join(done.stderr.splitlines()[:_SHOWN_LINES]) or "it wrote no program"
        raise InputError(f"{shlex.join(compiler)} cannot build the decoder: {cause}")
    return program


class Driver:
    """A running driver.c."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._process, self._requests, self._answers = process, process.stdin, process.stdout
        self.instruction_set = self._answers.readline().decode().strip()

    def decode(
        self,
        code: Code,
        buffers: NDArray[np.int8],
        *,
        iterations: int,
        uses_table: bool,
        uses_crc: bool = True,
    ) -> Answer:
        """Decode frames in C. `buffers` has a circular buffer for each."""
        (frames, count), payload_bytes = buffers.shape, -(-code.k // 8)
        crc = _CRCS[str(code.crc)] if uses_crc else _NO_CRC
        request = code.base_graph, code.z, code.k, crc, iterations, uses_table, count, frames
        with contextlib.suppress(BrokenPipeError):  # Reading the answer tells why.
            self._requests.write(np.array(request, np.int32).tobytes() + buffers.tobytes())
            self._requests.flush()
        seconds = np.frombuffer(self._read(8), np.float64).item()
        results = np.frombuffer(self._read(4 * frames), np.int32)
        payloads = np.frombuffer(self._read(frames * payload_bytes), np.uint8).reshape(frames, payload_bytes)
        return Answer(results, payloads, seconds)

    def _read(self, size: int) -> bytes:
        if len(data := self._answers.read(size)) < size:
            raise InputError(
                f"the compiled decoder ended with status {self._process.wait()}; "
                "do its flags ask for instructions that this CPU lacks?"
            )
        return data


@contextlib.contextmanager
def running(command: Sequence[str | Path]) -> Iterator[Driver]:
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        raise InputError(f"cannot run the compiled decoder on this machine: {error.strerror}") from None
    with contextlib.suppress(BrokenPipeError), process:
        yield Driver(process)


def circular_buffers(problem: Problem, received: Received) -> NDArray[np.int8]:
    """Each frame's whole buffer, in the units of the problem's fixed-point decoder."""
    code, decoder = problem.code, problem.check_rule.fitted(problem.code)
    arithmetic = arithmetic_of(problem.check_rule)
    assert arithmetic is not None
    units, most = decoder.soft_buffer or (arithmetic.units_per_llr, _LARGEST_BYTE)
    all_columns = SYSTEMATIC_BLOCKS[code.base_graph] + MOST_ROWS[code.base_graph]
    lifted = np.zeros((received.frames, all_columns * code.z), np.int8)
    llr = from_groups(received.llr, received.frames)
    lifted[:, code.lifted_columns] = np.rint(np.clip(llr * np.float32(units), -most, most))
    return np.ascontiguousarray(lifted[:, _PUNCTURED_COLUMNS * code.z :])


def packed_payloads(problem: Problem, bits: NDArray[np.uint32], frames: int) -> NDArray[np.uint8]:
    return np.packbits(unpack(problem.code, bits, frames)[:, problem.code.payload], axis=1)


def simulated_answer(problem: Problem, schedule: Schedule, received: Received) -> Answer:
    """The answer that the C decoder must give, according to the simulation."""
    code = problem.code
    decided = prepare(problem, schedule, problem.check_rule)(received.llr, received.frames)
    layers = schedule.layers(code)
    assert layers is not None
    run = np.tile(layers, problem.iterations if schedule.repeats else 1)
    updates = 1 + np.searchsorted(np.cumsum(code.layer_messages[run]), decided.nmp)
    results = np.where(decided.success, updates, 0).astype(np.int32)
    return Answer(results, packed_payloads(problem, decided.bits, received.frames), seconds=0.0)


def differing_frames(answer: Answer, expected: Answer) -> int:
    differs = (answer.results != expected.results) | (answer.payloads != expected.payloads).any(axis=1)
    return int(differs.sum())
