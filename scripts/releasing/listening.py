"""Plays speech through a built plugin, and compares the result with Python's."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from livederev import Config, Dereverberator
from livederev.evaluation.room import put_in_room, sample_speech, simulate_room
from releasing.tools import require

Sound = NDArray[np.float32]  # (frames, channels)

MOST_ERROR_DB = -60
MOST_DEEP_ERROR_DB = -50  # the network rounds to integers, which amplifies the last bit's errors
_SECONDS = 3  # enough to learn a room and an echo, and little to emulate
_RT60, _ECHO_SECONDS, _ECHO_GAIN = 0.6, 0.03, 0.5
_NOISE = 0.3  # of the speech's amplitude, in the deep cases


class Case(NamedTuple):
    rate: int
    channels: int
    speakers: int  # the loudspeaker's channels. With none, no echo is cancelled.
    deep: bool = False


# From a case, its voice and its loudspeaker's sound, if any, to the result and its latency.
Play = Callable[[Case, Sound, Sound | None], tuple[Sound, int]]

CASES = (Case(44100, 1, 0), Case(48000, 2, 0), Case(64000, 1, 2), Case(48000, 2, 1))
DEEP_CASES = (Case(44100, 1, 0, deep=True), Case(48000, 2, 1, deep=True))


def compare(play: Play, cases: Iterable[Case] = CASES) -> float:
    """Return the largest difference from Python, in dB of Python's result."""
    errors = []
    for case in cases:
        expected, expected_latency = _pythons(case)
        found, latency = play(case, *sounds(case))
        require(
            latency == expected_latency, f"{case}: a latency of {latency}, not {expected_latency}."
        )
        errors.append(require_close(str(case), found, expected, case.deep))
    return max(errors)


def require_close(name: str, found: Sound, expected: Sound, deep: bool) -> float:
    """Return the difference, in dB of what is expected."""
    with np.errstate(divide="ignore"):
        error = 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected))
    limit = MOST_DEEP_ERROR_DB if deep else MOST_ERROR_DB
    require(error < limit, f"{name}: it differs from Python by {error:.0f} dB.")
    return float(error)


@functools.cache
def _pythons(case: Case) -> tuple[Sound, int]:
    config = Config(cancel_echo=case.speakers > 0, deep=case.deep)
    processor = Dereverberator(case.rate, channels=case.channels, config=config)
    return processor.process(*sounds(case)), processor.latency_samples


@functools.cache
def sounds(case: Case) -> tuple[Sound, Sound | None]:
    """What the microphones hear, and what the loudspeaker plays: the same talker, backwards."""
    speech, rate = sample_speech()
    frames = _SECONDS * case.rate
    speech = resample_poly(speech, case.rate, rate)
    rooms = [simulate_room(case.rate, _RT60, seed=place) for place in range(case.channels)]
    heard = np.transpose([put_in_room(speech[:frames], room) for room in rooms])
    if case.deep:
        heard += np.random.default_rng(0).normal(0, _NOISE * heard.std(), heard.shape)
    if not case.speakers:
        return heard.astype(np.float32), None
    played = speech[::-1][: case.speakers * frames].reshape(case.speakers, frames).T
    late = round(_ECHO_SECONDS * case.rate)
    heard[late:] += _ECHO_GAIN * played[:-late].mean(axis=1, keepdims=True)
    return heard.astype(np.float32), played.astype(np.float32)
