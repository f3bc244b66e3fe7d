"""It is safe to leave on: never loud, never stuck, never silent, never clicking."""

import copy
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import chirp, welch

from livederev import Config, Dereverberator, dereverberate
from support.signals import RATE, decibels, estoi, in_room, noise, reverberant, speech, tone

MINUTE = 60 * RATE

INTERLUDES = {
    "silence": lambda: np.zeros(30 * MINUTE, np.float32),
    "tone": lambda: tone(440, 120),
    "tone in 16 bits": lambda: np.rint(tone(997, 120) * 2**15) / 2**15,
    "hum": lambda: sum(tone(50 * k, 120) / (10 * k) for k in range(1, 12)),
    "hiss": lambda: noise(2 * MINUTE) / 300,
    "offset": lambda: np.full(2 * MINUTE, 0.3),
    "beeps": lambda: tone(700, 20) * (tone(2, 20) > 0),
    "nan and inf": lambda: np.resize([np.nan, np.inf, -np.inf], RATE),
}


# A voice, its room's reverberation time, and its level beside -26 dBFS.
TALKERS = [("rms", 0.6, 1), ("slt", 0.4, 0.03), ("awb", 0.9, 0.2), ("kal16", 0.6, 3)]
each_talker = pytest.mark.parametrize("talker", TALKERS, ids=[voice for voice, *_ in TALKERS])


def estoi_gain(fx, talker):
    voice, rt60, level = talker
    dry = speech(voice)
    wet = level * in_room(dry, rt60)
    out = fx.process(np.pad(wet, (0, fx.latency_samples)))[fx.latency_samples :]
    return estoi(dry, out) - estoi(dry, wet)


@functools.cache
def fresh_gain(talker):
    return estoi_gain(Dereverberator(RATE), talker)


@pytest.mark.parametrize("after_speech", [False, True], ids=["first", "after speech"])
@pytest.mark.parametrize("name", INTERLUDES)
def test_speech_is_still_cleaned_after(name, after_speech):
    fx = Dereverberator(RATE)
    if after_speech:
        fx.process(reverberant())
    assert np.abs(fx.process(INTERLUDES[name]())).max() < 1
    assert fresh_gain(TALKERS[0]) > 0.1
    kept = [estoi_gain(copy.deepcopy(fx), talker) / fresh_gain(talker) for talker in TALKERS]
    print(np.round(kept, 2))
    assert min(kept) > (0.8 if after_speech else 0.9)


@pytest.mark.parametrize("name", ["tone", "hum", "hiss", "offset"])
def test_nothing_is_learned_from(name):
    fx, sound = Dereverberator(RATE), INTERLUDES[name]()
    fx.process(reverberant())
    fx.process(sound[: 3 * RATE])
    before = copy.deepcopy(state := fx._path.method[0].chains[0].state)
    fx.process(sound[3 * RATE : 20 * RATE])
    assert np.array_equal(state.factorization.room, before.factorization.room)
    assert np.array_equal(state.predictor.taps, before.predictor.taps)


SECOND = np.arange(RATE) / RATE
SOUNDS = [
    reverberant(3),
    noise(RATE),
    tone(440, 3),
    tone(300, 3) * (tone(4, 3) > 0),  # beeps, which pass for speech and are perfectly predictable
    np.sign(tone(100, 1)) / 10,
    chirp(SECOND, 20, 1, 8000) / 10,
    np.resize([0.1, -0.1], RATE),
    np.full(RATE, 0.1),
    np.resize(np.eye(1, 1500)[0], RATE),
    np.zeros(RATE),
]


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.sampled_from(range(len(SOUNDS))), st.integers(-40, 4)), min_size=2),
    st.sampled_from([Config(), Config(latency_ms=16), Config(depth=0.5), Config(method="paper")]),
)
def test_the_output_is_never_much_louder_than_the_recent_input(playlist, config):
    audio = np.concatenate([SOUNDS[index] * 10.0**level for index, level in playlist[:8]])
    out = dereverberate(audio, RATE, config)
    span = RATE // 30

    def power(x):
        return np.convolve(x**2, np.ones(span) / span, "same")

    assert np.isfinite(out).all()
    assert np.all(power(out) <= 4 * maximum_filter1d(power(audio), 3 * span) + 1e-24)


