"""Calls on a loudspeaker, made of Flite's voices and simulated rooms."""

import numpy as np
import samplerate
from scipy.signal import resample_poly

from livederev import Config, dereverberate
from support.signals import RATE, decibels, estoi, in_room, noise, speech

HISS_DB = -80  # 54 dB under a voice


def talker(voice, seconds, start=0):
    """Dry speech at -26 dB that begins at `start` and lasts until `seconds`."""
    dry = speech(voice)
    talking = np.resize(dry * 0.05 / dry.std(), round((seconds - start) * RATE))
    return np.pad(talking, (round(start * RATE), 0))


def echo_of(played, late=0.1, ppm=0, seed=1, rt60=0.3):
    """As loud as a voice in a room. `ppm` is how much faster the loudspeaker's clock runs."""
    if not played.any():
        return played
    if ppm:
        played = np.resize(samplerate.resample(played, 1 / (1 + ppm / 1e6)), len(played))
    return in_room(np.pad(played, (round(late * RATE), 0))[: len(played)], rt60, seed)


def with_hiss(sound, seed=0):
    return sound + noise(*sound.shape, seed=seed) * 10 ** ((HISS_DB + 20) / 20)


def cancelled(heard, played, rate=RATE, **settings):
    """Processed at `rate`, and given back at RATE."""
    config = Config(cancel_echo=True, **{"depth": 0.5} | settings)
    heard, played = (resample_poly(sound, rate, RATE) for sound in (heard, played))
    return resample_poly(dereverberate(heard, rate, config, loudspeaker=played), RATE, rate)


def uncancelled(heard, **settings):
    """What there would be of a voice in a call with no loudspeaker."""
    return dereverberate(heard, RATE, Config(**{"depth": 0.5} | settings))


def voice_kept(dry, out, start, end=None):
    return estoi(during(dry, start, end), during(out, start, end))


def during(sound, start, end=None):
    return sound[round(start * RATE) : None if end is None else round(end * RATE)]


def removed(heard, out, start, end=None):
    return decibels(during(heard, start, end)) - decibels(during(out, start, end))
