import functools

import integer_twin
import numpy as np
import pytest
import reference
from marks import slow
from reference import agreement, noisy_frames, row_order, rows_of

import harness
from harness import Decoder, InputError, Schedule
from harness.decoding import single_frame
from harness.registry.registry import installed

CODE = harness.load_code("nr:bg=2,k=38,n=100")
LARGE = harness.load_code("nr:bg=2,k=2000,n=7000")
FIXED = {"bits": 8, "message_bits": 6, "input_bits": 6, "step": 0.25, "saturation": "plain"}
AS_OPTIONS = ",".join(f"{name}={value}" for name, value in FIXED.items())
PLAIN = "iteration,layer,scale,offset\n0,,0.5,0.25\n1,,0.75,0\n1,2,1.5,\n"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "w.csv").write_bytes(text.encode(encoding))
        return tmp_path / "w.csv"

    return write


def random_weights(file, code, axes):
    """A file for 4 iterations and all 42 layers, and the twins' view of it."""
    sizes = {"iteration": 4, "layer": 42, "column": 52}
    shape = [size if name in axes else 1 for name, size in sizes.items()]
    rng = np.random.default_rng(0)
    scales, offsets = rng.integers(60, 150, shape) / 128, rng.integers(3, size=shape) / 4
    lines = [",".join([*axes, "scale", "offset"])]
    for place in np.ndindex(*shape):
        named = [at for name, at in zip(sizes, place, strict=True) if name in axes]
        lines.append(",".join(map(str, [*named, scales[place], offsets[place]])))
    rows = rows_of(code)

    def at(iteration, check):
        place = min(iteration, 3), check // code.z, code.lifted_columns[rows[check]] // code.z
        return tuple(np.broadcast_to(table, (4, 42, 52))[place] for table in (scales, offsets))

    return file("\n".join(lines)), at


def parameters(path, code=CODE):
    return installed().bind("decoder", f"min-sum:weights={path}").build().fitted(code).parameters


@pytest.mark.parametrize(
    "axes", [slow(("iteration", "layer")), ("iteration", "layer", "column"), ("column",)]
)
def test_random_weights_match_the_twins_while_frames_change_lanes(file, axes):
    (path, at), (_, llr) = random_weights(file, CODE, axes), noisy_frames(CODE, 2.5, 400)
    updates = np.ndindex(8, CODE.checks)
    expected = reference.decode(
        CODE, llr, row_order(CODE), lambda q: reference.min_sum(*at(*next(updates)))(q), iterations=8
    )
    assert 0.5 < expected[2].mean() < 1
    assert (
        agreement(harness.decode(CODE, llr, decoder=f"min-sum:weights={path}", iterations=8), expected) > 0.99
    )
    fixed = f"min-sum:weights={path},rounding=down,{AS_OPTIONS}"
    decoded = harness.decode(CODE, llr, decoder=fixed, iterations=8, posteriors=True)
    twin = integer_twin.decode(
        CODE, llr, scale=1, offset=0, **FIXED, iterations=8, rounding="down", weights=at
    )
    assert np.array_equal(decoded.posteriors, twin.posteriors)
    assert np.array_equal(decoded.nmp, twin.nmp)


@pytest.mark.slow
def test_one_frame_gets_the_weights_that_many_do(file, monkeypatch):
    path, at = random_weights(file, LARGE, ("iteration", "layer", "column"))
    (_, llr), found = noisy_frames(LARGE, 1.0, 1), []
    monkeypatch.setattr(
        "harness.simulation.frames.find_bundles",
        lambda *a: found.append(single_frame.find_bundles(*a)) or found[0],
    )
    decoded = harness.decode(
        LARGE, llr, decoder=f"min-sum:weights={path},{AS_OPTIONS}", iterations=2, posteriors=True
    )
    twin = integer_twin.decode(LARGE, llr, scale=1, offset=0, **FIXED, iterations=2, weights=at)
    assert found[0] is not None
    assert np.array_equal(decoded.posteriors, twin.posteriors)


@pytest.mark.slow
@pytest.mark.parametrize("width", ["bits=32", "bits=8", "bits=16"])
@pytest.mark.parametrize("text", ["scale,offset\n0.8,0.5", "iteration,scale,offset\n0,0.8,0.5\n1,0.8,0.5"])
def test_weights_that_are_all_alike_give_the_digits_of_scale(file, width, text):
    _, llr = noisy_frames(CODE, 2.5, 200)
    alike, plain = (
        harness.decode(CODE, llr, decoder=f"min-sum:{options},{width}", posteriors=True).posteriors
        for options in (f"weights={file(text)}", "scale=0.8,offset=0.5")
    )
    assert np.array_equal(alike, plain)


def test_rounding_down_is_three_m_shifted_by_two():
    code = harness.Code.from_checks([[0, 1]], columns=2)
    llr = np.c_[np.arange(1.0, 32), np.zeros(31)]
    for rounding, half in ("down", 0), ("nearest", 2):
        decoder = f"min-sum:scale=0.75,bits=8,step=1,rounding={rounding}"
        decoded = harness.decode(code, llr, decoder=decoder, iterations=1, posteriors=True)
        assert decoded.posteriors[:, 1].tolist() == [3 * m + half >> 2 for m in range(1, 32)]


