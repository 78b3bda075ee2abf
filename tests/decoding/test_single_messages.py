import dataclasses
import pickle

import numpy as np
import pytest
import reference
from marks import slow
from reference import agreement, noisy_frames, others, row_order, rows_of, signs, syndromes

import harness
from harness import Decoder, InputError, NumberFormat, Schedule
from harness.model.schedule import block_steps, edge_steps
from harness.simd import full_like, maximum, minimum, view, where, with_sign

CODE = harness.load_code("nr:bg=2,k=38,n=100,crc=16")
ROWS = rows_of(CODE)
MOSTLY = 0.99  # float32 and float64 may part ways where a posterior is within rounding of zero.


def random_steps(seed, rows=ROWS, passes=7):
    rng = np.random.default_rng(seed)

    def some(row):
        return None if rng.random() < 0.3 else row[rng.random(len(row)) < 0.7].tolist()

    order = np.concatenate([rng.permutation(len(rows)) for _ in range(passes)])
    return [(int(check), some(rows[check]), some(rows[check])) for check in order]


def twin(posteriors, steps, rule, subtract=reference.subtract, add=reference.add, stops=True):
    """The posteriors, NMP, success and rule inputs, as docs/concepts.md defines a step."""
    posteriors = np.array(posteriors)
    kept, sent = ([np.zeros((len(posteriors), len(row)), posteriors.dtype) for row in ROWS] for _ in "12")
    final, (nmp, inputs) = posteriors.copy(), np.zeros((2, len(posteriors)), int)
    running, spent = np.ones(len(posteriors), bool), 0
    for check, *chosen in steps:
        row = ROWS[check]
        reads, sends = (np.isin(row, row if columns is None else columns) for columns in chosen)
        if (spent := spent + reads.sum() + sends.sum()) > 10 * CODE.edges:
            break
        kept[check][:, reads] = subtract(posteriors[:, row], sent[check])[:, reads]
        updated, messages = add(posteriors[:, row], sent[check], rule(kept[check]))
        posteriors[:, row[sends]], sent[check][:, sends] = updated[:, sends], messages[:, sends]
        final[running], nmp[running] = posteriors[running], spent
        inputs[running] += len(row) * sends.any()
        if stops:
            running &= syndromes(CODE, final < 0).any(axis=1)
    return final, nmp, ~syndromes(CODE, final < 0).any(axis=1), inputs


