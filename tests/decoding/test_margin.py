import dataclasses

import numpy as np
import pytest
from marks import slow

import harness
from harness import Schedule

CODE = harness.load_code("nr:bg=2,k=40,z=4,n=100,crc=16")
LARGE = harness.load_code("nr:bg=2,k=3840,n=7680,crc=16")


@pytest.mark.parametrize("code", [CODE, slow(LARGE)], ids=["side by side", "alone"])
@pytest.mark.parametrize(
    ("decoder", "unit"),
    [("srsran", 0.2), slow("min-sum:bits=16,step=1", 1), slow("min-sum", 0.2), slow("sum-product", 0.2)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_only_the_last_test_passes_a_posterior_below_the_margin(code, decoder, unit, sign):
    """The last layer does not touch the weak bit, so its posterior stays what the channel gave."""
    word = code.encode(code.attach_crc(np.random.default_rng(0).integers(2, size=code.k - 16)))
    touched = code.edge_columns[code.check_starts[code.layer_starts[-2]] :]
    weak = np.setdiff1d(np.flatnonzero(word[: code.k] == (sign < 0)), touched)[0]
    schedule = Schedule.of_layers(code, [code.layers - 1] * 3, tests=[0, 1])
    for margin, units, tests in [(1, 1, 1), (2, 0.9, 3), (2, 2, 1), (3, 1.9, 3), (3, 3, 1)]:
        llr = 8 * (1 - 2.0 * word)
        llr[weak] = sign * units * unit
        with pytest.warns(UserWarning, match="never updates"):
            decoded = harness.decode(
                code,
                llr,
                dataclasses.replace(schedule, margin=margin),
                layout="columns",
                decoder=decoder,
                stop="crc",
            )
        assert (decoded.success, decoded.tests) == (True, tests)


def slow_stop(code, llr, layers, iterations, **settings):
    """The step after which each frame stops under a margin of 3 with a test after every layer, if it does."""
    stops, failures = np.full(len(llr), -1), np.zeros(len(llr), int)
    for step in range(len(layers)):
        head = Schedule.of_layers(code, layers[: step + 1], tests=[])
        decoded = harness.decode(code, llr, head, iterations=iterations, posteriors=True, **settings)
        least = abs(decoded.posteriors[:, : code.k]).min(axis=1)
        is_computed = (failures < min(iterations - 1, 4)) & (least >= 3 * 2**failures)
        is_computed |= step == len(layers) - 1
        stops[(stops < 0) & is_computed & decoded.success] = step
        failures += is_computed & (stops < 0)
    return stops, failures


@pytest.mark.filterwarnings("ignore:the schedule never updates")
@pytest.mark.parametrize("iterations", [3, 6])
def test_each_failed_crc_doubles_the_margin_and_a_frame_gets_only_a_few(iterations):
    """Loud LLRs meet the first margins long before the payload is right."""
    rng, layers = np.random.default_rng(0), np.tile(np.arange(CODE.layers), iterations)
    word = CODE.encode(CODE.attach_crc(rng.integers(2, size=(512, CODE.k - 16))))
    llr = 6 * (1 - 2.0 * word + 0.9 * rng.normal(size=word.shape)) * (CODE.copies > 0)
    settings = {"layout": "columns", "decoder": "srsran", "stop": "crc"}
    stops, failures = slow_stop(CODE, llr, layers, iterations, **settings)
    assert {*failures[stops >= 0]} >= {*range(min(iterations, 5))}

    schedule = dataclasses.replace(Schedule.of_layers(CODE, layers, tests=range(len(layers))), margin=3)
    decoded = harness.decode(CODE, llr, schedule, iterations=iterations, **settings)
    assert np.array_equal(decoded.success, stops >= 0)
    assert np.array_equal(decoded.nmp, np.cumsum(CODE.layer_messages[layers])[stops])


@pytest.mark.parametrize(("crc", "margin"), [("16", 3), ("24a", 1), ("24b", 1)])
@pytest.mark.parametrize("scheduler", ["table", "aperiodic:effort=1"])
def test_extra_tests_get_a_margin_under_crc_16_alone(scheduler, crc, margin):
    code = dataclasses.replace(CODE, crc=crc)
    assert harness.design(code, scheduler, receiver="srsran", snr_db=3).margin == margin
    assert harness.design(code, "lbp", receiver="srsran").margin == 1


@pytest.mark.parametrize(
    ("crc", "stop", "margin"),
    [("16", "crc", 3), ("24b", "crc", 1), ("16", "syndrome", 1), (None, "check", 1)],
)
def test_a_problem_tells_plugins_the_margin_for_extra_tests(crc, stop, margin):
    assert harness.Problem(dataclasses.replace(CODE, crc=crc), 3, stop=stop).extra_tests_margin == margin


def test_the_store_and_schedule_files_keep_the_margin(cli, no_report):
    flags = "--code", "nr:tbs=104,mcs=9", "--snr", 3, "--receiver", "srsran", "--scheduler", "table"
    code = harness.load_code("nr:tbs=104,mcs=9")
    assert cli("run", *flags, "--frames", 64, "--out", "store").status == 0
    for name in "s.json", "s.txt":
        assert cli("schedule", *flags, "--store", "store", "--out", name).status == 0
        assert harness.read_schedule(name, code).margin == 3
        assert harness.read_schedule(name, code) == harness.design(code, "table", receiver="srsran")
