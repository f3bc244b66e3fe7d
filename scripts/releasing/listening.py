"""Plays speech through a built plugin, and compares the result with Python's."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly

from livederev import Config, Dereverberator
from livederev.evaluation.room import put_in_room, sample_speech, simulate_room
from releasing.hosting import Sound
from releasing.tools import require

MOST_ERROR_DB = -60
_SECONDS = 3  # enough to learn a room and an echo, and little to emulate
_RT60, _ECHO_SECONDS, _ECHO_GAIN = 0.6, 0.03, 0.5

# From a rate, a voice and the loudspeaker's sound, if any, to the result and the reported delay.
Play = Callable[[int, Sound, Sound | None], tuple[Sound, int]]


class Case(NamedTuple):
    rate: int
    channels: int
    speakers: int  # the loudspeaker's channels. With none, it is the plain plugin.


CASES = (Case(44100, 1, 0), Case(48000, 2, 0), Case(64000, 1, 2), Case(48000, 2, 1))


def compare(play: Play, cases: Iterable[Case] = CASES) -> float:
    """Return the largest difference from Python, in dB of Python's result."""
    errors = []
    for case in cases:
        expected, expected_latency = _pythons(case)
        found, latency = play(case.rate, *_sounds(case))
        require(
            latency == expected_latency, f"{case}: a delay of {latency}, not {expected_latency}."
        )
        with np.errstate(divide="ignore"):
            error = 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected))
        require(error < MOST_ERROR_DB, f"{case}: it differs from Python by {error:.0f} dB.")
        errors.append(float(error))
    return max(errors)


@functools.cache
def _pythons(case: Case) -> tuple[Sound, int]:
    config = Config(cancel_echo=case.speakers > 0)
    processor = Dereverberator(case.rate, channels=case.channels, config=config)
    return processor.process(*_sounds(case)), processor.latency_samples


@functools.cache
def _sounds(case: Case) -> tuple[Sound, Sound | None]:
    """What the microphones hear, and what the loudspeaker plays: the same talker, backwards."""
    speech, rate = sample_speech()
    frames = _SECONDS * case.rate
    speech = resample_poly(speech, case.rate, rate)
    rooms = [simulate_room(case.rate, _RT60, seed=place) for place in range(case.channels)]
    heard = np.transpose([put_in_room(speech[:frames], room) for room in rooms])
    if not case.speakers:
        return heard.astype(np.float32), None
    played = speech[::-1][: case.speakers * frames].reshape(case.speakers, frames).T
    late = round(_ECHO_SECONDS * case.rate)
    heard[late:] += _ECHO_GAIN * played[:-late].mean(axis=1, keepdims=True)
    return heard.astype(np.float32), played.astype(np.float32)
