"""What a design depends on, and so how often it is made."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import harness
from harness import Schedule, hookimpl
from harness.density import entropy
from harness.density.graph import column_snrs

CODE = "nr:bg=2,k=80,n=200,qm=4,crc=16"
DECODERS = ["sum-product", "srsran"]


class Counting:
    def __init__(self):
        self.calls = calls = []

        def blind(problem):
            calls.append(problem.snr_db)
            return problem.design("ld")

        def curious(problem):
            calls.append(problem.decoder)
            return Schedule.of_layers(
                problem.code, range(problem.code.layers), tests=[len(problem.decoder) - 1], repeats=True
            )

        self.register_schedulers = hookimpl(
            lambda: {"blind": blind, "curious": curious}, specname="register_schedulers"
        )


@pytest.mark.parametrize(("scheduler", "calls"), [("blind", [7]), ("curious", DECODERS)])
def test_a_design_is_shared_unless_it_asks_for_the_decoder(tmp_path, scheduler, calls):
    plugin = Counting()
    settings = {
        "decoders": DECODERS,
        "snr_db": 7,
        "stop": "crc",
        "frames": 64,
        "plugins": [plugin],
        "out": tmp_path,
    }
    first = harness.compare(CODE, scheduler, **settings)
    assert sorted(plugin.calls) == sorted(calls)
    plugin = Counting()
    assert_frame_equal(first, harness.compare(CODE, scheduler, **settings | {"plugins": [plugin]}))
    assert plugin.calls == []


def test_a_design_snr_holds_one_schedule_over_a_sweep():
    plugin = Counting()
    table = harness.compare(
        CODE, "blind", snr_db=[6, 8], design_snr_db=7, metrics="ae", frames=64, plugins=[plugin]
    )
    assert (plugin.calls, table.design_snr_db.tolist()) == ([7], [7, 7])
    assert table.ae[0] > table.ae[1]


def test_a_link_has_the_same_digits_on_any_workers_and_from_the_store(cli, tmp_path, no_report):
    settings = {"receiver": "srsran", "channel": "rayleigh", "snr_db": [9, 11], "frames": 9000}
    one, three = (
        harness.compare(CODE, ["lbp", "ld"], workers=n, out=tmp_path / str(n), **settings) for n in (1, 3)
    )
    assert_frame_equal(one, three, check_exact=True)
    other = harness.compare(CODE, "lbp", out=tmp_path / "1", **settings | {"channel": "awgn"})
    rows = cli("report", "--out", "1", "--format", "json").rows()
    assert [row["cost"] for row in rows] == [*one.cost, *other.cost]
    assert other.cost[0] < one.cost[0]
    assert one.ebn0_db[0] == pytest.approx(9 - 10 * np.log10(4 * 80 / 200))


def test_density_evolution_starts_from_each_bits_own_strength():
    """Gray 16-QAM at 10 dB carries 3.16 of its 4 bits, and the payload gets the strong ones."""
    code = harness.load_code(CODE)
    snrs = column_snrs(harness.Problem(code, 10))
    assert 4 * (1 - entropy(snrs[code.sent_columns]).mean()) == pytest.approx(3.16, abs=0.02)
    assert snrs[2 * code.z : code.k].min() > 1.3 * snrs[code.sent_columns.max()]
    assert (column_snrs(harness.Problem(code, 10, channel="rayleigh")) <= snrs).all()
