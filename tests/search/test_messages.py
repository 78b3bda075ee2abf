import numpy as np
import pytest
from marks import slow

import harness
from harness import Problem, Schedule
from harness.density import curve
from harness.model.schedule import block_steps
from harness.search import SequenceSearch
from harness.search.backward_pass import Timeline
from harness.search.erasure_model import MOST_ERASED, PAYMENT_POINTS, empty_trace, evaluate
from harness.search.message_model import effective_steps, empty_message_trace, evaluate_messages
from harness.search.message_pass import MessagePass

CODE = harness.load_code("nr:bg=2,k=80,n=200")
PROBLEM = Problem(CODE, 3.0)
MODEL = SequenceSearch(PROBLEM, horizon=4)._model


def random_sequence(seed, passes=3):
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.permutation(CODE.checks) for _ in range(passes)])
    masks = rng.integers(2**19, size=(3, 2 * len(rows)))
    return np.r_[rows, np.bitwise_or.reduce(masks)]


def slow_cost(sequence):
    """The model with plain products. Every read and send of the sequence is made and paid for."""
    messages, kept = np.ones((CODE.edges, 8)), np.full((CODE.edges, 8), MOST_ERASED)
    time = due = cost = 0.0

    def posterior(column, without=-1):
        is_in = (CODE.edge_columns == column) & (np.arange(CODE.edges) != without)
        return MODEL.erasures[column] * messages[is_in].prod(axis=0)

    def chance():
        posteriors = MODEL.erasures.copy()
        np.multiply.at(posteriors, CODE.edge_columns, messages)
        return (1 - (1 + MODEL.weights @ posteriors / 4) ** -4) @ MODEL.shares

    for row, reads, sends in sequence.reshape(3, -1).T:
        running, edges = chance(), np.arange(*CODE.check_starts[row : row + 2])
        read, sent = (edges[mask >> np.arange(len(edges)) & 1 > 0] for mask in (reads, sends))
        for edge in read:
            kept[edge] = posterior(CODE.edge_columns[edge], edge)
        for edge in sent:
            messages[edge] = 1 - (1 - MODEL.floor) * (1 - kept[edges[edges != edge]]).prod(axis=0)
        time += (len(read) + len(sent)) / (2 * CODE.edges)
        before, due = due, np.interp(time * PAYMENT_POINTS, np.arange(len(MODEL.payments)), MODEL.payments)
        cost += running * (due - before)
    return cost + chance() * (MODEL.payments[-1] - due)


def test_the_model_of_messages_equals_a_slow_twin_and_leaves_out_only_what_changes_nothing():
    sequence, trace = random_sequence(0), empty_message_trace(MODEL, 3 * CODE.checks)
    cost, _ = evaluate_messages(MODEL, sequence, trace)
    made = effective_steps(MODEL, sequence, trace).sequence
    assert cost == pytest.approx(slow_cost(made), rel=1e-6)
    rows = sequence[: 3 * CODE.checks].astype(np.int32)
    whole = np.r_[rows, np.full(2 * len(rows), -1)]
    _, steps = evaluate_messages(MODEL, whole, trace)
    evaluate(MODEL, rows, whole_trace := empty_trace(MODEL))
    np.testing.assert_allclose(trace.wrong[steps], whole_trace.wrong[steps], rtol=1e-3)
    assert trace.times[steps] < 0.97 * whole_trace.times[steps]


def test_a_checks_new_steps_lower_the_true_cost():
    trace, rng = empty_message_trace(MODEL, 4 * CODE.checks), np.random.default_rng(1)
    sequence = effective_steps(MODEL, random_sequence(1), trace).sequence
    rows, changes = sequence[: len(sequence) // 3].astype(np.int32), []
    for check in range(CODE.checks):
        cost, _ = evaluate_messages(MODEL, sequence, trace)
        timeline = Timeline(rows, np.ones(len(rows), bool), 1.0 * (rows == check))
        new_cost, _ = evaluate_messages(MODEL, MessagePass(MODEL).choose(timeline, trace, rng), trace)
        changes.append(new_cost - cost)
    assert np.mean(np.array(changes) < 0) > 0.9


@pytest.mark.slow
def test_each_freedom_saves_more_messages():
    names = "lbp", "aperiodic-blocks:order=lbp,effort=20", "aperiodic-blocks:level=layers,effort=20"
    lbp, in_order, blocks, single = (
        harness.design(CODE, name, snr_db=3) for name in (*names, "aperiodic-blocks:effort=40")
    )
    results = PROBLEM.simulate(lbp, in_order, blocks, single, frames=5000)
    nmp, lost = zip(*((r.nmp.mean(), np.count_nonzero(r.bit_errors)) for r in results), strict=True)
    assert list(nmp) == sorted(nmp, reverse=True)
    assert nmp[-1] < 0.7 * nmp[0]
    assert lost[-1] <= lost[0]
    assert block_steps(blocks, CODE)
    assert block_steps(single, CODE) is None
    layers = [layer for layer, _, _ in block_steps(in_order, CODE)]
    assert np.count_nonzero(np.diff(layers) <= 0) <= 2 * PROBLEM.iterations


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        slow("nr:bg=2,k=80,n=200,crc=16", {"stop": "crc"}),
        ("nr:bg=2,k=80,n=200", {"stop": "core", "iterations": 1}),
        (
            harness.Code.from_checks(
                np.split(CODE.edge_columns, CODE.check_starts[1:-1]), columns=CODE.columns
            ),
            {},
        ),
    ],
)
def test_the_search_takes_other_stop_rules_and_codes_without_layers(code, settings):
    table = harness.compare(code, ["lbp", "aperiodic-blocks:effort=10"], snr_db=6, frames=2000, **settings)
    assert table["single_messages"].tolist() == [False, True]
    assert table["cost_reduction"][1] > 0.05


def test_density_evolution_follows_reads_and_sends():
    """Sending all of a check's messages one by one ends where its whole step does."""
    rows = np.split(CODE.edge_columns, CODE.check_starts[1:-1])
    steps = [
        (c, None if i == 0 else [], [column]) for c, row in enumerate(rows) for i, column in enumerate(row)
    ]
    unread = Schedule.of_edges(CODE, [(check, [], None) for check in range(CODE.checks)])
    for name in "ae", "gap":
        nmp, values = curve(PROBLEM, Schedule.of_edges(CODE, steps, repeats=True), PROBLEM.metric(name))
        whole_nmp, whole_values = curve(PROBLEM, PROBLEM.design("lbp"), PROBLEM.metric(name))
        np.testing.assert_allclose(values[np.isin(nmp, whole_nmp)], whole_values, atol=1e-9)
    _, values = curve(PROBLEM, unread, PROBLEM.metric("ae"))
    assert np.ptp(values) < 1e-6


def test_a_kept_order_must_hold_every_layer_once(tmp_path):
    (tmp_path / "core.txt").write_text("# unit: layers\n0 1 2 3\n")
    with pytest.raises(harness.NotApplicable, match="one order of all the layers"):
        harness.design(CODE, f"aperiodic-blocks:order=file:path={tmp_path / 'core.txt'}", snr_db=3)
    steps = block_steps(harness.design(CODE, "aperiodic-blocks:order=reverse,effort=5", snr_db=3), CODE)
    assert np.count_nonzero(np.diff([layer for layer, _, _ in steps]) >= 0) <= 2 * PROBLEM.iterations
