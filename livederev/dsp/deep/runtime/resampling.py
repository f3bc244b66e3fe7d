"""To the model's rate and back, a block for a block, with a delay of whole samples.

libsamplerate looks 46 samples ahead. soxr works in long pieces, which there and back would add
40 ms at 44.1 kHz, 73 ms at 16 kHz and 330 ms at 8 kHz.
"""

import math

import numpy as np

from livederev.dsp.deep.runtime.library import BLOCK
from livederev.dsp.kernel import Singles

_CONVERTER = "sinc_medium"  # flat up to 84% of the band, with errors 115 dB down
_LOOK_AHEAD = 50  # samples at the lower rate, with a few to spare for rounding


def both_ways(block: int) -> tuple["Resampler", "Resampler", int]:
    """From `block` samples to the model's BLOCK, the way back, and their delay at our rate."""
    delay = 0 if block == BLOCK else math.ceil(_LOOK_AHEAD * max(block / BLOCK, 1))
    # The silence that covers the look-ahead goes in at our rate, where it must be whole samples.
    there = Resampler(block, BLOCK, silence_in=delay, silence_out=0)
    back = Resampler(BLOCK, block, silence_in=0, silence_out=delay)
    return there, back, 2 * delay


class Resampler:
    """Gives `given` samples for each `taken`, late by the silence that it starts with."""

    def __init__(self, taken: int, given: int, silence_in: int, silence_out: int) -> None:
        import samplerate

        self._converter = samplerate.Resampler(_CONVERTER)
        self._ratio, self._given = given / taken, given
        self._ready = np.zeros(silence_out, np.float32)
        if silence_in:
            self._convert(np.zeros(silence_in, np.float32))

    def process(self, block: Singles) -> Singles:
        if self._ratio == 1:
            return block
        self._convert(block)
        out, self._ready = self._ready[: self._given], self._ready[self._given :]
        return out

    def _convert(self, samples: Singles) -> None:
        self._ready = np.concatenate([self._ready, self._converter.process(samples, self._ratio)])
