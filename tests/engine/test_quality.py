"""The adaptive method learns the room, removes it, and spares a dry voice."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, dereverberate, score
from support.signals import RATE, decibels, estoi, in_room, noise, speech

ALONE = {"predictor": {"enabled": False}}


def learned_tail(audio, **settings):
    """H from 32 ms on, averaged over the bands that hold speech."""
    fx = Dereverberator(RATE, config=Config(**ALONE, **settings))
    fx.process(np.tile(audio, 2))
    factors = fx._channels[0].method.state.factorization
    return (factors.height * factors.ratio ** np.arange(4, 200)[:, None])[:, 2:26].mean(axis=1)


def test_h_grows_longer_in_a_longer_room_and_dies_away_on_dry_speech():
    dry = speech("rms")
    tails = [learned_tail(in_room(dry, rt60)) for rt60 in (0.3, 0.6, 1.2)]
    lengths = [np.average(np.arange(len(tail)), weights=tail) for tail in tails]
    assert 1.2 * lengths[0] < lengths[1] < lengths[2] / 1.2
    start = learned_tail(dry, factorization={"adapt": False})
    assert learned_tail(dry).sum() < start.sum() / 5
    assert tails[1].sum() > 2 * start.sum()


@pytest.mark.parametrize("voice", [None, "awb"])
def test_each_stage_adds_to_the_one_before(voice):
    dry = speech(voice)
    wet = in_room(dry)
    configs = [Config(**ALONE, factorization={"adapt": False}), Config(**ALONE), Config()]
    scores = [estoi(dry, wet), *(estoi(dry, dereverberate(wet, RATE, c)) for c in configs)]
    assert np.all(np.diff(scores) > 0.01)
    assert scores[-1] - scores[0] > 0.1


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000])
@pytest.mark.parametrize("latency_ms", [16, 32])
def test_it_works_at_any_rate_and_delay(rate, latency_ms):
    dry = speech()
    wet = resample_poly(in_room(dry), rate, RATE)
    out = dereverberate(wet, rate, Config(latency_ms=latency_ms))
    before, after = (estoi(dry, resample_poly(x, RATE, rate)[: len(dry)]) for x in (wet, out))
    assert after - before > 0.08


@pytest.mark.parametrize("voice", [None, "rms", "awb"])
def test_a_dry_voice_is_left_nearly_as_it_is(voice):
    dry = speech(voice)
    out = dereverberate(dry, RATE)
    assert estoi(dry, out) > 0.98
    assert abs(decibels(out) - decibels(dry)) < 0.5


def test_denoise_turns_steady_noise_down():
    wet = np.pad(in_room(speech()), (0, 3 * RATE))
    noisy = wet + noise(len(wet)) / 20
    plain, denoised = (dereverberate(noisy, RATE, Config(denoise=on)) for on in (False, True))
    assert decibels(denoised[-RATE:]) < decibels(plain[-RATE:]) - 2
    with pytest.warns(UserWarning, match="cut to the shorter"):
        assert score(denoised, RATE, speech())["cd"] < score(plain, RATE, speech())["cd"]
