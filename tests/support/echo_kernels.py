"""Frames and far ends for the tests of the canceller's kernels."""

import numpy as np

from livederev.dsp import stft
from livederev.dsp.echo import played, voice_band
from livederev.dsp.lanes import LANES

HOP = 128
FRAMING = stft.root_hann_framing(HOP, 4, 4 * HOP)
BINS = 264  # the framing's 257, in whole tiles
VOICE = slice(voice_band.FIRST_BIN, voice_band.END_BIN)


def powers(rng, *shape):
    return np.exp(2 * rng.standard_normal((*shape, BINS))).astype(np.float32)


def as_complex(spectrum):
    return spectrum.real + 1j * spectrum.imag


def from_rows(rows):
    """(parts, tiles, n, row) to complex (parts, n, bins)."""
    return from_tiles(rows[..., :LANES] + 1j * rows[..., LANES : 2 * LANES])


def from_tiles(values):
    return values.transpose(0, 2, 1, 3).reshape(len(values), values.shape[2], -1)


def playing(samples, in_step=True):
    loud = played.create(FRAMING, in_step)
    played.write(loud, samples.ravel(), samples[0].size, 1.0)
    return loud


def spectrum_before(sound, end):
    """Of the window that ends there, with silence outside `sound`."""
    padded = np.pad(sound, 100 * HOP)[: 100 * HOP + end]
    return np.pad(np.fft.rfft(FRAMING.analysis * padded[-4 * HOP :]), (0, BINS - FRAMING.bins))
