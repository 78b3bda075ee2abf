"""Rate matching, interleaving, CRCs and MCS tables."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import harness

DATA = Path(__file__).parents[1] / "data"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text + "0" * (len(text) % 2)), np.uint8))[:count]


def test_matlab_vectors_bit_for_bit(shared_data):
    rows = rows_of(shared_data / "nr_vectors.csv")
    assert len(rows) == 56
    for row in rows:
        code = harness.load_code(
            "nr:" + ",".join(f"{key}={row[key]}" for key in ("bg", "k", "n", "qm", "rv", "crc"))
        )
        payload = bits_of(row["payload_hex"], code.k)
        assert (code.attach_crc(payload[: -int(row["crc"][:2])]) == payload).all()
        assert (code.encode(payload)[code.sent_columns] == bits_of(row["sent_hex"], code.n)).all()


@pytest.mark.parametrize(("crc", "check"), [("16", 0x31C3), ("24a", 0xCDE703), ("24b", 0x23EF52)])
def test_the_catalogued_check_value_of_each_crc(crc, check):
    length = int(crc[:2])
    code = harness.load_code(f"nr:k={72 + length},n=200,crc={crc}")
    assert np.packbits(code.attach_crc(bits_of(b"123456789".hex(), 72))[72:]).tobytes() == check.to_bytes(
        length // 8
    )


@pytest.mark.parametrize("ncb", [None, 400, 777, 10_000])
@pytest.mark.parametrize("rv", range(4))
def test_rate_matching_against_the_standards_loop(ncb, rv):
    code = harness.load_code(f"nr:bg=2,k=200,n=900,qm=6,rv={rv}" + (f",ncb={ncb}" if ncb else ""))
    z = code.z
    length = min(ncb or 50 * z, 50 * z)
    place, selected = (0, 13, 25, 43)[rv] * length // (50 * z) * z, []
    while len(selected) < 900:
        if not 200 <= place % length + 2 * z < 10 * z:
            selected.append(place % length + 2 * z)
        place += 1
    assert code.lifted_columns[code.sent_columns].tolist() == [
        selected[i * 150 + j] for j in range(150) for i in range(6)
    ]


@pytest.mark.parametrize(("table", "highest"), [(1, 28), (2, 27), (3, 28), (4, 26)])
@pytest.mark.parametrize("k", [296, 8448])
def test_the_lowest_and_highest_mcs_of_every_table(table, highest, k):
    codes = [f"nr:k={k},mcs={mcs},table={table}" for mcs in (0, highest)]
    assert harness.compare(codes, "lbp", receiver="srsran", snr_db=45, frames=64).bler.tolist() == [0, 0]
    with pytest.raises(harness.InputError, match=f"is reserved.*has 0 to {highest}, or give n and qm"):
        harness.load_code(f"nr:k={k},mcs={highest + 1},table={table}")


@pytest.mark.parametrize(
    "row", rows_of(DATA / "sionna_bler.csv"), ids=lambda row: f"{row['table']}-{row['mcs']}"
)
def test_sionnas_block_error_rates(row):
    """Their points rest on at most 3,000 frames, and were free to end sooner, after some hundred errors."""
    code = harness.load_code(f"nr:k={row['k']},mcs={row['mcs']},table={row['table']}")
    assert (code.n, code.qm) == (int(row["n"]), int(row["qm"]))
    settings = {"snr_db": float(row["esn0_db"]), "iterations": 20, "stop": "iteration", "frames": 3000}
    ours, theirs = (
        harness.compare(code, "flooding", **settings).block_errors[0],
        round(3000 * float(row["bler"])),
    )
    assert stats.fisher_exact([[ours, 3000 - ours], [theirs, 3000 - theirs]]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("k=100,n=301,qm=4", "use n=300 or n=304"),
        ("k=100,n=300,mcs=3", "give mcs, or else those"),
        ("k=100,n=300,table=2", "needs mcs"),
        ("k=100", "needs n=…, or mcs"),
        ("k=100,n=300,rv=0,4", "from 0 to 3"),
        ("k=100,n=300,z=17", "z is one of 10, 11"),
        ("k=100,n=300,ncb=100", "ncb must be above"),
        ("k=20,n=300,crc=24a", "counts the CRC's 24 bits"),
    ],
)
def test_bad_combinations_name_the_way_out(options, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.load_code(f"nr:{options}")


@pytest.mark.slow
def test_pruned_gaps_change_no_decision_and_every_scheduler_copes():
    whole, pruned = (harness.load_code(f"nr:k=66,n=100,qm=2,rv=0,2,prune={prune}") for prune in (False, True))
    assert pruned.layers == whole.layers
    assert 0 in np.diff(pruned.layer_starts)
    assert (pruned.copies[pruned.k + 4 * pruned.z :] > 0).all()
    llr = np.random.default_rng(0).normal(1, 1.5, (50, 200))
    a, b = (
        harness.decode(code, llr, layout="sent", decoder="min-sum", stop="none") for code in (whole, pruned)
    )
    assert (a.bits[:, :66] == b.bits[:, :66]).all()
    names = ["lbp", "oss", "bgss", "core-last", "ssbp-ae:level=layers", "aperiodic:effort=2", "dyn-ebp"]
    table = harness.compare(
        pruned, names, metrics=["stalls", "ae:model=quantised"], snr_db=4, stop="layer", frames=200
    )
    assert (table.status == "ok").all()
    assert (table.bler < 0.05).all()


@pytest.mark.usefixtures("no_report")
def test_a_code_that_fails_without_noise_runs_with_a_warning(cli):
    status, _, err = cli("run", "--code", "nr:k=100,n=101", "--snr", 20, "--frames", 64)
    assert (status, "warning: code nr:k=100,n=101: even without noise" in err) == (0, True)
    assert "warning" not in cli("run", "--code", "nr:k=100,n=150", "--snr", 20, "--frames", 64).err
