import integer_twin
import numpy as np
import pytest
from reference import noisy_frames

import harness
from harness.decoding.decoder import lanes_of
from harness.registry.registry import installed

CODE = harness.load_code("nr:bg=2,k=40,n=100")
_, LLR = noisy_frames(CODE, 2.5, 150)
MODES = ["compensated", "plain"]


def bound(options):
    return installed().bind("decoder", f"min-sum:{options}")


def assert_equals_twin(**options):
    text = ",".join(f"{name}={value}" for name, value in options.items())
    expected = integer_twin.decode(CODE, LLR, **options)
    decoded = harness.decode(CODE, LLR, decoder=f"min-sum:{text}", posteriors=True)
    assert expected.saturations > 0
    assert 0 < expected.success.mean() < 1
    assert decoded.posteriors.dtype == (np.int8 if options["bits"] <= 8 else np.int16)
    assert np.array_equal(decoded.posteriors, expected.posteriors)
    assert np.array_equal(decoded.bits, expected.posteriors < 0)
    assert np.array_equal(decoded.nmp, expected.nmp)
    assert np.array_equal(decoded.success, expected.success)


@pytest.mark.parametrize("saturation", MODES)
@pytest.mark.parametrize("bits", range(4, 17))
def test_every_width_equals_the_twin(bits, saturation):
    step = 2.0 ** (4 - bits)
    widths = {"bits": bits, "message_bits": bits - 1, "input_bits": bits - 1}
    assert_equals_twin(scale=0.9, offset=step * (bits - 4), step=step, saturation=saturation, **widths)


@pytest.mark.parametrize("saturation", MODES)
@pytest.mark.parametrize(
    ("bits", "message_bits", "input_bits", "step"),
    [(4, 2, 4, 1), (6, 6, 4, 0.3), (8, 6, 6, 0.1), (8, 7, 8, 0.1), (8, 8, 8, 0.1), (16, 16, 16, 0.0003)],
)
def test_other_messages_and_inputs_equal_the_twin(bits, message_bits, input_bits, step, saturation):
    widths = {"bits": bits, "message_bits": message_bits, "input_bits": input_bits}
    assert_equals_twin(scale=1, offset=0, step=step, saturation=saturation, **widths)


@pytest.mark.parametrize("n", [70, 150])
@pytest.mark.parametrize(("bits", "step", "mean_size"), [(8, 0.2, 18), (6, 0.05, 5), (16, 0.001, 9000)])
def test_a_mean_size_equals_the_twin_on_frames_of_any_scale(n, bits, step, mean_size):
    code = harness.load_code(f"nr:bg=2,k=40,n={n}")
    _, llr = noisy_frames(code, 2.5, 70)
    llr *= np.r_[0, np.geomspace(0.01, 50, len(llr) - 1)][:, None]
    options = {"scale": 0.75, "offset": 0, "step": step, "saturation": "plain", "mean_size": mean_size}
    options |= {"bits": bits, "message_bits": bits - 1, "input_bits": bits - 1}
    text = ",".join(f"{name}={value}" for name, value in options.items())
    decoded = harness.decode(code, llr, decoder=f"min-sum:{text}", posteriors=True)
    assert np.array_equal(decoded.posteriors, integer_twin.decode(code, llr, **options).posteriors)


def test_copies_of_a_bit_are_added_before_they_are_rounded():
    code = harness.load_code("nr:bg=2,k=12,n=150")
    sent = np.random.default_rng(0).integers(-40, 60, size=(70, code.n)) / 8
    summed = np.zeros((len(sent), code.columns))
    np.add.at(summed, (slice(None), code.sent_columns), sent)
    widths = {"bits": 8, "message_bits": 6, "input_bits": 5}
    expected = integer_twin.decode(code, summed, scale=1, offset=0.5, step=0.5, saturation="plain", **widths)
    decoder = "min-sum:offset=0.5,step=0.5,bits=8,message_bits=6,input_bits=5,saturation=plain"
    decoded = harness.decode(code, sent, layout="sent", decoder=decoder, posteriors=True)
    assert code.copies.max() > 1
    assert np.array_equal(decoded.posteriors, expected.posteriors)


def test_widths_share_four_kernels_in_the_narrowest_lanes():
    decoders = {
        (b, mode): bound(f"bits={b},saturation={mode}").build() for b in range(4, 17) for mode in MODES
    }
    assert len({(one.rule, one.number_format, len(one.options)) for one in decoders.values()}) == 4
    assert all(lanes_of(one) == (64 if bits <= 8 else 32) for (bits, _), one in decoders.items())


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("bits=4", "bits=4,message_bits=3,input_bits=3,step=2,saturation=compensated"),
        ("bits=8", "bits=8,message_bits=7,input_bits=7,step=0.25"),
        ("bits=8,input_bits=5", "bits=8,message_bits=7,input_bits=5,step=0.5"),
        ("bits=16", "bits=16,message_bits=15,input_bits=15,step=0.0078125"),
    ],
)
def test_defaults(short, full):
    assert bound(short).build() == bound(full).build()


def test_width_options_join_the_key_only_when_given():
    plain = bound("bits=8")
    assert set(plain.entry.keyed(plain.options)) == {"scale", "offset", "bits", "step"}
    others = [bound(f"bits=8,{more}") for more in ("message_bits=6", "input_bits=6", "saturation=plain")]
    assert len({one.key for one in [plain, *others]}) == 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("bits=3", "bits must be from 4 to 16, or 32"),
        ("bits=17", "bits must be from 4 to 16, or 32"),
        ("bits=6,message_bits=7", "message_bits must be from 2 to the posterior's bits=6"),
        ("bits=6,input_bits=1", "input_bits must be from 2"),
        ("bits=6,saturation=wrap", "one of compensated, plain"),
        ("message_bits=6", "message_bits is for fixed point"),
        ("input_bits=6", "input_bits is for fixed point"),
        ("saturation=plain", "saturation is for fixed point"),
        ("mean_size=9", "mean_size is for fixed point"),
        ("bits=8,input_bits=6,mean_size=32", "must be from 1 to 31"),
        ("step=0.5", "step is for fixed point"),
        ("bits=4,offset=0.5", "rounds to 0"),
        ("bits=8,message_bits=3,step=0.5,offset=2", "which reach 1.5"),
        ("bits=8,step=1e-6,offset=1e308", "cannot be held"),
        ("bits=4,offset=6", "into 0"),
        ("bits=4,message_bits=2,scale=0.4", "into 0"),
    ],
)
def test_impossible_settings_are_refused(options, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.decode(CODE, LLR, decoder=f"min-sum:{options}")