@pytest.mark.slow
@pytest.mark.parametrize("minima", [2, 5])
def test_lambda_min_takes_its_number_of_minima(minima):
    _, llr = noisy_frames(CODE, 2.5, 200)
    expected = reference.decode(
        CODE, llr, row_order(CODE), functools.partial(reference.lambda_min, minima=minima)
    )
    assert agreement(harness.decode(CODE, llr, decoder=f"lambda-min:minima={minima}"), expected) >= 0.99


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ","), "cp1252"),
        ("My scale weights,,,\n,,,\n" + PLAIN.upper() + ",,,\n", "utf-8"),
        (
            "```csv\n" + PLAIN.replace("offset", "offset,Remarks").replace("0.25", "０.２５,first") + "```\n",
            "utf-8",
        ),
        ("# " + PLAIN.replace("\n1,", "\n1.000e+00,"), "utf-8"),
        (',offset,scale,layer,iteration,\n0,0.25,50%,,0,\n1,0,"0,75",,1,\n2,,1.5,2.0,1,\n', "utf-8"),
    ],
)
def test_a_file_reads_however_it_was_saved(file, text, encoding):
    expected = parameters(file(PLAIN))
    assert np.array_equal(parameters(file(text, encoding)), expected)
    table = expected[3:].reshape(2, CODE.layers, 2)
    assert table[:, 1:3].tolist() == [[[0.5, 0.25]] * 2, [[0.75, 0], [1.5, 0]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0.5\n", "needs a header"),
        ("iteration,scale\n", "no weights"),
        ("iter,scale\n0,1\n", "unknown column 'iter'"),
        ("iteration,scale\n0,0,75\n", "line 2 .* decimal comma"),
        ("iteration,scale,offset\n0,1,0\n1,1", "line 3 .* cut short"),
        ("iteration,scale\n0,#N/A\n", "line 2: scale must be a number"),
        ("iteration,scale\n#REF!,1\n", "line 2: iteration must be"),
        ("iteration,scale\n-1,1\n", "line 2: iteration must be"),
        ("iteration,scale\n0,1\n0,0.5\n", "lines 2 and 3"),
        ("iteration,layer,scale\n0,,1\n,1,0.5\n", "lines 2 and 3"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(file, text, cause):
    with pytest.raises(InputError, match=cause):
        parameters(file(text))


def test_a_file_that_counts_from_one_is_warned_of(file):
    with pytest.warns(UserWarning, match="such as iteration 0 .counted from 0"):
        parameters(file("iteration,scale\n1,0.5\n2,0.6\n"))


def _telling_rule(check):
    """Sends what it sees, so that the posteriors spell it out."""
    for edge in range(check.degree):
        seen = check.parameters[check.layer] + 100 * check.column(edge) + 10_000 * check.visit
        check.send(edge, check.previous(edge) + seen)


@pytest.mark.slow
def test_a_rule_sees_its_layer_visit_columns_last_messages_and_parameters():
    values, checks = np.arange(2000) % 7, [3, 50, 3, 3, 0]
    decoder = Decoder(_telling_rule, parameters=values)
    expected = np.zeros(CODE.columns)
    for turn, check in enumerate(checks):
        row, visit = rows_of(CODE)[check], checks[:turn].count(check)
        expected[row] += values[check // CODE.z] + 100 * (CODE.lifted_columns[row] // CODE.z) + 10_000 * visit
    with pytest.warns(UserWarning, match="never updates"):
        decoded = harness.decode(
            CODE, np.zeros(CODE.n), Schedule.sequence(checks), decoder=decoder, stop="none", posteriors=True
        )
    assert np.array_equal(decoded.posteriors, expected)
    assert (
        decoder == Decoder(_telling_rule, parameters=values) != Decoder(_telling_rule, parameters=values + 1)
    )
    with pytest.raises(IndexError):
        harness.decode(CODE, np.zeros(CODE.n), decoder=Decoder(_telling_rule, parameters=[1]), stop="none")


def test_too_many_options_are_sent_to_parameters():
    with pytest.raises(ValueError, match="1,580; give an array"):
        Decoder(_telling_rule, options=range(1580))


def test_an_offset_that_rounds_to_nothing_is_warned_of(file):
    path = file("iteration,offset\n0,0.1\n1,0.5\n")
    with pytest.warns(UserWarning, match="offset on 1 of its lines rounds to 0"):
        installed().bind("decoder", f"min-sum:bits=6,weights={path}").build()


def test_a_file_that_changes_during_a_run_is_not_counted_under_its_old_key(file):
    path = file("scale\n0.5\n")

    def editing(problem):
        file("scale\n0.75\n")
        return row_order(problem.code)

    class Plugin:
        @harness.hookimpl
        def register_schedulers(self):
            return {"editing": editing}

    with pytest.warns(UserWarning, match="edited during the run"):
        table = harness.compare(
            CODE, "editing", decoders=f"min-sum:weights={path}", snr_db=3, frames=10, plugins=[Plugin()]
        )
    assert table["status"].tolist() == ["failed"]
