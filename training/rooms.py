"""Room impulse responses. Each begins with its direct sound, an impulse of 1."""

import itertools

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from training import material
from training.features import Samples
from training.material import Recording

MAX_SECONDS = 1.25

_MEASURED_SHARE, _IMAGE_SHARE = 0.1, 0.45  # and the rest is sparse, then dense, noise
_SPEED_OF_SOUND = 343.0
_IMAGE_ORDER = 5
_OCTAVES_HZ = 125.0 * 2 ** np.arange(8)
_DIRECT_SECONDS = 0.001
_KEPT_SECONDS, _TARGET_T60 = 0.005, 0.12


def room(rng: Generator, measured: list[Recording], rate: int, t60: float, drr: float) -> Samples:
    """`drr` is the direct-to-reverberant ratio in dB. A measured room keeps its own T60."""
    length, kind = round(MAX_SECONDS * rate), rng.random()
    if kind < _MEASURED_SHARE:
        reverb = _measured(rng, measured[rng.integers(len(measured))], length, rate)
    else:
        arrivals = _images if kind < _MEASURED_SHARE + _IMAGE_SHARE else _scattered
        reverb = _decay(rng, arrivals(rng, length, rate), rate, t60)
    reverb[: round(_DIRECT_SECONDS * rate)] = 0
    # The ratio is that of the band of speech, whatever the rate.
    gain = np.abs(fft.rfft(reverb)[round(200 * MAX_SECONDS) : round(4000 * MAX_SECONDS)])
    reverb *= material.amplitude(-drr) / material.rms(gain)
    reverb[0] = 1
    return reverb


def shortened(response: Samples, rate: int) -> Samples:
    """The target's response. It keeps the earliest reflections, which only colour the voice."""
    late = np.maximum(np.arange(len(response)) / rate - _KEPT_SECONDS, 0)
    return response * material.amplitude(np.maximum(-60 * late / _TARGET_T60, -200))


def _measured(rng: Generator, recording: Recording, length: int, rate: int) -> Samples:
    audio = recording.audio[np.abs(recording.audio).argmax() :]
    size = material.log_uniform(rng, 0.6, 1.3)
    audio = signal.resample(audio, round(len(audio) * size * rate / recording.rate))[:length]
    return np.pad(audio, (0, length - len(audio)))


def _scattered(rng: Generator, length: int, rate: int) -> Samples:
    """Reflections of constant mean power, whose density grows with the square of time."""
    seconds = np.arange(length) / rate
    dense_from = material.log_uniform(rng, 0.02, 0.15)
    density = np.clip((seconds / dense_from) ** 2, 300 / rate, 1)
    present = (rng.random(length) < density) & (seconds > material.log_uniform(rng, 0.001, 0.015))
    return np.asarray(material.white(rng, length) * present / np.sqrt(density), np.float32)


def _images(rng: Generator, length: int, rate: int) -> Samples:
    """Allen and Berkley's image method in a lossless box, fading into diffuse noise."""
    size = rng.uniform([2.5, 2.5, 2.3], [10, 8, 4])
    source, microphone = rng.uniform(0.1, 0.9, (2, 3)) * size
    cells = np.array(list(itertools.product(range(-_IMAGE_ORDER, _IMAGE_ORDER + 1), repeat=3)))
    images = cells * size + np.where(cells % 2, size - source, source)
    distances = np.sort(np.linalg.norm(images - microphone, axis=1))
    delays = np.round((distances[1:] - distances[0]) / _SPEED_OF_SOUND * rate).astype(int)
    early = np.bincount(delays, 1 / distances[1:], length)[:length]
    # Impulses of one sign pile up into an offset, which no microphone passes.
    early = signal.sosfilt(signal.butter(2, 100, "highpass", fs=rate, output="sos"), early)
    diffuse = material.white(rng, length) * np.sqrt(
        4 * np.pi * _SPEED_OF_SOUND / size.prod() / rate
    )
    share = np.minimum(np.arange(length) / rate / rng.uniform(0.04, 0.1), 1)
    return np.asarray(np.sqrt(1 - share**2) * early + share * diffuse, np.float32)


def _decay(rng: Generator, arrivals: Samples, rate: int, t60: float) -> Samples:
    """Give each octave its own T60 and level. The treble dies sooner, as air absorbs it."""
    octaves = np.log2(_OCTAVES_HZ / 1000)
    slopes = np.where(octaves < 0, rng.uniform(-0.15, 0.1), rng.uniform(-0.3, 0))
    t60s = t60 * np.exp(slopes * octaves + rng.normal(0, 0.08, len(octaves)))
    levels = rng.normal(0, 1.5, len(octaves)) - rng.uniform(0, 2) * np.maximum(octaves, 0)
    hz, seconds = fft.rfftfreq(len(arrivals), 1 / rate), np.arange(len(arrivals)) / rate
    bands = np.array([np.interp(hz, _OCTAVES_HZ, band) for band in np.eye(len(octaves))])
    envelopes = material.amplitude(np.maximum(levels[:, None] - 60 * seconds / t60s[:, None], -200))
    split = fft.irfft(fft.rfft(arrivals) * bands.astype(np.float32), len(arrivals))
    return np.asarray((split * envelopes).sum(axis=0))
