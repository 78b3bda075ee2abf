"""The `decoder` command."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from c_builds import QUICK_COMPILER, require

from harness.c_decoder import export, timing
from harness_plugins.receivers import srsran

PAGE = (Path(__file__).parents[2] / "docs" / "c-decoder.md").read_text(encoding="utf-8")


@pytest.fixture
def quick_timing(monkeypatch):
    require("cc")
    monkeypatch.setattr(timing, "FRAMES", 4)
    monkeypatch.setattr(timing, "TURNS", 1)
    monkeypatch.setenv("CFLAGS", "-O0 -DLDPC_NR_PLAIN_C")


@pytest.mark.slow
@pytest.mark.usefixtures("quick_timing")
def test_time_checks_a_build_with_a_table_of_ones_own(cli):
    table = json.loads(srsran().table.read_text())
    Path("mine.json").write_text(json.dumps(table | {"entries": table["entries"][:12]}))
    status, out, err = cli("decoder", "--from", "mine.json", "--time")
    assert (status, out.count("QAM") + out.count("QPSK")) == (0, 32)
    assert "Compiled for plain C by: cc -O0" in out
    assert "On all 256 frames" in out
    assert "no entry for 1:16-46,2:4-42" in err
    assert "this is the slow build" in err


@pytest.mark.usefixtures("quick_timing")
def test_time_fails_a_build_with_other_bits(cli, monkeypatch):
    monkeypatch.setenv("CFLAGS", " ".join(QUICK_COMPILER[1:]))
    real = export._text
    monkeypatch.setattr(
        export, "_text", lambda name: real(name).replace("OFFSET == 0 ? scaled", "OFFSET == 0 ? least")
    )
    status, _, err = cli("decoder", "--time")
    assert (status, "differs from the simulation" in err) == (1, True)


@pytest.mark.usefixtures("quick_timing")
def test_a_receiver_without_a_table_gets_row_order_and_is_timed_under_its_own_rule(cli, monkeypatch):
    monkeypatch.setenv("CFLAGS", " ".join(QUICK_COMPILER[1:]))
    decoder = "min-sum:offset=0.5,step=0.5,bits=8,message_bits=6,input_bits=6,saturation=plain"
    Path("fpga.toml").write_text(f'decoder = "{decoder}"\niterations = 8\nstop = "core-syndrome"')
    status, out, err = cli("decoder", "--receiver", "fpga.toml", "--out", "c", "--time")
    assert (status, "On all 256 frames" in out) == (0, True)
    assert "so this decoder works in row order" in err
    assert "An LLR of 1 must be 2 units" in Path("c/ldpc_nr.h").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--receiver srsran", "give --out DIR"),
        ("--receiver aerial --out c", "the receiver aerial has the decoder aerial, but"),
        ("--receiver srsran:stop=core --out c", "has the stop rule core, which tests after each check"),
        ("--receiver fast --from srsran.json --out c", "Leave out --receiver or --from"),
        ("--from other.json --out c", "other.json was made for the decoder min-sum"),
        ("--time", "needs a C compiler, and absent-cc was not found. Install one"),
    ],
)
def test_refusals(cli, monkeypatch, flags, cause):
    monkeypatch.setenv("CC", "absent-cc")
    Path("other.json").write_text(json.dumps(json.loads(srsran().table.read_text()) | {"decoder": "min-sum"}))
    Path("srsran.json").write_text(srsran().table.read_text())
    status, _, err = cli("decoder", *flags.split())
    assert (status, cause in err, Path("c").exists()) == (2, True, False)


@pytest.mark.slow
def test_the_manuals_program(cli):
    require("cc")
    Path("example.c").write_text(re.search(r"```c\n(.*?)```", PAGE, re.DOTALL)[1])
    write, compile_and_run = re.findall(
        r"^(?:python -m harness )?(decoder .*--out .*|cc .*)$", PAGE, re.MULTILINE
    )[:2]
    assert cli(*write.split()).status == 0
    printed = subprocess.check_output(compile_and_run, shell=True, text=True)
    assert re.fullmatch(r"[\w -]+: passed after \d+ layer updates\n", printed)