@pytest.mark.parametrize(
    ("decoder", "rule", "stop"),
    [
        ("sum-product", reference.sum_product, "check"),
        slow("sum-product", reference.sum_product, "none"),
        slow("min-sum:scale=0.8", reference.min_sum(0.8), "check"),
    ],
)
def test_random_reads_and_sends_match_the_twin(decoder, rule, stop):
    (_, llr), steps = noisy_frames(CODE, 2.5, 300), random_steps(1)
    posteriors, nmp, success, _ = twin(llr.astype(float), steps, rule, stops=stop == "check")
    decoded = harness.decode(CODE, llr, Schedule.of_edges(CODE, steps), decoder=decoder, stop=stop)
    assert 0.2 < success.mean() < 1
    assert agreement(decoded, (posteriors < 0, nmp, success)) >= MOSTLY


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "saturation"), [(8, "compensated"), (6, "plain")])
def test_random_reads_and_sends_match_the_twin_in_fixed_point(bits, saturation):
    top, largest = 2 ** (bits - 1) - 1, 2 ** (bits - 2) - 1

    def subtract(posterior, old):
        return np.clip(posterior - old, -top - 1, top)

    def add(posterior, old, new):
        updated = np.clip(subtract(posterior, old) + new, -top - 1, top)
        return updated, new if saturation == "plain" else updated - subtract(posterior, old)

    def rule(q):
        return signs(q) * ((abs(others(q)).min(axis=-1, initial=largest) * 96 + 64) // 128)

    (_, llr), steps = noisy_frames(CODE, 2.5, 300), random_steps(2)
    units = np.clip(np.rint(4 * llr), -largest, largest).astype(int)
    posteriors, nmp, success, _ = twin(units, steps, rule, subtract, add)
    decoder = f"min-sum:scale=0.75,bits={bits},step=0.25,saturation={saturation}"
    decoded = harness.decode(CODE, llr, Schedule.of_edges(CODE, steps), decoder=decoder, posteriors=True)
    assert 0.2 < success.mean() < 1
    assert np.array_equal(decoded.posteriors, posteriors)
    assert np.array_equal(decoded.nmp, nmp)


def _pair(posterior, old):
    return posterior, old


def _rule_on_pairs(check):
    least = second = full_like(check.scratch[0], 1e4)
    sign = view(least, np.uint32)
    for edge in range(check.degree):
        posterior, old = check.receive(edge)
        check.scratch[edge] = q = posterior - old
        sign ^= view(q, np.uint32)
        second = minimum(second, maximum(least, abs(q)))
        least = minimum(least, abs(q))
    for edge in range(check.degree):
        size = where(abs(check.scratch[edge]) == least, second, least)
        check.send(edge, with_sign(size, sign ^ view(check.scratch[edge], np.uint32)))


@pytest.mark.slow
def test_a_number_format_may_give_its_rule_values_of_another_type():
    numbers = dataclasses.replace(NumberFormat.of_llrs(lambda llr, options: llr), extrinsic=_pair)
    (_, llr), schedule = noisy_frames(CODE, 3, 100), Schedule.of_edges(CODE, random_steps(3))
    own = harness.decode(CODE, llr, schedule, decoder=Decoder(_rule_on_pairs, number_format=numbers))
    assert np.array_equal(own.nmp, harness.decode(CODE, llr, schedule, decoder="min-sum").nmp)


def test_shuffled_is_a_textbook_column_layered_decoder():
    _, llr = noisy_frames(CODE, 0.0, 100)
    llr /= 2  # So that no message comes near 17.3, where float32 is coarse.
    to_checks = [llr[:, row].astype(float) for row in ROWS]
    posteriors = llr.astype(float)
    for column in list(range(CODE.columns)) * 2:
        edges = [(check, list(row).index(column)) for check, row in enumerate(ROWS) if column in row]
        messages = [reference.sum_product(to_checks[check])[:, edge] for check, edge in edges]
        posteriors[:, column] = llr[:, column] + sum(messages)
        for (check, edge), message in zip(edges, messages, strict=True):
            to_checks[check][:, edge] = posteriors[:, column] - message
    two_passes = harness.design(CODE, "shuffled").unroll(CODE, 5 * CODE.edges)
    decoded = harness.decode(CODE, llr, two_passes, stop="none", posteriors=True)
    assert (decoded.nmp == 5 * CODE.edges).all()
    np.testing.assert_allclose(decoded.posteriors, posteriors, atol=2e-3)


@pytest.mark.slow
def test_a_crc_is_tested_at_the_steps_that_the_schedule_marks():
    (_, llr), steps, marks = noisy_frames(CODE, 4, 100), random_steps(4, passes=4), [120, 150, 200]
    schedule = Schedule.of_edges(CODE, steps, tests=marks)
    decoded = harness.decode(CODE, llr, schedule, stop="crc")
    assert set(decoded.nmp) == set(np.cumsum(schedule.costs(CODE))[[*marks, -1]])


def test_rule_inputs_are_the_degrees_of_the_steps_that_send(monkeypatch):
    steps, seen = random_steps(5), []
    schedule = Schedule.of_edges(CODE, steps)

    class Plugin:
        @harness.hookimpl
        def register_schedulers(self):
            return {"some": lambda problem: schedule}

        @harness.hookimpl
        def register_metrics(self):
            return {"spy": lambda: harness.FrameMetric(lambda frames: seen.append(frames.nmp) or frames.nmp)}

    table = harness.compare(CODE, ["lbp", "some"], snr_db=3, frames=1, metrics="spy", plugins=[Plugin()])
    whole, own = table.to_dict("records")
    done = steps[: np.searchsorted(np.cumsum(schedule.costs(CODE)), own["nmp"]) + 1]
    assert own["rule_inputs"] == sum(len(ROWS[check]) for check, _, sends in done if sends != [])
    assert (whole["rule_inputs"], whole["single_messages"]) == (whole["nmp"] / 2, False)
    assert own["single_messages"]
    assert own["tied_with_best"]
    assert whole["tied_with_best"]


def test_steps_that_read_and_send_everything_are_whole_steps():
    steps = [(check, row.tolist(), None) for check, row in enumerate(ROWS)]
    schedule = Schedule.of_edges(CODE, steps, repeats=True)
    assert (schedule, schedule.reads, schedule.sends) == (row_order(CODE), None, None)


def test_blocks_are_their_checks_in_turn_with_fillers_left_out():
    layers = [np.flatnonzero(row >= 0) for row in CODE.shifts]
    steps = random_steps(6, layers, passes=2)

    def within(check, blocks):
        row = ROWS[check]
        return None if blocks is None else row[np.isin(CODE.lifted_columns[row] // CODE.z, blocks)]

    by_check = [
        (c, within(c, reads), within(c, sends)) for i, reads, sends in steps for c in CODE.expand([i])
    ]
    schedule = Schedule.of_blocks(CODE, steps, tests=[1])
    assert schedule == Schedule.of_edges(CODE, by_check, tests=[2 * CODE.z - 1])
    assert schedule == Schedule.of_blocks(CODE, block_steps(schedule, CODE), tests=[1])
    assert schedule == Schedule.of_edges(CODE, edge_steps(schedule, CODE), tests=schedule.tests)
    assert schedule == pickle.loads(pickle.dumps(schedule))
    assert schedule.layers(CODE) is None
    assert (
        block_steps(Schedule.of_edges(CODE, [(c, [ROWS[c][c % 2]], None) for c in range(CODE.z)]), CODE)
        is None
    )


def test_costs_and_unroll_count_reads_and_sends():
    first, second = ROWS[0][:2].tolist()
    schedule = Schedule.of_edges(CODE, [(0, [first, second], []), (0, [], [first])], repeats=True)
    run = schedule.unroll(CODE, 8)
    assert run.costs(CODE).tolist() == [2, 1, 2, 1, 2]
    assert (run.reads.sum(), run.sends.sum(), len(run.reads)) == (6, 2, 5 * len(ROWS[0]))


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([], "empty"),
        ([0, 1], r"each step is \(check, reads, sends\)"),
        ([(0, None)], r"each step is \(check, reads, sends\)"),
        ([([0, 1], None, None)], "one check, not a group"),
        ([(999, None, None)], "checks must be from 0"),
        ([(0, 3, None)], "list of columns, or None"),
        ([(0, [0.5], None)], "must be integers"),
        ([(1, None, None), (0, None, [CODE.columns - 1])], "step 1 sends to column .* not in its check 0"),
        ([(0, [ROWS[0][0]] * 2, None)], "step 0 reads column .* twice"),
        ([(0, [], [])], "no step of the schedule reads or sends"),
    ],
)
def test_bad_steps_are_refused_with_their_cause(steps, cause):
    with pytest.raises(InputError, match=cause):
        Schedule.of_edges(CODE, steps).unroll(CODE, 1000)


def test_flags_for_another_code_are_refused():
    other = harness.load_code("nr:bg=1,k=100,n=300")
    with pytest.raises(InputError, match="made for another code"):
        harness.decode(other, np.ones(other.n), Schedule.of_edges(CODE, random_steps(7)))


@pytest.mark.parametrize("scheduler", ["shuffled", "aperiodic-blocks"])
def test_a_receiver_says_why_it_skips_single_messages(scheduler):
    with pytest.raises(harness.NotApplicable, match="passes single messages"):
        harness.design(CODE, scheduler, snr_db=3, receiver="srsran")
