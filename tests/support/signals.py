"""Speech, rooms and measures for the tests. Nothing here needs recorded audio."""

import functools
import tempfile

import numpy as np
import soundfile
from pystoi import stoi
from scipy.signal import lfilter, resample_poly

from livederev.evaluation.room import put_in_room, sample_speech, simulate_room
from support.programs import run

RATE = 16000
_TEXT = (
    "The ferry left the harbour a little after six, with nine passengers and a crate of pears. "
    "By noon the fog had lifted, and we could see the cliffs. Nobody spoke much. "
    "A dog slept under the bench, until the engine stopped."
)


@functools.cache
def speech(voice=None):
    """Some 12 s of dry speech at RATE: the package's own sample, or another of Flite's voices."""
    if voice is None:
        return sample_speech()[0]
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        run("flite", "-voice", voice, "-t", _TEXT, "-o", file.name)
        return soundfile.read(file.name)[0][: 12 * RATE]


def in_room(dry, rt60=0.6, seed=0):
    return put_in_room(dry, simulate_room(RATE, rt60, seed=seed))


def microphones(dry, count=2, rt60=0.6, seed=0, rate=RATE):
    """(frames, count): each in another place of one room, and with its own hiss 40 dB down."""
    heard = np.transpose([in_room(dry, rt60, seed + place) for place in range(count)])
    return resample_poly(heard + noise(len(dry), count, seed=seed) / 200, rate, RATE)


def reverberant(seconds=None, rate=RATE):
    wet = in_room(speech())[: None if seconds is None else round(seconds * RATE)]
    return resample_poly(wet, rate, RATE)


def noise(frames, *channels, seed=0):
    return 0.1 * np.random.default_rng(seed).standard_normal((frames, *channels))


def tone(hz, seconds, rate=RATE):
    return 0.1 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def guitar(seconds, gap, seed=0):
    """Plucked strings by Karplus and Strong, a note of a pentatonic scale every `gap` seconds."""
    random, ring = np.random.default_rng(seed), 3 * RATE
    sound = np.zeros(seconds * RATE + ring)
    for start in range(0, seconds * RATE, round(gap * RATE)):
        period = round(RATE / 110 / 2 ** (random.choice([0, 3, 5, 7, 10, 12, 15, 17, 19]) / 12))
        pluck = np.pad(random.uniform(-0.1, 0.1, period), (0, ring - period))
        sound[start : start + ring] += lfilter([1], [1, *[0] * (period - 1), -0.498, -0.498], pluck)
    return sound[: seconds * RATE]


def estoi(dry, audio):
    return stoi(dry, audio, RATE, extended=True)


def decibels(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)) + 1e-30)