def test_a_sudden_change_of_room_never_sounds_worse_than_the_input():
    dry, fx = speech("rms"), Dereverberator(RATE)
    for rt60, seed in [(1.0, 1), (0.3, 2), (0.8, 3), (0.8, 4)]:
        wet = in_room(dry, rt60, seed)
        out = fx.process(np.pad(wet, (0, fx.latency_samples)))[fx.latency_samples :]
        for part in (slice(0, 3 * RATE), slice(None)):
            assert estoi(dry[part], out[part]) > estoi(dry[part], wet[part])


@each_talker
def test_a_room_is_learned_again_after_a_long_spell_of_dry_speech(talker):
    fx = Dereverberator(RATE)
    fx.process(np.tile(speech("awb"), 5))
    assert estoi_gain(fx, talker) > 0.7 * fresh_gain(talker)


def test_two_talkers_taking_turns_never_sound_worse_than_the_input():
    turn = 3 * RATE
    first_talks = np.arange(12 * RATE) // turn % 2 == 0
    voices = [speech("rms") * first_talks, speech("awb") * ~first_talks]
    dry, wet = sum(voices), sum(in_room(voice, 0.5, seed) for seed, voice in enumerate(voices))
    out = dereverberate(wet, RATE)
    for start in range(0, len(dry), turn):
        part = slice(start, start + turn)
        assert estoi(dry[part], out[part]) > estoi(dry[part], wet[part])


@pytest.mark.parametrize("limit", [6, 12, Config().max_attenuation_db])
@pytest.mark.parametrize(
    "more", [{}, {"depth": 0.5}, {"denoise": True}, {"denoise": True, "latency_ms": 16}]
)
def test_no_frequency_is_turned_down_by_more_than_the_limit(limit, more):
    phase = 2 * np.pi * np.cumsum(220 + 2 * np.sin(2 * np.pi * 5 * np.arange(6 * RATE) / RATE))
    sung = in_room(sum(np.sin(k * phase / RATE) / k for k in range(1, 9)))
    # Beeps first teach the predictor to cancel exactly the note that is then held.
    sounds = [reverberant(), tone(440, 6) * (tone(1, 6) > 0), tone(440, 6), sung, noise(4 * RATE)]
    fx = Dereverberator(RATE, config=Config(max_attenuation_db=limit, **more))
    for sound in sounds:
        out = fx.process(sound)[fx.latency_samples :]
        before, after = (welch(x[RATE : len(out)], nperseg=512)[1] for x in (sound, out))
        present = before > 1e-4 * before.max()
        assert 10 * np.log10(before / after)[present].max() < limit + 0.5


@pytest.mark.parametrize(("name", "values"), [("strength", (0, 1, 0.3)), ("bypass", (True, False))])
def test_moving_a_control_makes_no_click(name, values):
    fx, blocks = Dereverberator(RATE, config=Config(gain_db=-20)), []
    for index, block in enumerate(np.array_split(tone(200, 6), 23)):
        setattr(fx, name, values[index % len(values)])
        blocks.append(fx.process(block))
    out = np.concatenate(blocks)[RATE:]
    levels = uniform_filter1d(out**2, 160)
    assert levels.max() > 50 * levels.min()  # the control did move the sound
    # A jump anywhere would dwarf the second difference of the tone itself.
    assert np.abs(np.diff(out, 2)).max() < 1.2 * np.abs(np.diff(tone(200, 1), 2)).max()
    assert decibels(out) < decibels(tone(200, 1))
