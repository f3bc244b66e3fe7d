"""Noise for an example. Half an hour of recordings is too little, so most kinds are synthetic."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from training import material
from training.features import Samples
from training.material import Material, log_uniform

_SECOND_SOURCE_SHARE = 0.4
_FLOOR_SHARE = 0.7  # most microphones add steady noise to whatever else there is
_EQ_SPREAD_DB = 5.0


def noise(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """A mix of up to three kinds, at an RMS of 1."""
    kinds = {_recorded: 0.38, _steady: 0.22, _hum: 0.06, _clicks: 0.17, _babble: 0.1, _notes: 0.07}
    count = 1 + (rng.random() < _SECOND_SOURCE_SHARE)
    drawn = rng.choice(len(kinds), count, p=list(kinds.values()))
    parts = [(list(kinds)[kind], rng.uniform(-10, 0)) for kind in drawn]
    if rng.random() < _FLOOR_SHARE:
        parts.append((_steady, rng.uniform(-35, -8)))
    mix = np.zeros(length, np.float32)
    for make, db in parts:
        colour = material.equaliser(rng, length, rate, _EQ_SPREAD_DB)
        part = material.filtered(make(rng, sources, length, rate), colour)
        mix += material.normalise(part) * material.amplitude(db)
    return material.normalise(mix)


def _recorded(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    recording = material.choose(rng, sources.noise)
    return material.excerpt(rng, recording, length, rate, log_uniform(rng, 0.6, 1.5))


def _steady(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """From white to brown, and at times swelling like traffic."""
    hz = np.maximum(fft.rfftfreq(length, 1 / rate), log_uniform(rng, 30, 400)).astype(np.float32)
    sound = material.filtered(material.white(rng, length), hz ** -rng.uniform(0, 1.2))
    if rng.random() < 0.3:
        sound *= material.wander(rng, length, int(log_uniform(rng, 4, 80)), rng.uniform(1, 6))
    return sound


def _hum(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """Harmonics of the mains, or of a motor."""
    pitch = rng.choice([50, 60, 100, 120, log_uniform(rng, 70, 1500)])
    spectrum = np.zeros(length // 2 + 1, np.complex64)
    bins = np.round(np.arange(1, rng.integers(3, 40)) * pitch * length / rate).astype(int)
    bins = bins[bins < len(spectrum)]
    levels = material.amplitude(rng.normal(0, 7, len(bins))) / np.sqrt(bins)
    spectrum[bins] = levels * np.exp(2j * np.pi * rng.random(len(bins)))
    return np.asarray(fft.irfft(spectrum, length))


def _clicks(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """Keys, knocks and dishes: a few objects, each a burst of noise with ringing modes."""
    seconds = np.arange(rate // 2) / rate
    objects = []
    for _ in range(rng.integers(1, 6)):
        burst = material.white(rng, len(seconds)) * _fade(seconds, log_uniform(rng, 0.001, 0.04))
        burst = material.filtered(burst, material.equaliser(rng, len(burst), rate, 8))
        for _ in range(rng.integers(6)):
            mode = np.sin(2 * np.pi * log_uniform(rng, 80, 0.45 * rate) * seconds)
            burst += rng.random() * mode * _fade(seconds, log_uniform(rng, 0.004, 0.1))
        objects.append(material.normalise(burst))
    return _scatter(rng, objects, length, round(log_uniform(rng, 0.5, 12) * length / rate))


def _babble(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """Enough talkers that none is a voice to keep."""
    talkers = (material.choose(rng, sources.speech) for _ in range(rng.integers(5, 10)))
    voices = [material.excerpt(rng, talker, length, rate, 1.0) for talker in talkers]
    return np.asarray(np.sum(voices, axis=0))


def _notes(rng: Generator, sources: Material, length: int, rate: int) -> Samples:
    """Plucked strings and chimes, whose pitch holds stiller than a voice's."""
    seconds = np.arange(rate, dtype=np.float32) / rate
    root, ring = log_uniform(rng, 80, 700), log_uniform(rng, 0.08, 0.5)
    timbre = material.amplitude(rng.normal(0, 5, rng.integers(2, 14)))
    notes = []
    for semitones in rng.integers(0, 24, 6).tolist():
        pitch, note = root * 2 ** (semitones / 12), np.zeros(rate, np.float32)
        for k, level in enumerate(timbre[: int(rate / 2 / pitch)], 1):
            note += (
                level / k * np.sin(2 * np.pi * k * pitch * seconds) * _fade(seconds, ring / k**0.5)
            )
        notes.append(note * (1 - seconds))
    return _scatter(rng, notes, length, round(rng.uniform(1, 6) * length / rate))


def _fade(seconds: np.ndarray, time_constant: float) -> Samples:
    return np.asarray(np.exp(-np.minimum(seconds / time_constant, 30)), np.float32)


def _scatter(rng: Generator, sounds: list[Samples], length: int, count: int) -> Samples:
    mix = np.zeros(length, np.float32)
    for start in rng.integers(length, size=count):
        sound = sounds[rng.integers(len(sounds))][: length - start]
        mix[start : start + len(sound)] += sound * material.amplitude(rng.normal(0, 5))
    return mix
