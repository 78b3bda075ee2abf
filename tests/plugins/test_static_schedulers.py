import numpy as np
import pytest
from reference import rows_of

import harness
from harness import Code, NotApplicable, Problem, load_code
from harness.density import tau, threshold
from harness_plugins.schedulers.nested import PUBLISHED_BG1, mother_graph, mother_order

PROBLEM = Problem(load_code("nr:bg=1,k=384,n=600"), 5.0)
SMALL = Problem(load_code("nr:bg=2,k=40,n=100"), 3.0)
ROWS = rows_of(PROBLEM.code)


def d(check):
    return len(ROWS[check])


def p(check):
    return int((ROWS[check] < 2 * PROBLEM.code.z).sum())


def heaviest(check):
    return max(PROBLEM.code.column_degrees[ROWS[check]])


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("lbp", lambda c: c),
        ("reverse", lambda c: -c),
        ("ld", lambda c: (d(c), -c)),
        ("lphd", lambda c: (p(c), -d(c), -heaviest(c), c)),
        ("lpld", lambda c: (p(c), d(c), c)),
    ],
)
def test_sorting_rules(name, key):
    assert PROBLEM.design(name).checks.tolist() == sorted(range(len(ROWS)), key=key)


def test_layer_rules_on_a_small_base_matrix():
    blocks = [
        [1, 1, 1, 0, 0, 0, 0, 0],  # p = 2, d = 3
        [1, 1, 1, 1, 0, 0, 0, 0],  # p = 2, d = 4
        [1, 0, 0, 0, 1, 1, 0, 0],  # p = 1, d = 3
        [0, 1, 0, 0, 0, 0, 1, 1],  # p = 1, d = 3, and it shares two columns with the last
        [1, 0, 0, 1, 0, 0, 0, 0],  # p = 1, d = 2
        [0, 0, 1, 0, 0, 0, 1, 1],  # p = 0
    ]
    code = Code.from_shifts(np.array(blocks) - 1, z=2, sent=np.arange(16) >= 4)
    assert Problem(code, 0).design("oss").layers(code).tolist() == [5, 4, 2, 3, 1, 0]
    assert Problem(code, 0).design("bgss").layers(code).tolist() == [5, 4, 3, 2, 0, 1]


def test_random_follows_both_seeds():
    orders = [
        Problem(SMALL.code, 3, seed=a).design(f"random:seed={b}") for a, b in [(0, 0), (0, 0), (1, 0), (0, 1)]
    ]
    assert orders[0] == orders[1]
    assert len(set(orders)) == 3


def test_nested_matches_the_published_thresholds_and_is_nested():
    code = load_code("nr:bg=1,k=44,n=132")
    ours, (base, sent) = mother_order(code), mother_graph(code)
    for layers in 5, 9, 14, 24, 46:
        found, published = (
            threshold(base, [r for r in o if r < layers], sent=sent) for o in (ours, PUBLISHED_BG1)
        )
        assert found == pytest.approx(published, abs=0.025)
    layers = PROBLEM.design("nested").layers(PROBLEM.code)
    assert layers.tolist() == [layer for layer in ours if layer < len(layers)]


@pytest.mark.parametrize("name", ["nested", "bgss", "oss", "ssbp-ae:level=layers"])
def test_layer_schedulers_say_why_they_need_layers(name):
    with pytest.raises(NotApplicable, match="quasi-cyclic"):
        Problem(Code.from_matrix([[1, 1, 0], [0, 1, 1]]), 0).design(name)


@pytest.mark.parametrize("metric", ["ae", "gap"])
@pytest.mark.parametrize("level", ["checks", "layers"])
def test_ssbp_lowers_its_metric(metric, level):
    found = SMALL.design(f"ssbp-{metric}:level={level}")
    assert found == SMALL.design(f"ssbp:metric={metric},level={level}")
    assert sorted(found.checks) == list(range(SMALL.code.checks))
    assert (found.layers(SMALL.code) is not None) == (level == "layers")
    rivals = [tau(SMALL, SMALL.design(name), SMALL.metric(metric)) for name in ("lbp", "reverse", "lphd")]
    assert tau(SMALL, found, SMALL.metric(metric)) < min(rivals)


def test_ssbp_starts_where_it_is_told():
    assert SMALL.design("ssbp-ae:start=ld,rounds=0") == SMALL.design("ld")


@pytest.mark.slow
def test_ssbp_meets_the_paper_on_its_smallest_code():
    table = harness.compare("nr:bg=2,k=66,n=256", ["lbp", "ssbp-ae", "ssbp-gap"], snr_db=1.5)
    assert (table.reduction[1:] >= [0.253, 0.212]).all()
    assert (table.bler[1:] <= table.bler[0]).all()


@pytest.mark.parametrize(
    ("n", "name", "idle"),
    [(132, "nested:order=published", 19), (88, "nested:order=published", 10), (132, "ld", 15), (88, "ld", 9)],
)
def test_stalls_of_known_orders(n, name, idle):
    problem = Problem(load_code(f"nr:bg=1,k=44,n={n}"), 0)
    assert problem.metric("stalls:latency=4").value(problem, problem.design(name)) == idle


def test_ssbp_trades_messages_for_stalls():
    problem = Problem(load_code("nr:bg=1,k=44,n=88"), 3)
    stalls = problem.metric("stalls:latency=6").value
    blind, aware = problem.design("ssbp-ae:level=layers"), problem.design("ssbp-ae:latency=6")
    assert stalls(problem, aware) < stalls(problem, blind)
