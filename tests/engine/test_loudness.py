"""keep_loudness, judged by ffmpeg's meter."""

import pickle
import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter, resample_poly

from livederev import Config, Dereverberator, dereverberate, factorize
from livederev.dsp import loudness, tonality
from support.programs import need
from support.signals import RATE, decibels, guitar, in_room, noise, reverberant, speech, tone

KEEP = Config(keep_loudness=True)


def lufs(audio, rate=RATE):
    need("ffmpeg")
    form = ["-f", "f64le", "-ar", str(rate), "-ac", str(audio.size // len(audio))]
    command = ["ffmpeg", *form, "-i", "-", "-af", "ebur128", "-f", "null", "-"]
    log = subprocess.run(command, input=audio.tobytes(), capture_output=True, check=True).stderr
    return float(re.findall(rb"I: +(\S+) LUFS", log)[-1])


def gain_db(audio, seconds=0.1):
    """What keep_loudness adds, piece by piece."""
    kept, plain = (dereverberate(audio, RATE, config) for config in (KEEP, Config()))
    step = round(seconds * RATE)
    pieces = [slice(start, start + step) for start in range(0, len(audio) - step + 1, step)]
    return np.array([decibels(kept[piece]) - decibels(plain[piece]) for piece in pieces])


def at_peak(audio, peak):
    return audio * peak / np.abs(audio).max()


@pytest.mark.parametrize("voice", [None, "rms", "slt"])
@pytest.mark.parametrize("rt60", [0, 0.3, 0.9])
def test_ten_seconds_of_speech_keep_their_loudness(voice, rt60):
    dry = speech(voice)[: 10 * RATE]
    audio = at_peak(in_room(dry, rt60) if rt60 else dry, 0.3)
    assert lufs(dereverberate(audio, RATE, KEEP)) == pytest.approx(lufs(audio), abs=1)
    assert not rt60 or lufs(dereverberate(audio, RATE)) < lufs(audio) - 1


@pytest.mark.parametrize(
    ("rate", "peak", "settings"),
    [
        (8000, 0.3, {}),
        (48000, 0.01, {}),
        (44100, 0.3, {"strength": 0.6}),
        (RATE, 0.3, {"method": "paper"}),
        (RATE, 0.3, {"deep": True}),
    ],
    ids=str,
)
def test_so_they_do_at_other_rates_levels_and_settings(rate, peak, settings):
    audio = at_peak(reverberant(rate=rate), peak)
    out = dereverberate(audio, rate, Config(keep_loudness=True, **settings))
    assert lufs(out, rate) == pytest.approx(lufs(audio, rate), abs=1)


@pytest.mark.parametrize("between", ["hiss", "a fan", "a held note"])
def test_the_gain_is_slow_and_holds_still_when_nobody_speaks(between):
    talk, frames = at_peak(reverberant(), 0.3), 20 * RATE
    pause = {"hiss": 0, "a fan": noise(frames) / 5, "a held note": tone(440, 20)}[between]
    audio = np.r_[talk, talk, np.zeros(frames) + pause, talk]
    gains = gain_db(audio + noise(len(audio)) / 300)
    first, last = (round(10 * n / RATE) for n in (2 * len(talk), 2 * len(talk) + frames))
    assert np.ptp(gains[first + 15 : last]) < 0.01
    assert np.abs(np.diff(gains[first // 2 :])).max() < 0.07
    assert np.ptp(gains[first - 20 : last + 20]) < 1


def test_noise_alone_is_not_lifted():
    assert np.abs(gain_db(noise(10 * RATE) / 5)[20:]).max() < 0.5


def test_a_bang_does_not_unsettle_it():
    talk = at_peak(reverberant(), 0.03)
    bang = in_room(np.pad(at_peak(noise(200), 1), (0, RATE)), 0.9)
    calm, startled = (gain_db(np.r_[talk, at_peak(bang, peak), talk]) for peak in (1e-6, 0.4))
    assert np.abs(calm - startled)[-100:].max() < 0.5


def test_it_follows_a_move_to_another_room():
    dry, wet = at_peak(speech(), 0.3), at_peak(reverberant(), 0.3)
    out = dereverberate(np.r_[wet, wet, dry, dry, dry], RATE, KEEP)
    assert lufs(out[-len(dry) :]) == pytest.approx(lufs(dry), abs=1)


@pytest.mark.parametrize("rate", [RATE, 44100])
@pytest.mark.parametrize("rt60", [0, 0.6])
@pytest.mark.parametrize(("gap", "talk_before"), [(0.25, 0), (0.5, 0), (1, 0), (0.5, 8)])
def test_speech_after_a_guitar_is_no_louder_than_it_came(rate, rt60, gap, talk_before):
    talk, music = speech("rms"), guitar(6, gap)
    audio = np.r_[talk[: talk_before * RATE], music * talk.std() / music.std(), talk]
    audio = resample_poly(at_peak(in_room(audio, rt60) if rt60 else audio, 0.3), rate, RATE)
    out, start = dereverberate(audio, rate, KEEP), (talk_before + 6) * rate
    first, rest = slice(start, start + 2 * rate), slice(start + 2 * rate, None)
    assert decibels(out[first]) == pytest.approx(decibels(audio[first]), abs=2)
    assert lufs(out[rest], rate) == pytest.approx(lufs(audio[rest], rate), abs=1)


@pytest.mark.parametrize("voice", [None, "rms", "slt"])
@pytest.mark.parametrize("rt60", [0.3, 0.9])
def test_speech_in_a_room_is_not_taken_for_music(voice, rt60):
    audio, state = at_peak(in_room(speech(voice), rt60), 0.3), loudness.create(RATE, 1)
    pieces = (np.array_split(sound, 100) for sound in (audio, dereverberate(audio, RATE)))
    for dry, wet in zip(*pieces, strict=True):
        loudness.restore(state, dry[None], wet[None], len(dry))
        assert not state.values[loudness.IS_MUSIC]
    assert state.values[loudness.TONALITY] > 0


def test_tonality_follows_its_equation():
    audio, state = guitar(1, 0.25) + noise(RATE) / 10, tonality.create(RATE)
    for sample in audio:
        tonality.analyse(state, sample)

    def smoothed(x, weight):
        return lfilter([weight], [1, weight - 1], x)

    d = np.diff(audio.reshape(-1, RATE // 2000).mean(axis=1), prepend=0)
    y = d / np.sqrt(smoothed(d**2, 0.02))
    power, *r = (
        smoothed(y * np.pad(y, (lag, 0))[: len(y)], 0.001)[-1] for lag in (0, *range(300, 364))
    )
    assert_allclose(state.autocorrelation, r, atol=1e-4)
    assert tonality.measure(state) == pytest.approx(
        np.sqrt(2 * np.mean(np.square(r))) / power, 1e-3
    )


@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_it_never_clips_or_flattens_a_wave(dtype):
    talk = at_peak(reverberant(), 0.99)
    scale = 2**15 if dtype == np.int16 else 1
    out = dereverberate((scale * np.r_[talk / 10, talk]).astype(dtype), RATE, KEEP) / scale
    assert 0.7 < np.abs(out).max() <= 0.99
    assert not np.any((np.abs(out[1:]) > 0.7) & (np.diff(out) == 0))


def test_one_gain_serves_all_channels_and_gain_db_comes_on_top():
    wet = at_peak(reverberant(), 0.2)
    audio = np.transpose([wet, np.resize(at_peak(speech("rms"), 0.05), len(wet))])
    plain, kept = dereverberate(audio, RATE), dereverberate(audio, RATE, KEEP)
    assert_allclose(kept[:, 0] * plain[:, 1], kept[:, 1] * plain[:, 0], atol=1e-12)
    assert decibels(kept[:, 1]) > decibels(plain[:, 1]) + 2
    assert_allclose(dereverberate(audio, RATE, Config(keep_loudness=True, gain_db=20)), 10 * kept)


def test_blocks_pickling_strength_0_and_bypass_are_as_without_it():
    audio = reverberant(4).astype(np.float32)
    fx = Dereverberator(RATE, config=KEEP)
    assert fx.latency_samples == Dereverberator(RATE).latency_samples
    out = [fx.process(block) for block in np.array_split(audio[:20000], 97)]
    fx = pickle.loads(pickle.dumps(fx))
    out += [fx.process(audio[20000:]), fx.flush()]
    assert_array_equal(np.concatenate(out)[fx.latency_samples :], dereverberate(audio, RATE, KEEP))
    assert_array_equal(dereverberate(audio, RATE, Config(keep_loudness=True, strength=0)), audio)
    fx.bypass = True
    assert_array_equal(fx.process(audio)[fx.latency_samples :], audio[: -fx.latency_samples])


def test_factorize_refuses_it():
    with pytest.raises(ValueError, match="keep_loudness does not work with factorize"):
        factorize(noise(RATE), RATE, KEEP)


def test_the_weighting_has_the_standards_coefficients():
    shelf, high_pass = loudness.create(48000, 1).filters
    assert_allclose(shelf, [1.535125, -2.691696, 1.198393, -1.690659, 0.732481], atol=1e-4)
    assert_allclose(high_pass[3:], [-1.990047, 0.990072], atol=1e-5)
    assert_allclose(high_pass[:3] / high_pass[0], [1, -2, 1])


@pytest.mark.parametrize(
    ("gain", "dry_peak", "wet_peak", "peak_after"),
    [
        (2, 0.4, 0.3, 0.6),
        (2, 0.6, 0.5, 0.7 + 0.28 * np.tanh(0.3 / 0.28)),
        (1, 0.95, 0.95, 0.95),
        (2, 9, 5, 5),
    ],
)
def test_the_guard_follows_its_equation(gain, dry_peak, wet_peak, peak_after):
    result = loudness.guard(float(gain), float(dry_peak), float(wet_peak))
    assert result * wet_peak == pytest.approx(peak_after)
