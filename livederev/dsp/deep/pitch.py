"""Tells a voice from clatter and hiss at any level: only the voice has a pitch."""

import numpy as np

from livederev.dsp.jit import Doubles

BLOCKS = 4  # of 10 ms, which hold three periods of a deep voice
HARMONICS_HZ = (100, 2000)
PITCH_HZ = (70, 400)
# Noises stay under this. Speech in a noisy room passes it in a third of its louder half.
PERIODIC = 0.27


class Pitch:
    def __init__(self, block: int) -> None:
        size, rate = BLOCKS * block, 100 * block
        self._recent, self._window = np.zeros(size), np.hanning(size)
        hz = np.fft.rfftfreq(2 * size, 1 / rate)
        self._band = (hz > HARMONICS_HZ[0]) & (hz < HARMONICS_HZ[1])
        self._periods = slice(rate // PITCH_HZ[1], rate // PITCH_HZ[0])
        self._was_periodic = False

    def is_in(self, block: Doubles) -> bool:
        """Whether  max(r[period]) > PERIODIC r[0]  for this block and the one before.

        r is the inverse transform of the magnitudes. With powers, one ringing resonance would do.
        """
        recent = self._recent
        recent[: -len(block)], recent[-len(block) :] = recent[len(block) :], block
        r = np.fft.irfft(self._band * np.abs(np.fft.rfft(self._window * recent, 2 * len(recent))))
        before, self._was_periodic = self._was_periodic, r[self._periods].max() > PERIODIC * r[0]
        return bool(before and self._was_periodic)
