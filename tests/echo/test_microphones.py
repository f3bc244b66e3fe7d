"""What real microphones do ahead of the canceller: DC, clipping, automatic gain and gates."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly

from support.calls import (
    cancelled,
    during,
    echo_of,
    removed,
    talker,
    uncancelled,
    voice_kept,
    with_hiss,
)
from support.signals import RATE, decibels, in_room


def loudest_burst(sound):
    return 10 * np.log10(uniform_filter1d(sound**2, RATE // 20).max())


@pytest.mark.parametrize("settings", [{}, {"rate": 44100}, {"latency_ms": 16}], ids=str)
@pytest.mark.parametrize("offset", [0.03, -0.2])
def test_a_dc_offset_costs_under_3_db(offset, settings):
    far = talker("rms", 8)
    heard = with_hiss(echo_of(far))
    plain, out = (cancelled(heard + dc, far, **settings) for dc in (0, offset))
    assert removed(heard, out, 2, 7.9) > removed(heard, plain, 2, 7.9) - 3


def test_dc_does_not_come_back_in_the_far_ends_pauses():
    far = np.pad(talker("rms", 3), (0, 3 * RATE))
    assert np.abs(during(cancelled(with_hiss(echo_of(far)) + 0.2, far), 2, 5.9)).max() < 0.002


CLIPPERS = {
    "at full scale": lambda sound: sound.clip(-1, 1),
    "ahead of a resampler": lambda x: 0.7 * resample_poly(resample_poly(x, 3, 1).clip(-1, 1), 1, 3),
}


@pytest.mark.parametrize("clipper", CLIPPERS)
@pytest.mark.parametrize("share", [0.04, 0.08])
@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_an_echo_that_clips_leaves_no_bursts(voice, share, clipper):
    far, dry = talker(voice, 14), talker("awb", 14, start=10)
    echo = echo_of(far)
    echo /= np.quantile(np.abs(echo), 1 - share)
    heard = CLIPPERS[clipper](with_hiss(echo + in_room(dry, 0.3)))
    out, plain = cancelled(heard, far), uncancelled(heard)
    # So loud an echo may leave a burst even if it does not clip.
    unclipped = loudest_burst(during(cancelled(with_hiss(echo), far), 2, 10))
    assert loudest_burst(during(out, 2, 10)) < max(-35, unclipped)
    assert np.abs(out).max() <= np.abs(plain).max()
    assert voice_kept(dry, out, 10) > voice_kept(dry, plain, 10) + 0.15


def test_a_near_voice_that_clips_by_itself_keeps_its_peaks():
    far, dry = talker("rms", 10), talker("slt", 10, start=4)
    near = 12 * in_room(dry, 0.3)
    out = cancelled(with_hiss(near + echo_of(far)).clip(-1, 1), far)
    assert voice_kept(dry, out, 4) > 0.9 * voice_kept(dry, uncancelled(near.clip(-1, 1)), 4)


def with_automatic_gain(sound, most, attack=0.05, release=1.0):
    """Toward -20 dBFS, in steps of a millisecond."""
    levels = np.sqrt(uniform_filter1d(sound.reshape(-1, RATE // 1000).var(axis=1), 10).clip(1e-12))
    gains = [1.0]
    for wanted in np.minimum(0.1 / levels, most):
        seconds = attack if wanted < gains[-1] else release
        gains.append(gains[-1] + (wanted - gains[-1]) / (1000 * seconds))
    return sound * np.interp(np.arange(len(sound)) * 1000 / RATE, np.arange(len(gains)), gains)


@pytest.mark.parametrize("most", [4, 10, 30])
@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_automatic_gain_that_has_risen_in_a_pause(voice, most):
    far = talker(voice, 20)
    far[8 * RATE : 16 * RATE] = 0
    heard = with_automatic_gain(with_hiss(echo_of(far)), most)
    out = cancelled(heard, far)
    assert min(removed(heard, out, 16, 18), removed(heard, out, 18)) > 28


@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_behind_a_noise_gate_the_first_echo_is_not_taken_for_the_background(voice):
    far = during(talker(voice, 5), 1)
    heard = np.round(echo_of(far, 0.3) * 2**15) / 2**15
    assert decibels(during(cancelled(heard, far), 0.5, 1.3)) < decibels(heard) - 25
