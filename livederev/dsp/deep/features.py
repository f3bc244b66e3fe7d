"""What the network sees of a frame: levels in ERB bands, and the low bins, each normalised.

A window of 20 ms has bins of 50 Hz at any rate, so no resampler is needed. Those that a lower
rate lacks are empty.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.packed import Packed

BINS = 481  # at the model's 48 kHz
BIN_HZ = 50
BANDS, MIN_BAND_BINS = 32, 2
LOW_BINS = 96  # up to 4.8 kHz

# These four are the authors'.
SILENT_BAND_POWER = 1e-10
LEVEL_RANGE_DB = 40.0
FIRST_LEVELS_DB = (-60, -90)  # from the lowest band to the highest
FIRST_MAGNITUDES = (1e-3, 1e-4)

MIN_MAGNITUDE = 1e-14  # keeps the mean, which is divided by, from decaying to 0
# In training, narrow-band sound had passed a resampler's filter. With an abrupt edge in its place,
# ESTOI falls by about 0.008. These are shares of the Nyquist frequency, and their gains.
TAPER_AT, TAPER_DB = (0.84, 0.89, 0.92, 0.96, 1.0), (0, -1, -8, -29, -80)


class Features(NamedTuple):
    levels: Singles  # (BANDS, 1) a result
    spectrum: Singles  # (LOW_BINS, 2) a result: the real and imaginary parts
    edges: Integers  # (BANDS + 1,) each band's first bin
    scale: Doubles  # (bins that both this rate and the model have,)
    mean_level: Doubles  # (BANDS,) dB
    mean_magnitude: Doubles  # (LOW_BINS,)


def band_edges() -> Integers:
    """Equal steps on the ERB scale of Glasberg and Moore, but no band under MIN_BAND_BINS."""
    corner = 24.7 * 9.265 / BIN_HZ
    edges = np.rint(corner * np.expm1(np.linspace(0, math.log1p((BINS - 1) / corner), BANDS + 1)))
    edges[-1] = BINS
    return np.maximum(edges.astype(np.int64), MIN_BAND_BINS * np.arange(BANDS + 1))


def create(window: int) -> Packed[Features]:
    bins = window // 2 + 1
    scale = np.full(min(bins, BINS), 1 / window)
    if bins < BINS:
        scale *= 10 ** (np.interp(np.linspace(0, 1, bins), TAPER_AT, TAPER_DB) / 20)
    features = Features(
        np.zeros((BANDS, 1), np.float32),
        np.zeros((LOW_BINS, 2), np.float32),
        band_edges(),
        scale,
        np.linspace(*FIRST_LEVELS_DB, BANDS),
        np.linspace(*FIRST_MAGNITUDES, LOW_BINS),
    )
    return Packed([features])


@kernel
def extract(features: Packed[Features], spectrum: Spectra, decay: float) -> None:
    """With X = scale * spectrum, and <.> a running mean that keeps `decay` of itself in a hop:

    L = 10 log10(mean over a band of |X|^2 + SILENT_BAND_POWER)
    levels = (L - <L>) / LEVEL_RANGE_DB,    spectrum = X / sqrt(<|X|>)
    """
    levels, normalised, edges, scale, mean_level, mean_magnitude = features[0]
    for band in range(BANDS):
        power, bins, factors = 0.0, spectrum[edges[band] :], scale[edges[band] : edges[band + 1]]
        for k in range(len(factors)):
            power += factors[k] ** 2 * (bins[k].real ** 2 + bins[k].imag ** 2)
        level = 10 * math.log10(power / (edges[band + 1] - edges[band]) + SILENT_BAND_POWER)
        mean_level[band] = level + decay * (mean_level[band] - level)
        levels[band, 0] = (level - mean_level[band]) / LEVEL_RANGE_DB
    for k in range(min(LOW_BINS, len(scale))):
        real, imag = scale[k] * spectrum[k].real, scale[k] * spectrum[k].imag
        magnitude = max(math.sqrt(real**2 + imag**2), MIN_MAGNITUDE)
        mean_magnitude[k] = magnitude + decay * (mean_magnitude[k] - magnitude)
        # Fainter bins would be denormal numbers in float32, which are slow.
        factor = (magnitude > MIN_MAGNITUDE) / math.sqrt(mean_magnitude[k])
        normalised[k, 0], normalised[k, 1] = factor * real, factor * imag
