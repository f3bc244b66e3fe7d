"""The adaptive method learns the room, removes it, and spares a dry voice."""

import numpy as np
import pytest
from pesq import pesq
from scipy.signal import lfilter, resample_poly

from livederev import Config, Dereverberator, dereverberate, score
from support.signals import RATE, decibels, estoi, in_room, noise, speech, tone

ALONE = {"predictor": {"enabled": False}}


def learned_tail(audio, **settings):
    """H from 32 ms on, averaged over the bands that hold speech."""
    fx = Dereverberator(RATE, config=Config(**ALONE, **settings))
    fx.process(np.tile(audio, 2))
    factors = fx._path.method[0].chains[0].state.factorization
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


def clatter(frames):
    """Dishes: a few pitches at a time, struck and left to ring."""
    rng, sound = np.random.default_rng(3), np.zeros(frames + RATE)
    fade = np.exp(-np.arange(RATE // 2) / (0.05 * RATE))
    for start in rng.integers(0, frames, 3 * frames // RATE):
        sound[start : start + len(fade)] += fade * sum(
            tone(f, 0.5) for f in rng.uniform(1e3, 6e3, 5)
        )
    return sound[:frames]


NOISES = {"hiss": noise, "fan": lambda n: lfilter([1], [1, -0.9], noise(n)), "clatter": clatter}


@pytest.mark.parametrize("voice", ["rms", "slt"])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_does_not_pass_for_a_room_nor_hide_one(voice, kind):
    dry = speech(voice)
    sound = NOISES[kind](len(dry))
    gains = []
    for heard in (dry, in_room(dry)):
        noisy = heard + sound * heard.std() / sound.std() / 10 ** (15 / 20)
        gains.append(estoi(dry, dereverberate(noisy, RATE)) - estoi(dry, noisy))
    print(gains)
    assert gains[0] > -0.007 and gains[1] > 0.05


@pytest.mark.parametrize(("near", "far"), [("rms", "slt"), ("slt", "awb")])
def test_a_dry_and_an_echoey_talker_in_turns_each_get_what_they_need(near, far):
    turn = 4 * RATE
    dry, source = (np.resize(speech(voice), 3 * turn) for voice in (near, far))
    dry, wet = dry * 0.05 / dry.std(), in_room(source)
    track = np.stack([wet.reshape(3, turn), dry.reshape(3, turn)], axis=1)
    out = dereverberate(track.ravel(), RATE).reshape(track.shape)
    quality = pesq(RATE, dry, out[:, 1].ravel(), "wb")
    alone, in_turns = (
        estoi(source, x.ravel()) - estoi(source, wet) for x in (dereverberate(wet, RATE), out[:, 0])
    )
    print(quality, alone, in_turns)
    assert quality > 3.9
    assert in_turns > 0.65 * alone


def test_denoise_turns_steady_noise_down():
    wet = np.pad(in_room(speech()), (0, 3 * RATE))
    noisy = wet + noise(len(wet)) / 20
    plain, denoised = (dereverberate(noisy, RATE, Config(denoise=on)) for on in (False, True))
    assert decibels(denoised[-RATE:]) < decibels(plain[-RATE:]) - 2
    with pytest.warns(UserWarning, match="cut to the shorter"):
        assert score(denoised, RATE, speech())["cd"] < score(plain, RATE, speech())["cd"]
