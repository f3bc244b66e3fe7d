"""The gain ahead of the network moves for a quiet voice, and for nothing else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter, resample_poly

from livederev.dsp.deep import leveller, pitch
from support.signals import RATE, in_room, noise, reverberant, speech


def clatter(seconds):
    """Knocks that ring and die away, three a second."""
    knocks = noise(seconds * RATE) * np.resize(np.exp(-np.arange(RATE // 3) / 500), seconds * RATE)
    return lfilter([1], [1, -1.7, 0.85], knocks) / 3


@pytest.mark.parametrize("decibels_off", [-10, -25, -40])
@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_ordinary_speech_after_noise_reaches_the_model_as_it_is(voice, decibels_off):
    sound = clatter(9) * 10 ** (decibels_off / 20) + noise(9 * RATE, seed=1) / 3000
    sound[3 * RATE :] += in_room(speech(voice), 0.3)[: 6 * RATE]
    state, (gains, mix) = leveller.create(), np.zeros((2, 900, 160))
    for block in zip(sound.reshape(-1, 160), gains, mix, strict=True):
        leveller.follow(state, *block)
    assert np.all(gains == 1)
    bypassed = np.flatnonzero(mix.min(axis=1) < 1)
    assert len(bypassed) <= leveller.ONSET_HOPS and np.all(bypassed > 300)  # a word begins softly


def test_a_quiet_voice_is_raised_in_smooth_steps():
    state, (gains, mix) = leveller.create(), np.zeros((2, 400, 160))
    for block in zip(reverberant(4).reshape(-1, 160) / 30, gains, mix, strict=True):
        leveller.follow(state, *block)
    assert 10 < gains[-1, -1] < 90
    assert np.abs(np.diff(np.log(gains.ravel()))).max() < 1.001 * np.log(leveller.STEP) / 160
    assert np.abs(np.diff(mix.ravel())).max() < 1.001 / 160


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_only_a_voice_has_a_pitch(rate, scale):
    def share(sound):
        blocks = resample_poly(scale * sound[: 4 * RATE], rate, RATE).reshape(-1, rate // 100)
        state = pitch.create()
        periodic = np.array([pitch.is_periodic(state, block) for block in blocks])
        return np.mean(periodic[1:] & periodic[:-1])  # twice running, as the leveller asks

    assert min(share(in_room(speech(voice), 0.3)) for voice in ("rms", "slt")) > 0.3
    assert max(share(sound) for sound in (noise(4 * RATE), clatter(4), np.zeros(RATE))) < 0.01


@pytest.mark.parametrize("hop", [80, 110, 160, 441, 1920])
def test_the_pitch_is_sought_in_the_magnitudes_transformed_back(hop):
    state, sound = pitch.create(), noise(4 * hop)
    for block in sound.reshape(4, hop):
        pitch.is_periodic(state, block)
    at_16_khz = np.repeat(sound, pitch.HOP).reshape(-1, hop).mean(axis=1)
    hertz = np.fft.rfftfreq(1280, 1 / pitch.RATE)
    magnitudes = np.abs(np.fft.rfft(np.hanning(640) * at_16_khz, 1280))
    expected = np.fft.irfft(magnitudes * (hertz > 100) * (hertz < 2000))
    assert_allclose(state[0].frame, expected, atol=1e-9)


def test_neither_a_long_pause_nor_a_bang_moves_the_level():
    state, gains, talk = leveller.create(), np.zeros(160), reverberant(4)
    reached = []
    for sound in (talk, noise(60 * RATE) / 300, talk, np.r_[8 * noise(RATE // 10), talk[:RATE]]):
        for block in sound.reshape(-1, 160):
            leveller.follow(state, block, gains, np.zeros(160))
        reached.append(gains[-1])
    assert 0.5 < reached[0] < 2 and reached == reached[:1] * 4
