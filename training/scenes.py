"""One example as audio: the dereverberator's output, and what the network should make of it."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from livederev import Config, dereverberate
from training import material, noises, rooms, voices
from training.features import FULL_RATE, Samples
from training.material import Material, amplitude, log_uniform

SECONDS = 10

_MADE_SECONDS = 12  # the last two are silent, so that no reverb wraps round in the FFT
_FADE_SECONDS = 0.01
_LEVELS_DBFS = (-35, -18)  # what the leveller lets through
_CONTENT_RATES = {8_000: 0.03, 16_000: 0.56, 24_000: 0.04, 32_000: 0.04, FULL_RATE: 0.33}
_UPSAMPLED_SHARE = 0.65  # of band-limited sound: it comes in a 48 kHz stream
_DEPTHS = {0.0: 0.08, 0.5: 0.84, 1.0: 0.08}  # 0.5 is the default with `deep`
_NOISE_IN_ROOM_SHARE = 0.6
_SIXTEEN_BIT_SHARE = 0.4
_MAX_EQ_SPREAD_DB = 4.5

_Range = tuple[float, float]


class Setting(NamedTuple):
    share: float
    t60: _Range | None  # None for no room
    drr_db: _Range
    snr_db: _Range
    keeps_noise: bool = False


_SETTINGS = {
    "far": Setting(0.27, (0.25, 1.3), (-10, 6), (25, 60)),
    "far in noise": Setting(0.27, (0.25, 1.3), (-10, 8), (3, 25)),
    "desk": Setting(0.22, (0.15, 0.7), (3, 18), (3, 35)),
    "close in noise": Setting(0.17, None, (0, 0), (-3, 25)),
    # A good recording must pass unchanged, with the faint floor under its speech.
    "studio": Setting(0.07, None, (0, 0), (42, 70), keeps_noise=True),
}


class Scene(NamedTuple):
    heard: Samples
    target: Samples
    rate: int


def scene(rng: Generator, sources: Material) -> Scene:
    rate = int(rng.choice(list(_CONTENT_RATES), p=list(_CONTENT_RATES.values())))
    settings = list(_SETTINGS.values())
    setting = settings[rng.choice(len(settings), p=[setting.share for setting in settings])]
    pair = _record(rng, sources, setting, rate)
    if rate < FULL_RATE and rng.random() < _UPSAMPLED_SHARE:
        kaiser = ("kaiser", rng.uniform(4, 10))  # resamplers differ in the images that they leave
        pair, rate = signal.resample_poly(pair, FULL_RATE, rate, axis=1, window=kaiser), FULL_RATE
    microphone, target = pair
    if rng.random() < _SIXTEEN_BIT_SHARE:
        microphone = np.round(microphone * 2**15) / 2**15
    depth = float(rng.choice(list(_DEPTHS), p=list(_DEPTHS.values())))
    return Scene(dereverberate(microphone, rate, Config(depth=depth)), target, rate)


def _record(rng: Generator, sources: Material, setting: Setting, rate: int) -> Samples:
    """(2, samples): the microphone's signal, and the target."""
    length, kept = _MADE_SECONDS * rate, SECONDS * rate
    speech = voices.voice(rng, sources.speech, kept, rate)
    speech *= np.minimum(np.arange(kept, dtype=np.float32) / (_FADE_SECONDS * rate), 1)
    device = _device(rng, length, rate)
    wet = dry = fft.rfft(speech, length) * device
    noise = fft.rfft(noises.noise(rng, sources, length, rate)) * device
    if setting.t60:
        t60 = log_uniform(rng, *setting.t60)
        response = rooms.room(rng, sources.rooms, rate, t60, rng.uniform(*setting.drr_db))
        wet = dry * fft.rfft(response, length)
        dry = dry * fft.rfft(rooms.shortened(response, rate), length)
        if rng.random() < _NOISE_IN_ROOM_SHARE:
            noise *= fft.rfft(
                rooms.room(rng, sources.rooms, rate, t60, rng.uniform(-10, 5)), length
            )
    wet, dry, noise = (fft.irfft(x, length)[:kept] for x in (wet, dry, noise))
    noise *= material.rms(wet) / material.rms(noise) * amplitude(-rng.uniform(*setting.snr_db))
    pair = np.stack([wet + noise, dry + noise * setting.keeps_noise])
    gain = amplitude(rng.uniform(*_LEVELS_DBFS)) / material.rms(pair[0])
    return np.asarray(pair * min(float(gain), 1 / np.abs(pair).max()), np.float32)


def _device(rng: Generator, length: int, rate: int) -> Samples:
    """A microphone's gain in each bin: colour, and at times a bass cut or a codec's low-pass."""
    gains = material.equaliser(rng, length, rate, rng.uniform(0, _MAX_EQ_SPREAD_DB))
    hz = fft.rfftfreq(length, 1 / rate).astype(np.float32)
    if rng.random() < 0.4:
        gains *= hz**2 / np.hypot(hz**2, log_uniform(rng, 50, 300) ** 2)
    if rng.random() < 0.2:
        gains /= 1 + (hz / (rng.uniform(0.5, 0.95) * rate / 2)) ** 40
    return gains
