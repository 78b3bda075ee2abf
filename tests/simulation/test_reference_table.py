"""data/reference.csv holds the results of a separate float64 decoder, written from the same definitions."""

import csv
import math
from pathlib import Path

import pytest
from scipy.stats import binomtest

import harness

with (Path(__file__).parents[1] / "data" / "reference.csv").open() as file:
    ROWS = list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize(
    "row", ROWS, ids=lambda r: f"{r['code']} {r['scheduler']} {r['decoder']} {r['stop']}"
)
def test_row_is_reproduced(row):
    settings = {"snr_db": row["snr_db"], "iterations": int(row["iterations"]), "frames": int(row["frames"])}
    ours = harness.compare(
        row["code"], row["scheduler"], decoders=row["decoder"], stop=row["stop"], **settings
    )
    ours = ours.iloc[0]
    assert [ours.z, ours.checks, ours.edges] == [int(row[name]) for name in ("z", "checks", "edges")]
    assert abs(ours.nmp - float(row["nmp"])) <= 4 * math.hypot(ours.nmp_se, float(row["nmp_se"]))
    assert ours.nmp_se == pytest.approx(float(row["nmp_se"]), rel=0.1)
    errors = int(ours.block_errors) + int(row["block_errors"])
    assert errors == 0 or binomtest(int(ours.block_errors), errors).pvalue > 1e-3
