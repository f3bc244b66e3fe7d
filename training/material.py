"""The recordings that examples are made of, and the random changes that multiply them."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from training.features import Samples

_SUFFIXES = (".flac", ".ogg", ".wav")
_EQ_POINTS_HZ = np.geomspace(60, 24_000, 12)


class Recording(NamedTuple):
    audio: Samples
    rate: int


class Material(NamedTuple):
    speech: list[Recording]  # dry and clean, a talker to a file
    noise: list[Recording]
    rooms: list[Recording]  # impulse responses


def paths(folder: Path, kind: str) -> list[Path]:
    found = sorted(path for path in (folder / kind).glob("*") if path.suffix in _SUFFIXES)
    if not found:
        raise ValueError(f"{folder / kind} has no audio. Put FLAC, Ogg or WAV files there.")
    return found


def load(folder: Path) -> Material:
    return Material(*([_read(path) for path in paths(folder, kind)] for kind in Material._fields))


def choose(rng: Generator, recordings: list[Recording]) -> Recording:
    """By the root of the duration, so that no long recording dominates and no short one repeats."""
    weights = np.sqrt([len(audio) / rate for audio, rate in recordings])
    return recordings[rng.choice(len(recordings), p=weights / weights.sum())]


def excerpt(rng: Generator, source: Recording, length: int, rate: int, speed: float) -> Samples:
    """`length` samples at `rate`, from a random start, looped if need be, at about that speed."""
    taken = fft.next_fast_len(round(length * speed * source.rate / rate), real=True)
    start = rng.integers(len(source.audio))
    piece = source.audio[start : start + taken]
    piece = np.concatenate([piece, np.resize(source.audio[:taken], taken - len(piece))])
    return normalise(fft.irfft(fft.rfft(piece), length))


def equaliser(rng: Generator, length: int, rate: int, spread_db: float) -> Samples:
    """Smooth random gains for the bins of an FFT of `length`."""
    tilt = rng.normal(0, spread_db) * np.linspace(-1, 1, len(_EQ_POINTS_HZ))
    gains = amplitude(rng.normal(0, spread_db, len(_EQ_POINTS_HZ)) + tilt)
    return np.interp(fft.rfftfreq(length, 1 / rate), _EQ_POINTS_HZ, gains).astype(np.float32)


def filtered(audio: Samples, response: NDArray[np.inexact]) -> Samples:
    """Circular convolution."""
    return np.asarray(fft.irfft(fft.rfft(audio) * response, len(audio)), np.float32)


def wander(rng: Generator, length: int, points: int, spread_db: float) -> Samples:
    """A gain that drifts through so many random points."""
    gains = amplitude(rng.normal(0, spread_db, points))
    return np.interp(np.arange(length), np.linspace(0, length, points), gains).astype(np.float32)


def white(rng: Generator, length: int) -> Samples:
    return rng.standard_normal(length, np.float32)


def amplitude(db: float | NDArray[np.float64]) -> Samples:
    return np.asarray(10 ** (db / 20), np.float32)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def rms(audio: Samples) -> float:
    """Never 0, as it is divided by."""
    return max(math.sqrt(audio @ audio / len(audio)), 1e-12)


def normalise(audio: Samples) -> Samples:
    return audio / rms(audio)


def _read(path: Path) -> Recording:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return Recording(audio[:, 0], rate)
