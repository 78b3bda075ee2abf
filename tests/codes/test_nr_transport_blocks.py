"""`nr:tbs=…` against TS 38.212, sections 5.2.2, 7.2.1 and 7.2.2."""

import csv
import math
from fractions import Fraction
from importlib.resources import files

import numpy as np
import pytest

import harness
from harness.registry.registry import installed
from harness_codes.nr import LIFTING_SIZES, nr
from harness_codes.transport_block import LARGEST_TBS, segment

with (files("harness_codes") / "data" / "nr_mcs.csv").open() as file:
    RATES = {
        (int(row["table"]), int(row["mcs"])): Fraction(row["rate_1024"]) / 1024
        for row in csv.DictReader(file)
    }
EDGES = [176, 292, 544, 624, 3824, 7608, 8424, 16824]
"""The last size before Kb, the base graph, the CRC or the number of blocks changes."""


def by_the_standard(a, rate):
    bg = 2 if a <= 292 or (a <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
    crc, b = ("24a", a + 24) if a > 3824 else ("16", a + 16)
    k_cb, c, b_prime = 8448 if bg == 1 else 3840, 1, b
    while b_prime > c * k_cb:
        c += 1
        crc, b_prime = "24b", b + 24 * c
    k = math.ceil(b_prime / c)
    k_b = 22 if bg == 1 else 10 if b > 640 else 9 if b > 560 else 8 if b > 192 else 6
    z = min(z for z in LIFTING_SIZES if k_b * z >= k)
    return {"bg": bg, "blocks": c, "crc": crc, "k": k, "z": z, "fillers": (22 if bg == 1 else 10) * z - k}


def facts(code):
    return {
        "bg": code.base_graph,
        "blocks": code.code_blocks,
        "crc": code.crc,
        "k": code.k,
        "z": code.z,
        "fillers": code.lifted_columns[code.k] - code.k,
    }


@pytest.mark.parametrize(
    ("options", "bg", "blocks", "crc", "k", "z", "fillers", "n"),
    [
        ("tbs=24,mcs=0", 2, 1, "16", 40, 7, 30, 342),
        ("tbs=184,mcs=0", 2, 1, "16", 200, 26, 60, 1708),  # Kb is 8; by A it would be 6.
        ("tbs=288,mcs=28", 2, 1, "16", 304, 40, 96, 330),
        ("tbs=304,mcs=28", 1, 1, "16", 320, 15, 10, 348),
        ("tbs=3824,mcs=14", 2, 1, "16", 3840, 384, 0, 7112),
        ("tbs=3840,mcs=14", 1, 1, "24a", 3864, 176, 8, 7156),
        ("tbs=3848,mcs=0", 2, 2, "24b", 1960, 208, 120, 16726),
        ("tbs=8424,mcs=28", 1, 1, "24a", 8448, 384, 0, 9126),
        ("tbs=8425,mcs=28", 1, 2, "24b", 4249, 208, 327, 4590),  # Rounded up.
        ("tbs=1277992,mcs=27,table=2", 1, 152, "24b", 8432, 384, 16, 9112),
        ("tbs=1573768,mcs=26,table=4", 1, 187, "24b", 8440, 384, 8, 9120),
    ],
)
def test_worked_values(options, bg, blocks, crc, k, z, fillers, n):
    code = harness.load_code(f"nr:{options}")
    assert facts(code) == {"bg": bg, "blocks": blocks, "crc": crc, "k": k, "z": z, "fillers": fillers}
    assert code.n == n


@pytest.mark.parametrize("mcs", [3, 4, 23, 24])  # Their rates lie on either side of 0.25 and of 0.67.
def test_codes_on_both_sides_of_every_edge(mcs):
    for tbs in 1, *EDGES, *(edge + 1 for edge in EDGES):
        assert facts(nr(tbs=tbs, mcs=mcs)) == by_the_standard(tbs, RATES[1, mcs])


def test_segmentation_at_every_rate():
    drawn = np.geomspace(1, LARGEST_TBS, 100).astype(int).tolist()
    for rate in set(RATES.values()):
        for tbs in *drawn, *EDGES, *(edge + 1 for edge in EDGES):
            assert vars(segment(tbs, rate)).items() <= by_the_standard(tbs, rate).items()


def test_the_other_options_act_on_the_code_block():
    options = "mcs=9,table=3,rv=0,3,ncb=6000,prune=true"
    whole, block = (harness.load_code(f"nr:{size},{options}") for size in ("tbs=3848", "k=1960,bg=2"))
    assert whole.structure_digest == block.structure_digest
    assert (whole.code_blocks, block.code_blocks) == (2, None)


def test_k_still_picks_its_base_graph_after_the_crc():
    code = nr(k=3840, mcs=14)
    assert (code.base_graph, code.crc) == (1, "24b")


def test_tbs_stays_out_of_the_key_of_a_code_without_it():
    bound = installed().bind("code", "nr:k=40,n=100")
    assert set(bound.options) - set(bound.entry.keyed(bound.options)) == {"tbs"}


@pytest.mark.usefixtures("no_report")
def test_transport_blocks_with_one_code_block_in_common_keep_their_own_error_rates(tmp_path):
    codes = ["nr:tbs=7608,mcs=3", "nr:tbs=11424,mcs=3", "nr:k=3840,mcs=3"]
    assert len({harness.load_code(code).digest for code in codes}) == 1
    for _ in "fresh", "resumed":
        table = harness.compare(codes, "lbp", snr_db=-1.5, frames=64, out=tmp_path)
        assert table.bler.between(0, 1, inclusive="neither").all()
        assert table.blocks[:2].tolist() == [2, 3]
        assert table.tb_bler[:2].tolist() == pytest.approx(1 - (1 - table.bler[:2]) ** [2, 3])
        assert table.tb_bler.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("option", ["k=3840", "n=8000", "qm=4", "bg=2", "crc=none", "z=384"])
def test_an_option_that_tbs_settles_is_refused_with_the_same_code_by_k(option):
    with pytest.raises(harness.InputError, match=f"tbs and mcs set {option.split('=')[0]};") as caught:
        harness.load_code(f"nr:tbs=3824,mcs=14,{option}")
    offered = harness.load_code(str(caught.value).split()[-1])
    assert offered.structure_digest == nr(tbs=3824, mcs=14).structure_digest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("mcs=3", "needs tbs=…, .* or k=…"),
        ("tbs=1000", "tbs needs mcs"),
        ("tbs=1000,n=3000", "tbs needs mcs.*give k"),
        ("tbs=1000,mcs=29", "is reserved.*give k, n and qm in place of tbs"),
        ("tbs=0,mcs=3", "from 1 to"),
        ("tbs=1573769,mcs=3", "5G's largest, 1,573,768"),
        ("k=50000", "nr:tbs=50000,mcs=…"),
        ("k=50000,mcs=20", "nr:tbs=50000,mcs=…"),
        ("k=8449,n=20001,qm=2,z=384", "nr:tbs=8449,mcs=…"),
        ("k=5000,n=25000,bg=2", "bg=1 reaches 8448; .*nr:tbs=5000,mcs=…"),
        ("k=9000,n=25000,bg=2", "not 9000; for a transport block"),
        ("k=3,n=25", "from 4 to 8448, not 3$"),
        ("k=100,n=0", "n must be above k"),
    ],
)
def test_bad_sizes_name_the_way_out(options, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.load_code(f"nr:{options}")
