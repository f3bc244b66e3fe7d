"""Tells a voice from clatter and hiss at any level: only the voice has a pitch."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp import fft
from livederev.dsp.kernel import Doubles, Spectra, kernel
from livederev.dsp.packed import Packed

RATE, HOP = 16_000, 160  # the sound is averaged to this rate, so the cost is the same at any
WINDOW = 4 * HOP  # holds three periods of a deep voice
HARMONICS_HZ = (100, 2000)
PITCH_HZ = (70, 400)
# Noises stay under this. Speech in a noisy room passes it in a third of its louder half.
PERIODIC = 0.27

_FFT_SIZE = 2 * WINDOW
_LOW_BIN, _HIGH_BIN = (hz * _FFT_SIZE // RATE for hz in HARMONICS_HZ)
_LONGEST, _SHORTEST = (RATE // hz for hz in PITCH_HZ)


class Pitch(NamedTuple):
    recent: Doubles  # (WINDOW,)
    window: Doubles
    plan: fft.Plan
    frame: Doubles  # scratch, as is the next
    spectrum: Spectra


def create() -> Packed[Pitch]:
    frame, spectrum = np.zeros(_FFT_SIZE), np.zeros(WINDOW + 1, np.complex128)
    plan = fft.create(_FFT_SIZE)
    return Packed([Pitch(np.zeros(WINDOW), np.hanning(WINDOW), plan, frame, spectrum)])


@kernel
def is_periodic(pitch: Packed[Pitch], samples: Doubles) -> bool:
    """Take in 10 ms of samples, and return whether  max(r[period]) > PERIODIC * r[0].

    r is the inverse transform of the magnitudes. With powers, one ringing resonance would do.
    """
    recent, window, plan, frame, spectrum = pitch[0]
    for t in range(WINDOW - HOP):
        recent[t] = recent[t + HOP]
    _average(samples, recent[WINDOW - HOP :])
    for t in range(WINDOW):
        frame[t], frame[WINDOW + t] = window[t] * recent[t], 0.0
    fft.forward(plan, frame, spectrum)
    for k in range(len(spectrum)):
        power = spectrum[k].real ** 2 + spectrum[k].imag ** 2
        spectrum[k] = math.sqrt(power) if _LOW_BIN < k < _HIGH_BIN else 0.0
    fft.inverse(plan, spectrum, frame)
    peak = 0.0
    for period in range(_SHORTEST, _LONGEST):
        peak = max(peak, frame[period])
    return bool(peak > PERIODIC * frame[0])


@kernel
def _average(samples: Doubles, means: Doubles) -> None:
    """Resample by area: each of `means` is the mean over its share of the time of `samples`."""
    step, whole, total, before = len(samples) / len(means), 0, 0.0, 0.0
    for t in range(len(means)):
        end = (t + 1) * step
        while whole + 1 <= end and whole < len(samples) - 1:
            total += samples[whole]
            whole += 1
        integral = total + (end - whole) * samples[whole]
        means[t], before = (integral - before) / step, integral
