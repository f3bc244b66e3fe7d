"""A statistical room, and a voice to put in it."""

from importlib import resources

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from livederev.evaluation.measures import Signal

_FIRST_REFLECTION_SECONDS = 0.005
_SPEECH_RMS = 0.05  # -26 dB, the customary level of test speech


def sample_speech() -> tuple[Signal, int]:
    """The dry sample shipped in the package, synthesised with CMU Flite, and its rate."""
    with resources.files(__package__).joinpath("sample.flac").open("rb") as file:
        speech, rate = soundfile.read(file)
    return speech, rate


def simulate_room(rate: int, rt60: float, direct_db: float = -3.0, seed: int = 0) -> Signal:
    """An impulse response: the direct sound, then noise that falls 60 dB in `rt60` seconds.

    `direct_db` is the direct sound's energy over the tail's; each seed is another place.
    """
    seconds = np.arange(round(rt60 * rate)) / rate
    response = np.random.default_rng(seed).standard_normal(len(seconds)) * 1e-3 ** (seconds / rt60)
    response[seconds < _FIRST_REFLECTION_SECONDS] = 0
    response[0] = np.linalg.norm(response) * 10 ** (direct_db / 20)
    return response


def put_in_room(speech: Signal, response: Signal) -> Signal:
    """What the microphone hears, as long as `speech` and in time with it."""
    heard = fftconvolve(speech, response)[: len(speech)]
    return np.asarray(heard * _SPEECH_RMS / heard.std())
