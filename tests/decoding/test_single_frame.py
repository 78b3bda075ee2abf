import numpy as np
import pytest
from marks import slow
from reference import noisy_frames, row_order

import harness
from harness import Code, Schedule
from harness.decoding.plan import make_plan
from harness.decoding.single_frame import find_bundles
from harness.model.stop_rules import STOP_RULES

# With fillers, so that degrees change within a layer, and a lifting size that fills no whole vectors.
CODE = harness.load_code("nr:bg=1,k=4500,n=8000,qm=2,crc=24b")
LAYERS = np.random.default_rng(0).permutation(np.tile(np.arange(CODE.layers), 7))


def bundles(schedule, stop="check", code=CODE):
    return find_bundles(code, make_plan(code, schedule, 10 * code.edges, STOP_RULES[stop]), 16)


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ({"stop": "check"}, 2.9),
        ({"stop": "core", "schedule": Schedule.of_layers(CODE, LAYERS)}, 3.7),
        slow({"stop": "none", "decoder": "lambda-min"}, 2.9),
        slow({"receiver": "srsran"}, 2.6),
        slow({"decoder": "min-sum:offset=0.5,bits=7,input_bits=5,saturation=plain"}, 3.0),
    ],
)
def test_a_frame_alone_gives_what_it_gives_among_others(settings, snr_db):
    _, llr = noisy_frames(CODE, snr_db, 64)
    together = harness.decode(CODE, llr, layout="columns", posteriors=True, **settings)
    assert 0.02 < together.success.mean() < 0.98
    for first in range(0, 64, 2):
        alone = harness.decode(CODE, llr[first : first + 2], layout="columns", posteriors=True, **settings)
        for name, values in vars(alone).items():
            assert np.array_equal(values, vars(together)[name][first : first + 2]), name


def test_whole_layers_go_in_wide_bundles():
    for schedule in row_order(CODE), Schedule.of_layers(CODE, LAYERS):
        assert np.diff(bundles(schedule).updates).mean() > 10


def test_no_bundles_where_they_would_change_a_result():
    order = np.arange(CODE.checks)
    assert bundles(Schedule.periodic(order[::-1])) is None
    assert bundles(Schedule.periodic(order[1:])) is None
    assert bundles(Schedule.periodic([order])) is None
    assert bundles(Schedule.sequence(order, tests=[3]), "crc") is None
    chain = Code.from_checks([[i, i + 1] for i in range(40)], columns=41)
    assert np.diff(bundles(row_order(chain), code=chain).updates).max() == 1
