"""Several microphones: a real pair gains, and an untidy one loses nothing."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.ndimage import maximum_filter1d

from livederev import Config, Dereverberator, dereverberate
from livederev.processor import LiveDereverberator
from support.signals import RATE, decibels, estoi, in_room, microphones, noise, speech, tone

ARRAY = Config(array=True)
VOICES = ["rms", "slt", "awb"]


@functools.cache
def pair(voice, count=2):
    return microphones(speech(voice), count)


def live(audio, config):
    """What a live run sends out. Without array, the sound server has mixed the channels."""
    audio = audio if config.array else audio.mean(axis=1, keepdims=True)
    fx = LiveDereverberator(RATE, audio.shape[1], config)
    late = fx.latency_samples
    return fx.process(np.pad(audio, ((0, late), (0, 0))))[late:]


def from_file(audio, config):
    return dereverberate(audio, RATE, config)


def advantage(dry, audio, channel=0, run=from_file):
    together, apart = (estoi(dry, run(audio, config)[:, channel]) for config in (ARRAY, Config()))
    return together - apart


@pytest.mark.parametrize("count", [2, 3, 8])
def test_every_microphone_is_drier_with_the_others_help(count):
    for channel in (0, count - 1):
        gains = [advantage(speech(voice), pair(voice, count), channel) for voice in VOICES]
        assert np.mean(gains) > 0.02


def test_so_is_the_one_channel_of_a_live_run():
    assert np.mean([advantage(speech(voice), pair(voice), run=live) for voice in VOICES]) > 0.015


def test_one_microphone_is_cleaned_just_as_without_it():
    assert_array_equal(from_file(pair("rms")[:, 0], ARRAY), from_file(pair("rms")[:, 0], Config()))


def second_half_gone(channel):
    return channel * (np.arange(len(channel)) < len(channel) // 2)


UNTIDY = {
    "identical": lambda good, other: good,
    "identical but for hiss": lambda good, other: good + noise(len(good), seed=7) / 200,
    "dead": lambda good, other: 0 * other,
    "only hiss": lambda good, other: noise(len(good), seed=7) / 100,
    "inverted": lambda good, other: -other,
    "an inverted copy": lambda good, other: -good / 2,
    "20 dB quieter": lambda good, other: other / 10,
    "drops out": lambda good, other: second_half_gone(other),
    "turned down midway": lambda good, other: other / 30 + second_half_gone(other),
    "a stranger": lambda good, other: np.resize(in_room(speech("kal16"), 0.4, 9), len(good)),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_partner_costs_nothing_on_either_side_or_live(name):
    for voice, (run, good_first) in zip(
        VOICES, [(from_file, 1), (from_file, 0), (live, 1)], strict=True
    ):
        good, other = pair(voice).T
        audio = np.transpose([good, UNTIDY[name](good, other)][:: 1 if good_first else -1])
        assert advantage(speech(voice), audio, 1 - good_first, run) > -0.005
        assert np.abs(run(audio, ARRAY)).max() < 1.5 * np.abs(audio).max()


def test_strangers_stay_out_of_each_others_channels():
    audio = np.transpose([pair("rms")[: 9 * RATE, 0], in_room(speech("slt"), 0.4, 9)[: 9 * RATE]])
    assert_array_equal(from_file(audio, ARRAY), from_file(audio, Config()))


def test_good_microphones_find_each_other_among_bad_ones():
    good, other = pair("rms").T
    audio = np.transpose([0 * good, good, np.resize(in_room(speech("slt")), len(good)), other / 5])
    assert advantage(speech("rms"), audio, 1) > 0.015


def test_the_image_is_steadier_than_when_each_is_cleaned_alone():
    """The same sound reaches both, so the difference of their levels should stay what it was."""

    def balance(audio):
        pieces = audio[: len(audio) // 512 * 512].reshape(-1, 512, 2)
        power = np.square(pieces).mean(axis=1)
        return 10 * np.log10(power[:, 0] / power[:, 1]), power.sum(axis=1)

    audio = pair("rms") * [1, 0.5]
    errors = []
    for config in (ARRAY, Config()):
        difference, weight = balance(from_file(audio, config))
        assert np.average(difference, weights=weight) == pytest.approx(6, abs=1)
        errors.append(np.average((difference - 6) ** 2, weights=weight))
    assert errors[0] < errors[1]


def test_a_dry_voice_is_left_alone():
    dry = speech("rms")
    audio = np.transpose([dry, 0.7 * np.roll(dry, 3)]) + noise(len(dry), 2) / 300
    assert estoi(audio[:, 0], from_file(audio, ARRAY)[:, 0]) > 0.99


@pytest.mark.parametrize("more", [{}, {"keep_loudness": True, "depth": 0.5}], ids=str)
def test_blocks_pickling_and_strength_0_are_as_without_it(more):
    audio, config = pair("rms", 3)[: 4 * RATE].astype(np.float32), Config(array=True, **more)
    fx = Dereverberator(RATE, 3, config)
    cuts = np.sort(np.random.default_rng(0).integers(0, 30000, 40))
    out = [fx.process(block) for block in np.split(audio[:30000], cuts)]
    fx = pickle.loads(pickle.dumps(fx))
    out += [fx.process(audio[30000:]), fx.flush()]
    assert_array_equal(np.concatenate(out)[fx.latency_samples :], from_file(audio, config))
    assert_array_equal(from_file(audio, Config(array=True, strength=0, **more)), audio)


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_at_any_rate(rate):
    audio = microphones(speech("rms")[: 3 * RATE], rate=rate)
    together, apart = (dereverberate(audio, rate, config) for config in (ARRAY, Config()))
    assert decibels(together - apart) > decibels(apart) - 20
    assert decibels(together) == pytest.approx(decibels(apart), abs=2)


INTERLUDES = {
    "silence": lambda: np.zeros((600 * RATE, 2), np.float32),
    "hiss": lambda: noise(60 * RATE, 2) / 300,
    "tone": lambda: np.transpose([tone(440, 60), np.roll(tone(440, 60), 5)]),
    "nan": lambda: np.resize([np.nan, np.inf, 0.0], (RATE, 2)),
    "a copy": lambda: pair("slt")[:, [0, 0]],
    "another room": lambda: microphones(speech("slt"), rt60=0.3, seed=5),
}


@pytest.mark.parametrize("name", INTERLUDES)
def test_the_pair_still_helps_after(name):
    fx, audio = Dereverberator(RATE, 2, ARRAY), pair("rms")
    fx.process(pair("awb"))
    assert np.abs(fx.process(INTERLUDES[name]())).max() < 1
    out = fx.process(np.pad(audio, ((0, fx.latency_samples), (0, 0))))[fx.latency_samples :]
    assert estoi(speech("rms"), out[:, 0]) > estoi(speech("rms"), from_file(audio[:, 0], Config()))


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["voice", "beeps", "hiss"]), st.integers(-40, 4), st.integers(-3, 1)
        ),
        min_size=2,
        max_size=6,
    )
)
def test_no_channel_is_ever_much_louder_than_it_just_was(playlist):
    beeps = tone(300, 2) * (tone(4, 2) > 0)
    sounds = {"voice": pair("rms")[: 2 * RATE], "hiss": noise(RATE, 2)}
    sounds["beeps"] = np.transpose([beeps, np.roll(beeps, 40)])
    audio = np.concatenate(
        [sounds[k] * 10.0**level * [1, 10.0**tilt] for k, level, tilt in playlist]
    )
    span = RATE // 30
    for heard, out in zip(audio.T, from_file(audio, ARRAY).T, strict=True):
        before, after = (np.convolve(x**2, np.ones(span) / span, "same") for x in (heard, out))
        assert np.all(after <= 4 * maximum_filter1d(before, 3 * span) + 1e-24)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Dereverberator(RATE, 9, ARRAY), "array takes at most 8 channels"),
        (lambda: Config(array=True, method="paper"), "array does not work with method paper"),
        (lambda: Config(array=True, predictor={"enabled": False}), "array .* predictor.enabled"),
    ],
)
def test_what_cannot_work_is_refused(build, words):
    with pytest.raises(ValueError, match=words):
        build()
