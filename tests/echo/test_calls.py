"""What the canceller does to a call: the echo goes, and the near voice stays."""

import numpy as np
import pytest
from pesq import pesq
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from livederev import Config, dereverberate
from support.calls import (
    HISS_DB,
    cancelled,
    during,
    echo_of,
    removed,
    talker,
    uncancelled,
    voice_kept,
    with_hiss,
)
from support.signals import RATE, decibels, estoi, in_room, noise


@pytest.mark.parametrize("late", [0, 0.004, 0.05, 0.253, 0.5, 0.9, 1.5])
def test_the_echo_is_found_however_late_it_comes(late):
    far = talker("awb", 6)
    heard = with_hiss(echo_of(far, late))
    assert removed(heard, cancelled(heard, far), 2) > 40


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000, 192000])
def test_at_every_rate(rate):
    far = talker("rms", 5)
    heard = with_hiss(echo_of(far))
    assert removed(heard, cancelled(heard, far, rate), 2) > 40


@pytest.mark.parametrize(
    "settings",
    [
        {"latency_ms": 16},
        {"latency_ms": 24},
        {"depth": 0},
        {"depth": 1, "denoise": True},
        {"deep": True},
        {"keep_loudness": True},
        {"max_attenuation_db": 3},
        {"predictor": {"enabled": False}},
    ],
    ids=str,
)
def test_with_every_other_setting(settings):
    far, dry = talker("rms", 12), talker("slt", 12, start=6)
    heard = with_hiss(echo_of(far) + in_room(dry, 0.3))
    out = cancelled(heard, far, **settings)
    assert removed(heard, out, 2, 6) > 35
    assert voice_kept(dry, out, 6) > voice_kept(dry, heard, 6) + 0.15


