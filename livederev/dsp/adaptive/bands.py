"""From FFT bins to the factorization's bands, and back.

A single bin's power is too erratic for a model that ignores phase; a band's mean obeys it.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Integers, Singles, kernel

SPEECH_BANDS = 32
"""Bands up to 8 kHz. A higher rate adds more at the same spacing, so the rate changes little."""

_SPEECH_TOP_HZ = 8000
_KNEE_HZ = 1000  # centres are even in log(1 + f / knee): linear below it, logarithmic above


class Bands(NamedTuple):
    """Overlapping triangles. Bins edges[b] to edges[b + 1] - 1 lie between centres b and b + 1."""

    edges: Integers  # (bands,)
    upper: Singles  # (bins,) a bin's weight in the band above it; the rest is the band below's
    area: Doubles  # (bands,) the sum of each band's weights


def create(rate: int, fft_size: int) -> Bands:
    warped = np.log1p(np.fft.rfftfreq(fft_size, 1 / rate) / _KNEE_HZ)
    spacing = math.log1p(_SPEECH_TOP_HZ / _KNEE_HZ) / (SPEECH_BANDS - 1)
    gaps = round(warped[-1] / spacing)
    position = warped / warped[-1] * gaps
    below = np.minimum(position.astype(np.int64), gaps - 1)
    upper = position - below
    area = np.bincount(below, 1 - upper, gaps + 1) + np.bincount(below + 1, upper, gaps + 1)
    edges = np.searchsorted(below, np.arange(gaps + 1))
    return Bands(edges, upper.astype(np.float32), area.astype(np.float64))


@kernel
def pool(bands: Bands, power: Singles, pooled: Doubles) -> None:
    """pooled[b] = sum(weight[b, k] * power[k]) / sum(weight[b, k])"""
    pooled[0] = 0.0
    for b in range(len(pooled) - 1):
        first, end = bands.edges[b], bands.edges[b + 1]
        upper, part = bands.upper[first:end], power[first:end]
        falling = rising = np.float32(0)
        for k in range(len(part)):
            falling += (np.float32(1) - upper[k]) * part[k]
            rising += upper[k] * part[k]
        pooled[b] = (pooled[b] + falling) / bands.area[b]
        pooled[b + 1] = rising
    pooled[-1] /= bands.area[-1]


@kernel
def spread(bands: Bands, per_band: Doubles, per_bin: Singles) -> None:
    """per_bin[k] = sum(weight[b, k] * per_band[b]): straight lines between the centres."""
    for b in range(len(per_band) - 1):
        first, end = bands.edges[b], bands.edges[b + 1]
        upper, part = bands.upper[first:end], per_bin[first:end]
        low, high = np.float32(per_band[b]), np.float32(per_band[b + 1])
        for k in range(len(part)):
            part[k] = (np.float32(1) - upper[k]) * low + upper[k] * high
