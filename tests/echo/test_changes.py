"""The canceller is safe to leave on: it follows changes, and outlasts whatever else is played."""

import copy
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import chirp

from livederev import Config, Dereverberator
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
from support.signals import RATE, decibels, in_room, noise, tone

CONFIG = Config(cancel_echo=True, depth=0.5)

CHANGES = {
    "another room": lambda far: echo_of(far, seed=2, rt60=0.5),
    "2 ms later": lambda far: echo_of(far, 0.102),
    "30 ms sooner": lambda far: echo_of(far, 0.07),
    "40 ms later": lambda far: echo_of(far, 0.14),
    "350 ms later": lambda far: echo_of(far, 0.45),
    "15 dB louder": lambda far: 5.6 * echo_of(far),
    "6 dB quieter": lambda far: 0.5 * echo_of(far),
    "15 dB quieter": lambda far: 0.18 * echo_of(far),
    "upside down": lambda far: -echo_of(far),
    "all at once": lambda far: 2 * echo_of(far, 0.3, ppm=-100, seed=3),
}


@pytest.mark.parametrize("voice", ["rms", "slt"])
@pytest.mark.parametrize("change", CHANGES)
def test_30_db_go_again_within_2_seconds_of(change, voice):
    far = talker(voice, 19)
    heard = with_hiss(np.append(during(echo_of(far), 0, 14), during(CHANGES[change](far), 14)))
    out = cancelled(heard, far)
    assert min(removed(heard, out, second, second + 1) for second in (16, 17, 18)) > 30


@pytest.mark.parametrize("ppm", [0, 80])
@pytest.mark.parametrize("what", ["the far end", "the microphone", "the loudspeaker"])
def test_nothing_is_forgotten_in_a_minute_without(what, ppm):
    far = talker("rms", 76)
    gap = slice(12 * RATE, 72 * RATE)
    if what == "the far end":
        far[gap] = 0
    echo = echo_of(far, ppm=ppm)
    if what == "the loudspeaker":
        echo[gap] = 0
    heard = with_hiss(echo)
    if what == "the microphone":
        heard[gap] = 0
    out = cancelled(heard, far)
    # A loudspeaker that is back has first to be heard, which lets a frame or two through.
    assert removed(heard, out, 72, 73) > (30 if what == "the loudspeaker" else 35)
    assert removed(heard, out, 72.5, 73.5) > 35

    dry = talker("slt", 76, start=72.25)
    near, unbroken = in_room(dry, 0.3), talker("rms", 76)
    at_best = cancelled(with_hiss(echo_of(unbroken, ppm=ppm)) + near, unbroken)
    out = cancelled(heard + near, far)
    assert voice_kept(dry, out, 72.25) > voice_kept(dry, at_best, 72.25) - 0.05


def chords(seconds):
    notes = 110 * 2 ** (np.random.default_rng(0).integers(36, size=(2 * seconds, 3)) / 12)
    fading = np.exp(-4 * np.arange(RATE // 2) / RATE)
    return np.concatenate(
        [
            fading * sum(tone(k * hz, 0.5) / k for hz in chord for k in range(1, 6))
            for chord in notes
        ]
    )


INTERLUDES = {
    "music": lambda: chords(20),
    "a tone": lambda: tone(440, 20),
    "beeps": lambda: tone(700, 20) * (tone(2, 20) > 0),
    "a sweep": lambda: chirp(np.arange(20 * RATE) / RATE, 20, 20, 8000) / 10,
    "an offset": lambda: np.full(20 * RATE, 0.3),
    "clipping": lambda: (40 * talker("awb", 20)).clip(-1, 1),
    "nan and inf": lambda: np.resize([np.nan, np.inf, -np.inf], 2 * RATE),
    "the largest samples": lambda: 2.0**16 * np.sign(noise(2 * RATE)),
    "the faintest": lambda: 1e-38 * noise(20 * RATE),
}


@functools.cache
def in_a_call():
    fx, far = Dereverberator(RATE, config=CONFIG), talker("rms", 6)
    fx.process(with_hiss(echo_of(far)), far)
    return fx


@pytest.mark.parametrize("first", [False, True], ids=["in a call", "first"])
@pytest.mark.parametrize("where", ["played", "played and heard", "heard", "heard over the far end"])
@pytest.mark.parametrize("name", INTERLUDES)
def test_it_still_works_after(name, where, first):
    fx = Dereverberator(RATE, config=CONFIG) if first else copy.deepcopy(in_a_call())
    sound, voice = INTERLUDES[name](), talker("awb", len(INTERLUDES[name]()) / RATE)
    heard, played = {
        "played": lambda: (0 * voice, sound),
        "played and heard": lambda: (echo_of(np.nan_to_num(sound, posinf=0, neginf=0)), sound),
        "heard": lambda: (sound, None),
        "heard over the far end": lambda: (sound + echo_of(voice), voice),
    }[where]()
    assert np.isfinite(fx.process(with_hiss(heard), played)).all()

    far, dry = talker("rms", 10), talker("slt", 10, start=6)
    near = with_hiss(in_room(dry, 0.3))
    heard = near + echo_of(far)
    out = fx.process(np.pad(heard, (0, fx.latency_samples)), np.pad(far, (0, fx.latency_samples)))
    out = out[fx.latency_samples :]
    assert removed(heard, out, 2, 6) > 30
    assert voice_kept(dry, out, 6) > 0.85 * voice_kept(dry, uncancelled(near), 6)


@pytest.mark.parametrize("name", ["music", "beeps", "clipping"])
def test_other_sounds_than_voices_are_cancelled_too(name):
    far = INTERLUDES[name]()
    heard = with_hiss(echo_of(far))
    assert removed(heard, cancelled(heard, far), 3) > 30


@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_the_room_outlasts_a_mute_under_a_sweep(voice):
    """The volume falls to exactly 0 there, by which nothing may be divided."""
    sweep = INTERLUDES["a sweep"]()
    far = np.concatenate([talker(voice, 5), sweep, talker(voice, 3)])
    heard = with_hiss(echo_of(far) * (np.abs(np.arange(len(far)) / RATE - 15) > 10))
    assert removed(heard, cancelled(heard, far), 26) > 35


def test_the_same_tone_at_both_ends_leaves_no_mark_on_a_voice_with_headphones():
    hum, dry = tone(500, 16) / 10, talker("slt", 16, start=4)
    out = cancelled(with_hiss(hum + dry), hum + talker("rms", 16, start=4))
    assert decibels(during(out - hum, 4)) > decibels(during(dry, 4)) - 1
    assert voice_kept(dry, out, 4) > voice_kept(dry, dry + hum, 4) - 0.03


SOUNDS = [talker("rms", 3), chords(2), tone(440, 2), noise(RATE), np.zeros(RATE)]


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.sampled_from(range(len(SOUNDS))), st.integers(-4, 1), st.integers(-4, 1)),
        min_size=2,
        max_size=6,
    ),
    st.floats(0, 1.5),
)
def test_the_output_is_never_much_louder_than_the_microphone(playlist, late):
    far = np.concatenate([SOUNDS[index] * 10.0**level for index, level, _ in playlist])
    volume = np.concatenate([np.full(len(SOUNDS[i]), 10.0**level) for i, _, level in playlist])
    heard, span = volume * echo_of(far + 1e-9 * noise(len(far)), late), RATE // 30
    before, after = (uniform_filter1d(x**2, span) for x in (heard, cancelled(heard, far)))
    assert np.all(after <= 4 * maximum_filter1d(before, 3 * span) + 1e-12 * before.max())