def test_the_whole_band_is_cancelled():
    rate, rng = 48000, np.random.default_rng(0)
    far = noise(6 * rate) * np.repeat(rng.random(60) ** 2, rate // 10)
    way = rng.standard_normal(2400) * np.exp(-np.arange(2400) / 300) / 12
    heard = np.convolve(np.pad(far, (4000, 0)), way)[: len(far)] + noise(len(far), seed=1) / 1000
    out = dereverberate(heard, rate, Config(cancel_echo=True), far)
    for band in [(100, 4000), (4000, 8000), (8000, 16000), (16000, 23000)]:
        only = butter(6, band, "bandpass", fs=rate, output="sos")
        before, after = (decibels(sosfilt(only, x)[2 * rate :]) for x in (heard, out))
        assert before - after > 35


@pytest.mark.parametrize("ppm", [0, -300, 60, 300])
def test_the_near_voice_survives_the_far_one_on_any_clock(ppm):
    far, dry = talker("rms", 20), talker("slt", 20, start=10)
    near = in_room(dry, 0.3)
    heard = with_hiss(near + echo_of(far, ppm=ppm))
    out = cancelled(heard, far)
    assert removed(heard, out, 3, 10) > 40
    assert voice_kept(dry, out, 10) > 0.85 * voice_kept(dry, uncancelled(with_hiss(near)), 10)
    assert abs(decibels(during(out, 10)) - decibels(during(uncancelled(near), 10))) < 2


def test_both_ends_talk_from_the_first_sample():
    far, dry = talker("awb", 12), np.pad(talker("rms", 8), (0, 4 * RATE))
    heard = with_hiss(echo_of(far) + in_room(dry, 0.3))
    out = cancelled(heard, far)
    # The voice is dulled until the taps know which of the two is the echo.
    assert voice_kept(dry, out, 0, 8) > voice_kept(dry, heard, 0, 8)
    assert voice_kept(dry, out, 3, 8) > voice_kept(dry, heard, 3, 8) + 0.15
    assert removed(heard, out, 9) > 30


STEREO = {
    "one voice in the middle": lambda a, b: (a, a),
    "only the right": lambda a, b: (0 * a, a),
    "two voices apart": lambda a, b: (a, b),
    "two voices panned": lambda a, b: (0.8 * a + 0.3 * b, 0.2 * a + 0.9 * b),
    "in opposite phase": lambda a, b: (a, -a),
}


@pytest.mark.parametrize("layout", STEREO)
def test_a_stereo_loudspeaker(layout):
    left, right = STEREO[layout](talker("rms", 8), talker("slt", 8))
    heard = with_hiss(echo_of(left, seed=1) + echo_of(right, late=0.1013, seed=2))
    assert removed(heard, cancelled(heard, np.transpose([left, right])), 3) > 35


@pytest.mark.parametrize("array", [False, True])
def test_several_microphones(array):
    far, dry = talker("rms", 12), talker("slt", 12, start=6)
    each = [echo_of(far, 0.1 + m / 500, seed=m) + in_room(dry, 0.3, 5 + m) for m in range(3)]
    heard = with_hiss(np.transpose(each))
    out = cancelled(heard, far, array=array)
    for before, after in zip(heard.T, out.T, strict=True):
        assert removed(before, after, 2, 6) > 40
        assert voice_kept(dry, after, 6) > voice_kept(dry, before, 6) + 0.15


def test_a_loudspeaker_that_distorts():
    far = talker("awb", 12)
    heard = with_hiss(echo_of(np.tanh(3 * far) / 3))
    assert removed(heard, cancelled(heard, far), 2) > 35


@pytest.mark.parametrize("hiss_db", [HISS_DB, -60, -50])
def test_the_background_neither_pumps_nor_falls_silent(hiss_db):
    far = talker("rms", 14, start=3) * (np.arange(14 * RATE) < 11 * RATE)
    heard = echo_of(far) + noise(len(far)) * 10 ** ((hiss_db + 20) / 20)
    out = cancelled(heard, far)
    usual = decibels(during(out, 1, 3))
    levels = 10 * np.log10(uniform_filter1d(during(out, 5) ** 2, RATE // 10)) - usual
    assert levels.min() > -4
    assert np.percentile(levels, 90) < 4


@pytest.mark.parametrize(("near", "far"), [("slt", "rms"), ("rms", "awb"), ("awb", "kal16")])
def test_with_headphones_the_voice_is_as_without_the_canceller(near, far):
    dry = talker(near, 12)
    heard = with_hiss(dry)
    out = cancelled(heard, np.roll(talker(far, 12), 5 * RATE))
    assert pesq(RATE, dry, out) > pesq(RATE, dry, uncancelled(heard)) - 0.05


def test_headphones_are_plugged_in():
    far, dry = talker("rms", 18), talker("slt", 18, start=6)
    heard = with_hiss(dry + echo_of(far) * (np.arange(len(far)) < 6 * RATE))
    ours, plain = (
        pesq(RATE, during(dry, 8), during(x, 8))
        for x in (cancelled(heard, far), uncancelled(with_hiss(dry)))
    )
    assert ours > plain - 0.1


@pytest.mark.parametrize("late", [0.005, 0.02, 0.06, 0.15, 0.3])
def test_someone_who_listens_to_their_own_microphone_stays_whole(late):
    dry = talker("rms", 12)
    heard = with_hiss(in_room(dry, 0.3))
    played = np.pad(heard, (round(late * RATE), 0))[: len(heard)]
    out, plain = cancelled(heard, played), uncancelled(heard)
    assert estoi(dry, out) > estoi(dry, plain) - 0.02
    assert decibels(out) > decibels(plain) - 0.5


def test_the_loudness_that_is_kept_is_the_voices():
    far, near = talker("rms", 16), in_room(talker("slt", 16, start=4), 0.5) / 3
    out = cancelled(with_hiss(near + echo_of(far)), far, keep_loudness=True, depth=1)
    assert abs(decibels(during(out, 8)) - decibels(during(near, 8))) < 2.5


@pytest.mark.parametrize("scale", [0.01, 30])
def test_neither_sides_level_matters(scale):
    far = talker("rms", 5)
    heard = with_hiss(echo_of(far))
    usual = removed(heard, cancelled(heard, far), 2)
    assert removed(heard, cancelled(heard, scale * far), 2) == pytest.approx(usual, abs=1)
    assert removed(scale * heard, cancelled(scale * heard, far), 2) == pytest.approx(usual, abs=1)
