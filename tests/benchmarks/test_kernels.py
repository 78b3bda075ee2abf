import numpy as np
import pytest
from reference import noisy_frames, row_order

import harness
from harness.link.transmission import bit_errors
from harness.registry.problem import pose
from harness.registry.registry import installed
from harness.search import OrderSearch
from harness.simulation.batching import chunk_frames
from harness.simulation.frames import chunks, prepare

CODES = {"small": "nr:bg=1,k=396,n=540", "k=792": "nr:bg=1,k=792,n=1024", "large": "nr:bg=1,k=8448,n=25344"}
DECODERS = ["sum-product", "lambda-min", *(f"min-sum:scale=0.75,bits={bits}" for bits in (32, 16, 8))]
PAPER = harness.Problem(harness.load_code("nr:bg=1,k=396,n=512"), 6.0)


def prepared(problem, decoder):
    return prepare(problem, row_order(problem.code), installed().bind("decoder", decoder).build())


@pytest.mark.parametrize("size", CODES)
@pytest.mark.parametrize("decoder", DECODERS)
def test_five_fixed_iterations(timed, decoder, size):
    code = harness.load_code(CODES[size])
    problem = harness.Problem(code, 4 + 10 * np.log10(2 * code.k / code.n), stop="none")
    decode, received = prepared(problem, decoder), next(chunks(problem, 0, chunk_frames(code)))
    result = timed(lambda: decode(received.llr, received.frames), received.frames * code.edges * 5, "edge")
    assert np.mean(bit_errors(code, received, result.bits) > 0) < 0.1


def test_whole_chain(timed):
    decode = prepared(PAPER, "sum-product")

    def chain():
        received = next(chunks(PAPER, 0, 4096))
        return bit_errors(PAPER.code, received, decode(received.llr, 4096).bits)

    assert 0 < np.mean(timed(chain, 4096, "frame") > 0) < 0.02


def test_payload_encoder_and_noise(timed):
    assert timed(lambda: next(chunks(PAPER, 0, 4096)), 4096, "frame").frames == 4096


@pytest.mark.parametrize("workers", [1, 2])
def test_comparison(timed, workers):
    def compare():
        return harness.compare(PAPER.code, "lbp", snr_db=6, frames=700_000, workers=workers)

    assert timed(compare, 700_000, "frame", rounds=3).frames[0] == 700_000


@pytest.mark.parametrize("metric", ["ae", "gap"])
def test_ssbp_candidates(timed, metric):
    orders = np.tile(PAPER.design("lpld").checks, (96, 1))
    for order, pair in zip(orders[1:], np.random.default_rng(0).integers(162, size=(95, 2)), strict=True):
        order[pair] = order[pair[::-1]]
    search = OrderSearch(PAPER, PAPER.metric(metric))
    _, parent = search.best(orders[:1])
    assert timed(lambda: search.best(orders, below=parent), 96, "candidate")[1] < parent


@pytest.mark.parametrize(("k", "snr_db"), [(1032, 14.0), (8448, 13.6)])
def test_whole_chain_under_srsran(timed, k, snr_db):
    problem = pose(installed(), harness.load_code(f"nr:k={k},mcs=20"), snr_db, receiver="srsran")
    decode, frames = prepared(problem, "srsran"), chunk_frames(problem.code)

    def chain():
        received = next(chunks(problem, 0, frames))
        return bit_errors(problem.code, received, decode(received.llr, frames).bits)

    assert np.mean(timed(chain, frames, "frame") > 0) < 0.05


@pytest.mark.parametrize(("frames", "decoder"), [(1, "sum-product"), (256, "min-sum:scale=0.75,bits=8")])
def test_decode_of_given_llrs(timed, frames, decoder):
    code = harness.load_code(CODES["large"])
    _, llr = noisy_frames(code, 1.0, frames)
    assert timed(lambda: harness.decode(code, llr, decoder=decoder), frames, "frame").success.all()
