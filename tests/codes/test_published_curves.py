"""AFF3CT's published block error rates, simulated again. docs/validation.md sums up the deeper points.

Both sides are samples, so each point gets Fisher's exact test, and each curve a Mantel-Haenszel test that
finds a small bias shared by its points. A correct decoder would fail this file for about one seed in 100.
"""

import csv
import math
from typing import NamedTuple

import pytest
from scipy.stats import fisher_exact

import harness

POINT_P_VALUE = 5e-5
CURVE_SIGMAS = 3.5
ERRORS = 200

NR_CODE, NR_FILE = "nr:bg=2,k=512,n=1024", "nr_1024_512_layered_i10.csv"
CCSDS, ETHERNET = "CCSDS_64_128.alist", "10GBPS-ETHERNET_1723_2048.alist"
WIMAX, WIFI = "WIMAX_288_576.alist", "wifi:n=648,rate=5/6"


class Curve(NamedTuple):
    code: str
    scheduler: str
    decoder: str
    iterations: int
    stop: str
    last_ebn0_db: float


class Count(NamedTuple):
    frames: int
    errors: int


CURVES = {
    "LDPC_N128_K64_hlayered_SPA_i50_CCSDS.txt": Curve(CCSDS, "lbp", "sum-product", 50, "iteration", 4.5),
    "LDPC_N2048_K1723_flooding_NMS_i30_eth_10Gbps.txt": Curve(
        ETHERNET, "flooding", "min-sum:scale=0.5", 30, "iteration", 3.75
    ),
    "LDPC_N576_K288_flooding_SPA_i100_WiMAX.txt": Curve(
        WIMAX, "flooding", "sum-product", 100, "iteration", 2.25
    ),
    "LDPC_N576_K288_hlayered_NMS_i100_WiMAX.txt": Curve(WIMAX, "lbp", "min-sum:scale=0.825", 100, "none", 2),
    "LDPC_N576_K288_hlayered_SPA_i100_WiMAX.txt": Curve(WIMAX, "lbp", "sum-product", 100, "iteration", 2.25),
    "LDPC_N648_K540_hlayered_NMS_i10_Wi-Fi.txt": Curve(WIFI, "lbp", "min-sum", 10, "iteration", 4.6),
    "LDPC_N648_K540_hlayered_SPA_i05_Wi-Fi.txt": Curve(WIFI, "lbp", "sum-product", 5, "iteration", 4.5),
    f"{NR_FILE}:SPA": Curve(NR_CODE, "lbp", "sum-product", 10, "none", 2),
    f"{NR_FILE}:OMS": Curve(NR_CODE, "lbp", "min-sum:offset=0.5", 10, "none", 2),
}


def published(shared_data, name):
    """Counts by Eb/N0."""
    file, _, rule = name.partition(":")
    lines = (shared_data / "curves" / file).read_text().splitlines()
    if rule:
        rows = [row for row in csv.DictReader(lines) if row["rule"] == rule]
        return {float(row["ebn0_db"]): Count(int(row["frames"]), int(row["frame_errors"])) for row in rows}
    rows = [line.replace("|", " ").split() for line in lines if "|" in line and not line.startswith("#")]
    return {float(row[1]): Count(int(float(row[2])), int(row[4])) for row in rows}


def simulated(shared_data, curve, levels):
    table = harness.compare(
        curve.code if curve.code in (NR_CODE, WIFI) else shared_data / "matrices" / curve.code,
        curve.scheduler,
        decoders=curve.decoder,
        ebn0_db=levels,
        iterations=curve.iterations,
        stop=curve.stop,
        errors=ERRORS,
        frames=2_000_000,
        workers=1,
    )
    assert table.ebn0_db.tolist() == pytest.approx(levels)
    return [Count(row.frames, row.block_errors) for row in table.itertuples()]


def p_value(ours, theirs):
    return fisher_exact([[count.errors, count.frames - count.errors] for count in (ours, theirs)]).pvalue


def sigmas(pairs):
    """How far our errors lie above our share of all errors, summed over the points."""
    excess = variance = 0
    for ours, theirs in pairs:
        frames, errors = ours.frames + theirs.frames, ours.errors + theirs.errors
        share = ours.frames / frames
        excess += ours.errors - share * errors
        variance += share * (1 - share) * errors * (frames - errors) / (frames - 1)
    return excess / math.sqrt(variance)


def compared(shared_data, name, curve):
    points = {db: count for db, count in published(shared_data, name).items() if db <= curve.last_ebn0_db}
    ours = simulated(shared_data, curve, list(points))
    return {db: (count, points[db]) for db, count in zip(points, ours, strict=True)}


def test_no_published_file_is_left_out(shared_data):
    assert {name.partition(":")[0] for name in CURVES} == {f.name for f in (shared_data / "curves").iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVES)
def test_curve_is_reproduced(shared_data, name):
    points = compared(shared_data, name, CURVES[name])
    assert len(points) >= 7
    assert not {db: pair for db, pair in points.items() if p_value(*pair) < POINT_P_VALUE}
    assert abs(sigmas(points.values())) < CURVE_SIGMAS


def test_one_iteration_too_few_would_be_noticed(shared_data):
    name = "LDPC_N648_K540_hlayered_SPA_i05_Wi-Fi.txt"
    points = compared(shared_data, name, CURVES[name]._replace(iterations=4))
    assert sigmas(points.values()) > CURVE_SIGMAS
