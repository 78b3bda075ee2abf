"""The receiver file and the commands of docs/tables.md, typed in order."""

import shlex
from pathlib import Path

import pytest

from harness.cli import table as table_command

QUICK_SEARCH = f"{table_command.DEFAULT_SCHEDULER},effort=20"


@pytest.mark.slow
@pytest.mark.usefixtures("no_report", "no_check_report")
def test_from_the_receiver_file_to_a_checked_rom_and_a_header(cli, manual_blocks, monkeypatch):
    monkeypatch.setattr(table_command, "DEFAULT_SCHEDULER", QUICK_SEARCH)
    (receiver,) = manual_blocks("toml")
    Path("fpga.toml").write_text(receiver)
    printed = []
    for line in "".join(manual_blocks("sh")).replace("\\\n", " ").splitlines():
        if line.startswith("python3 -m venv"):
            continue  # The tests have their environment.
        command, *flags = shlex.split(line.removeprefix("python -m harness "))
        status, out, err = cli(command, *flags, *(("--entries", "2:12") if command == "table" else ()))
        assert status == 0, f"{line}\n{out}\n{err}"
        printed.append(" ".join((out + err).split()))
    designed, checked, _, compared = printed
    assert "Designing a table with" in designed
    assert "Passed: no entry is clearly worse" in designed
    assert "of the cycles on average" in checked
    assert "Passed: no entry is clearly worse" in checked
    rom = Path("fpga.mem").read_text()
    assert all(line in rom for line in ("// latency: 6\n", '// check: "passed"\n', "scale 128/128, offset 1"))
    assert '#define LDPC_TABLE_DECODER "srsran"' in Path("ldpc_table.h").read_text()
    assert "core-last" in compared
