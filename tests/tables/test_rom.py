"""The .mem and .coe files, and the manual's Verilog."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness.model.table import PAIRS
from harness_plugins.receivers import srsran

UNRULY_TEXT = "a\nff ff\r@0 */ /* ; memory_initialization_vector = 1;\u2028\x0c00 \\"
BENCH = """
module bench;
    reg clock = 0, start = 0, advance = 0;
    reg [1:0] bg;
    reg [5:0] rows;
    wire [6:0] layer;
    wire test, done;
    layer_order #(.DEPTH(`DEPTH)) walker(clock, start, advance, bg, rows, layer, test, done);
    task tick; begin #1 clock = 1; #1 clock = 0; end endtask
    initial for (bg = 1; bg <= 2; bg = bg + 1)
        for (rows = 4; rows <= (bg == 1 ? 46 : 42); rows = rows + 1) begin
            start = 1; tick; start = 0; advance = 1;
            while (!done) begin $write("%0d:%0d ", layer, test); tick; end
            $display;
        end
endmodule
"""


@pytest.fixture
def entries(cli):
    """Of a table in t.json, which lacks some, and whose text tries to leave its comment."""
    table = json.loads(srsran().table.read_text()) | {"command": UNRULY_TEXT}
    table["entries"] = table["entries"][1:45] + table["entries"][47:]
    Path("t.json").write_text(json.dumps(table))
    return {(entry["bg"], entry["rows"]): entry for entry in table["entries"]}


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog: apt-get install iverilog")
def test_the_manuals_verilog_walks_every_entry(cli, entries, manual_blocks):
    assert cli("table", "--from", "t.json", "--out", "fpga.mem").status == 0
    depth = re.search(r"(\d+) words deep", Path("fpga.mem").read_text().partition("\n")[0])[1]
    (module,) = manual_blocks("verilog")
    Path("bench.v").write_text(module + BENCH)
    subprocess.run(["iverilog", "-g2001", f"-DDEPTH={depth}", "-o", "bench", "bench.v"], check=True)
    lines = subprocess.check_output(["vvp", "bench"], text=True, timeout=60).splitlines()
    for pair, line in zip(PAIRS, lines, strict=True):
        entry = entries.get(pair, {"layers": []})
        assert line.split() == [f"{row}:{int(i in entry['tests'])}" for i, row in enumerate(entry["layers"])]


def test_a_coe_file_holds_the_same_words_and_both_keep_text_in_comments(cli, entries):
    assert cli("table", "--from", "t.json", "--out", "t.COE").status == 0
    coe, mem = Path("t.COE").read_text(), cli("table", "--from", "t.json", "--format", "mem").out
    words = " ".join(line for line in mem.splitlines() if not line.startswith("//")).split()
    statements = "".join(line for line in coe.splitlines() if not line.startswith(";")).replace(" ", "")
    assert statements == f"memory_initialization_radix=16;memory_initialization_vector={','.join(words)};"
    assert len(bytes.fromhex("".join(words))) == 249 + sum(len(each["layers"]) for each in entries.values())
    for text in coe, mem:
        assert json.loads(re.search(" command: (.*)", text)[1]) == UNRULY_TEXT
        assert " iterations: 6\n" in text
        assert text.isascii()
