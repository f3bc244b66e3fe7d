"""Dry speech for an example: a random talker, at times whispering or with added treble."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy import fft, linalg

from training import material
from training.features import FRAME_RATE, Samples, vorbis_window
from training.material import Recording

_SPEEDS = (0.88, 1.13)
_WIDEBAND_RATE = 16_000
_FULL_BAND_SHARE = 0.6  # of the examples above 16 kHz: only a sixth of the speech has real treble
_ADDED_TREBLE_SHARE = 0.7  # of the rest
_TREBLE_SOURCE_HZ = (4_000, 7_000)  # where fricatives are, under any recording's roll-off
_WHISPER_SHARE = 0.06
_WHISPER_ORDER = 18  # of the linear prediction at 16 kHz: formants, but no harmonics
_PAUSE_SHARE = 0.45
_PAUSE_SECONDS = (0.3, 3.0)


def voice(rng: Generator, talkers: list[Recording], length: int, rate: int) -> Samples:
    """At an RMS of 1, pauses aside."""
    whispers = rng.random() < _WHISPER_SHARE
    if rate > _WIDEBAND_RATE and rng.random() < _FULL_BAND_SHARE:
        talkers = [talker for talker in talkers if talker.rate > _WIDEBAND_RATE] or talkers
    talker = material.choose(rng, talkers)
    speech = material.excerpt(rng, talker, length, rate, material.log_uniform(rng, *_SPEEDS))
    if talker.rate <= _WIDEBAND_RATE < rate and rng.random() < _ADDED_TREBLE_SHARE:
        speech = _add_treble(rng, speech, rate)
    if whispers:
        speech = _whisper(rng, speech, rate)
    speech = material.normalise(speech * material.wander(rng, length, 8, rng.uniform(0, 3)))
    while rng.random() < _PAUSE_SHARE:
        speech = _insert_pause(rng, speech, rate)
    return speech


def _add_treble(rng: Generator, speech: Samples, rate: int) -> Samples:
    """Repeat the top of the band upwards, ever quieter."""
    spectrum = fft.rfft(speech)
    low, high = (hz * len(speech) // rate for hz in _TREBLE_SOURCE_HZ)
    missing = len(spectrum) - high
    fall = material.amplitude(np.linspace(-rng.uniform(2, 8), -rng.uniform(15, 40), missing))
    spectrum[high:] += np.resize(spectrum[low:high], missing) * fall
    return np.asarray(fft.irfft(spectrum, len(speech)))


def _whisper(rng: Generator, speech: Samples, rate: int) -> Samples:
    """Noise under each frame's linear-prediction envelope."""
    hop, order = rate // FRAME_RATE, _WHISPER_ORDER * rate // _WIDEBAND_RATE
    window = vorbis_window(2 * hop)
    frames, noise = (
        fft.rfft(sliding_window_view(np.pad(x, hop), 2 * hop)[::hop] * window)
        for x in (speech, material.white(rng, len(speech)))
    )
    correlations = fft.irfft(np.abs(frames).astype(np.float64) ** 2)[:, : order + 1]
    correlations[:, 0] += 1e-6 * correlations[:, 0] + 1e-12  # keeps an empty band solvable
    inverse = np.array([[1, *-linalg.solve_toeplitz(c[:-1], c[1:])] for c in correlations])
    residual = np.sqrt((inverse * correlations).sum(axis=1, keepdims=True))
    envelope = residual / np.abs(fft.rfft(inverse, 2 * hop))
    if rng.random() < 0.5:  # real whispers also lack the bass of voicing
        hz = fft.rfftfreq(2 * hop, 1 / rate)
        envelope *= hz**2 / (hz**2 + rng.uniform(200, 900) ** 2)
    shaped = fft.irfft(noise * envelope) * window
    return np.asarray((shaped[:-1, hop:] + shaped[1:, :hop]).ravel(), np.float32)


def _insert_pause(rng: Generator, speech: Samples, rate: int) -> Samples:
    """At the start, or at the quietest moment of a random second."""
    hop, position = rate // FRAME_RATE, 0
    if rng.random() < 0.7:
        start = int(rng.integers(len(speech) - rate))
        powers = np.square(speech[start : start + rate]).reshape(-1, hop).sum(axis=1)
        position = start + int(powers.argmin()) * hop + hop // 2
    pause = np.zeros(round(material.log_uniform(rng, *_PAUSE_SECONDS) * rate), np.float32)
    return np.concatenate([speech[:position], pause, speech[position:]])[: len(speech)]
