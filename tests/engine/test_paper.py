"""The paper's own method against a line-by-line statement of its Algorithm 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from livederev import Config, dereverberate, factorize, offline, score
from livederev.dsp import stft
from livederev.dsp.paper import rules, stream
from livederev.dsp.paper.rules import Penalties
from support.signals import RATE, reverberant, speech


def main_loop(Y, S, H, p, lambda_s, lambda_h):
    """One pass for one bin. S maps a frame number to its power; frames before 0 are frozen."""
    N, taps = len(Y), len(H)
    X = [sum(S[n - t] * H[t] for t in range(taps)) for n in range(N)]
    for tau in range(N):
        reach = range(tau, min(tau + taps, N))
        S[tau] *= sum(H[n - tau] * Y[n] for n in reach) / (
            sum(H[n - tau] * X[n] for n in reach) + lambda_s / 2 * p * S[tau] ** (p - 1)
        )
    factor = max(Y) / max(S[n] for n in range(N))
    S.update({n: S[n] * factor for n in range(N)})
    A = np.diag([sum(S[n - t] * X[n] for n in range(N)) for t in range(taps)])
    B = np.diag(H)
    zeta = np.array([sum(S[n - t] * Y[n] for n in range(N)) for t in range(taps)])
    L = np.diff(np.eye(taps), axis=0)
    H[:] = np.linalg.solve(A + lambda_h * np.sum(np.square(Y)) * B @ L.T @ L, B @ zeta)


def cost(Y, S, H, p, lambda_s, lambda_h):
    X = np.convolve(S, H)[: len(Y)]
    smoothness = lambda_h * (Y @ Y) * np.sum(np.diff(H) ** 2)
    return np.sum((Y - X) ** 2) + lambda_s * np.sum(S**p) + smoothness


@pytest.mark.parametrize("weights", [(1.0, 1e-4, 1.0), (0.6, 0.05, 0.0), (1.7, 0.3, 20.0)])
def test_whole_file_kernels_are_algorithm_1(weights):
    bins, N, taps, tolerance = 3, 30, 5, 0.02
    Y = np.random.default_rng(0).exponential(size=(bins, N))
    rows = [dict(enumerate(y)) | dict.fromkeys(range(-taps, 0), 0.0) for y in Y]
    H, S, costs = np.tile(np.exp(-np.arange(taps)), (bins, 1)), Y, []
    for _ in range(200):
        previous = S
        for k in range(bins):
            main_loop(Y[k], rows[k], H[k], *weights)
        S = np.array([[row[n] for n in range(N)] for row in rows])
        costs.append(sum(cost(Y[k], S[k], H[k], *weights) for k in range(bins)))
        if np.linalg.norm(S - previous) <= tolerance * np.linalg.norm(Y):
            break
    assert 1 < len(costs) < 200  # the stopping rule is what ended it
    found = offline.converge(Y, Penalties(*weights, True), taps, 200, tolerance)
    for actual, expected in zip(found, (S, H, costs), strict=True):
        assert_allclose(actual, expected, rtol=1e-8, atol=1e-11)


def test_the_stream_is_the_same_loop_on_a_sliding_window():
    rng, framing, taps, window = np.random.default_rng(1), stft.hann_framing(2), 3, 6
    (state,) = stream.create(RATE, framing, 1, Penalties(1.0, 0.1, 1.0, True), taps, window, 2)
    state.Y[:], state.S[:] = rng.random(state.Y.shape), rng.random(state.S.shape)
    Y, S, H = list(state.Y[1]), dict(enumerate(state.S[1], 1 - taps)), state.H[1].copy()
    peak = 0
    for _ in range(20):
        frames = rng.standard_normal((1, 4)) * framing.analysis
        spectra = rng.standard_normal((1, 3)) + 1j * rng.standard_normal((1, 3))
        y = spectra[0, 1]
        stream.process_frames(state, frames, spectra)

        peak = max(peak * state.peak_decay, np.abs(frames).max() / framing.analysis.max())
        Y = [*Y[1:], abs(y) ** 2]
        S = {n - 1: power for n, power in S.items()} | {window - 1: Y[-1]}
        for _ in range(2):
            main_loop(Y, S, H, 1.0, 0.1 * peak**2, 1.0)
        assert_allclose(spectra[0, 1], y * np.sqrt(S[window - 1] / Y[-1]).clip(0.1, 1))
        assert_allclose(state.H[1], H)


@given(st.integers(0, 2**32), st.floats(0.1, 2), st.floats(0, 10), st.floats(0, 10))
def test_neither_step_alone_raises_the_cost(seed, p, lambda_s, lambda_h):
    rng, taps = np.random.default_rng(seed), 6
    Y, H = rng.exponential(size=40) ** 2, rng.random(taps)
    S = np.pad(rng.exponential(size=40), (taps - 1, 0))
    X, work = np.empty(40), np.empty((2, 40))
    steps = [
        lambda: rules.update_speech(Y, S, H, X, lambda_s, p, work),
        lambda: rules.update_room(Y, S, H, X, lambda_h * (Y @ Y), work),
    ]
    costs = [cost(Y, S[taps - 1 :], H, p, lambda_s, lambda_h)]
    for step in 3 * steps:
        rules.convolve(S, H, X)
        step()
        costs.append(cost(Y, S[taps - 1 :], H, p, lambda_s, lambda_h))
    assert np.all(np.diff(costs) <= 1e-9 * costs[0])
    assert costs[-1] < costs[0]


def test_a_larger_lambda_h_smooths_the_room():
    rooms = [factorize(reverberant(4), RATE, Config(paper={"lambda_h": x})).H for x in (0, 1, 100)]
    roughness = [np.sum(np.diff(H) ** 2) / np.sum(H**2) for H in rooms]
    assert roughness[0] > roughness[1] > roughness[2]


def test_a_larger_lambda_s_makes_the_speech_sparser():
    weights = (0, 1e-4, 1e-2, 1)
    found = [factorize(reverberant(4), RATE, Config(paper={"lambda_s": x})).S for x in weights]
    near_zero = [np.mean(1e-6 * S.max(axis=1, keepdims=True) > S) for S in found]
    assert np.all(np.diff(near_zero) > 0)


def test_both_forms_bring_reverberant_speech_closer_to_the_dry():
    wet, config = reverberant(), Config(method="paper")
    before = score(wet, RATE, speech())["fwsegsnr"]
    assert score(dereverberate(wet, RATE, config), RATE, speech())["fwsegsnr"] > before + 0.4
    assert score(factorize(wet, RATE).audio, RATE, speech())["fwsegsnr"] > before + 0.4


@pytest.mark.parametrize("frames", [0, 1, 5000])
@pytest.mark.parametrize("level", [0, 9000])
def test_factorize_keeps_the_form_of_any_clip(frames, level):
    audio = (level * reverberant()[RATE : RATE + frames]).astype(np.int16)
    result = factorize(audio, RATE)
    assert (result.audio.shape, result.audio.dtype) == (audio.shape, audio.dtype)
    assert result.H.shape == (257, 15) and len(result.S) == 257 and 1 <= len(result.cost) <= 20
    assert all(np.isfinite(part).all() for part in (result.S, result.H, result.cost))
    assert level or not result.audio.any()


def test_factorize_does_not_depend_on_the_level():
    loud = reverberant(3)
    assert_allclose(100 * factorize(loud / 100, RATE).audio, factorize(loud, RATE).audio, atol=1e-8)


def test_factorize_refuses_what_it_cannot_hold():
    with pytest.raises(ValueError, match="over the limit"):
        factorize(np.broadcast_to(np.float32(0), offline.MAX_SAMPLES + 1), RATE)
    with pytest.raises(ValueError, match="one channel"):
        factorize(np.zeros((100, 2)), RATE)
