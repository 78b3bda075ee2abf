import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.model.table import PAIRS
from harness.tables import building as table_building
from harness_plugins.receivers import aerial, srsran

PAGE = Path(__file__).parents[2] / "docs" / "tables.md"
DRIVER = """
#include <stdio.h>
#include <stdbool.h>
static int passes_at, tests;
static void update_layer(int layer) { printf("%d ", layer); }
static bool has_parity(int layer) { return layer != 5; }
static bool crc_passes(void) { printf("T "); return ++tests == passes_at; }
#include "loop.c"
int main(void) {
    for (int bg = 1; bg <= 2; bg++)
        for (int rows = 4; rows <= (bg == 1 ? 46 : 42); rows++) printf("%d\\n", decode(bg, rows));
    passes_at = tests + 1;
    printf("%d\\n", decode(1, 4));
}
"""


@pytest.mark.parametrize("receiver", [srsran, aerial])
def test_a_published_table_is_whole_and_within_the_budget(cli, receiver):
    status, out, _ = cli("table", "--receiver", receiver.__name__)
    table = json.loads(out)
    assert (status, table["format_version"], table["receiver"]) == (0, 1, receiver.__name__)
    assert [(entry["bg"], entry["rows"]) for entry in table["entries"]] == PAIRS
    for entry in table["entries"]:
        degrees = (harness.load_code(small_link(entry["bg"], entry["rows"])).shifts >= 0).sum(axis=1)
        assert degrees[entry["layers"]].sum() <= receiver().iterations * degrees.sum()
        assert entry.get("tests", [None])[-1] == (len(entry["layers"]) - 1 if receiver is srsran else None)


def small_link(graph, rows):
    k = 440 if graph == 1 else 200
    return f"nr:bg={graph},k={k},z=20,n={k + (rows - 2) * 20},qm=2,crc=24a"


def test_every_srsran_entry_decodes_for_less_than_row_order():
    for graph, rows in PAIRS:
        code = harness.load_code(small_link(graph, rows))
        snr_db = 10 * np.log10(4 ** (code.k / code.n) - 1) + 5
        problem = harness.Problem(code, snr_db, decoder="srsran", stop="crc", iterations=6, receiver=srsran())
        stock, ours = problem.simulate(problem.design("lbp"), problem.design("table"), frames=128)
        assert ours.success.mean() > 0.9
        assert (ours.nmp + code.k / 4 * ours.tests).mean() < (stock.nmp + code.k / 4 * stock.tests).mean()


def test_rows_without_a_parity_bit_are_skipped():
    text = "nr:bg=1,k=440,n=480,qm=2,rv=0,2,crc=24a"
    whole, pruned = (harness.load_code(f"{text},prune={prune}") for prune in (False, True))
    used = [harness.design(c, "table", receiver="srsran", snr_db=3).layers(c) for c in (whole, pruned)]
    assert set(used[0]) == set(used[1]) <= set(pruned.check_layers) < set(range(whole.layers))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_manuals_loop_follows_the_table(cli, tmp_path):
    page = PAGE.read_text(encoding="utf-8")
    assert cli(*shlex.split(re.search(r"python -m harness (table .*\.h)\n", page)[1])).status == 0
    (tmp_path / "loop.c").write_text(loop := re.search(r"```c\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "main.c").write_text(DRIVER)
    assert len([line for line in loop.splitlines() if line]) <= 10
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "main.c"], check=True)
    *lines, early = subprocess.check_output(["./a.out"], text=True).splitlines()
    for line, (layers, tests) in zip(lines, harness.read_table(srsran().table).values(), strict=True):
        steps = [f"{layer} " * (layer != 5) + "T " * (i in tests) for i, layer in enumerate(layers)]
        assert line == "".join(steps) + "0"
    assert early == lines[0].partition("T")[0] + "T 1"


def test_a_table_from_any_scheduler_resumes_and_runs_as_that_scheduler_does(cli, monkeypatch):
    monkeypatch.setattr(table_building, "PAIRS", [(2, 4), (2, 7)])
    command = "table", "--receiver", "srsran", "--scheduler", "core-last", "--out", "mine.json"
    assert cli(*command).status == 0
    first = Path("mine.json").read_text()
    assert json.loads(first)["entries"][1] == {
        "bg": 2, "rows": 7, "layers": [4, 5, 6, 0, 1, 2, 3] * 6, "tests": list(range(6, 42, 7)),
    }  # fmt: skip
    monkeypatch.setattr(table_building, "design_entry", None)
    assert (cli(*command).status, Path("mine.json").read_text()) == (0, first)
    names, codes = ["core-last", "table:path=mine.json"], [small_link(2, 7), small_link(2, 8)]
    rows = harness.compare(codes, names, receiver="srsran", snr_db=6, frames=200)
    assert rows.cost[0] == rows.cost[1]
    assert rows.note[3] == "mine.json has no entry for base graph 2 with 8 rows"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--receiver srsran --scheduler flooding", "does not update whole layers"),
        ("--receiver srsran --iterations 4", "add --scheduler"),
        ("--receiver srsran --out table.txt", "give --format"),
        ("--receiver srs", "did you mean 'srsran'"),
    ],
)
def test_bad_requests(cli, flags, cause):
    status, _, err = cli("table", *flags.split())
    assert (status, cause in err) == (2, True)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{"bg": 2, "rows": 43, "layers": [0]}', "4 to 42 for bg 2"),
        ('{"bg": 1, "rows": 4, "layers": [4]}', "layers must list whole numbers from 0 to 3"),
        ('{"bg": 1, "rows": 4, "layers": [0], "tests": [1]}', "tests must list whole numbers from 0 to 0"),
        ('{"bg": 1, "rows": 4, "layers": [0], "test": [0]}', "did you mean 'tests'"),
        ('{"bg": 1, "rows": 4, "layers": [0]}, {"bg": 1, "rows": 4, "layers": [1]}', "given twice"),
        ('{"bg": 1,', "not valid JSON"),
    ],
)
def test_a_faulty_table_file_is_refused(tmp_path, entry, cause):
    (tmp_path / "t.json").write_text(f'{{"format_version": 1, "entries": [{entry}]}}')
    with pytest.raises(harness.InputError, match=cause):
        harness.read_table(tmp_path / "t.json")


def test_whole_numbers_may_have_a_point(tmp_path):
    entry = '{"bg": 1.0, "rows": 4.0, "layers": [3.0, 0.0], "tests": [1.0]}'
    (tmp_path / "t.json").write_text(f'{{"format_version": 1.0, "entries": [{entry}]}}')
    assert repr(harness.read_table(tmp_path / "t.json")) == "{(1, 4): TableEntry(layers=[3, 0], tests=[1])}"
