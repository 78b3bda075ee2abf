import json
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.model.table import PAIRS
from harness.tables import building as table_building
from harness_plugins.receivers import aerial, srsran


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


SYNDROME_RECEIVER = """
from harness import Receiver, hookimpl

@hookimpl
def register_receivers():
    stops = "iteration", "layer", "core"
    return {s: lambda s=s: Receiver(decoder="min-sum", iterations=2, stop=s) for s in stops}
"""


@pytest.mark.parametrize(
    ("stop", "tests"), [("iteration", [4, 9]), ("layer", [*range(10)]), ("core", [*range(10)])]
)
def test_a_syndrome_stop_gets_its_tests(cli, monkeypatch, stop, tests):
    monkeypatch.setattr(table_building, "PAIRS", [(2, 5)])
    Path("mine.py").write_text(SYNDROME_RECEIVER)
    table = cli("table", "--plugin", "mine.py", "--receiver", stop, "--scheduler", "core-last").rows()
    assert table["entries"][0]["tests"] == tests
    assert (table["decoder"], table["iterations"], table["stop"], table["margin"]) == ("min-sum", 2, stop, 1)


def test_cutting_a_table_is_announced_even_from_the_store(cli, monkeypatch):
    monkeypatch.setattr(table_building, "PAIRS", [(2, 5)])
    for _ in range(2):
        result = cli(
            "table", "--receiver", "srsran", "--scheduler", f"table:path={srsran().table}", "--iterations", 3
        )
        assert "made for 6 iterations, and is used with 3 iterations; its entries are cut short" in result.err
        assert (result.rows()["iterations"], result.rows()["margin"]) == (3, 3)


def test_an_entry_without_a_core_row_is_not_exported(cli, monkeypatch):
    monkeypatch.setattr(table_building, "PAIRS", [(2, 5)])
    Path("order.txt").write_text("4 0 1 3")
    status, out, err = cli("table", "--receiver", "srsran", "--scheduler", "file:path=order.txt,unit=layers")
    assert (status, out) == (2, "")
    assert "base graph 2 with 5 rows never updates core row 2" in err
