"""DeepFilterNet3's short-time spectrum and input features, for a whole clip at any rate."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from livederev.dsp.deep import features as kernel

Samples = NDArray[np.float32]
Spectrum = NDArray[np.complex64]

FULL_RATE = 48_000
FRAME_RATE = 100
BINS = kernel.BINS  # 50 Hz apart at every rate
FILTERED_BINS = kernel.LOW_BINS  # the deep filter replaces these, and the band mask scales the rest
BAND_WIDTHS = np.diff(kernel.band_edges())
BANDS = len(BAND_WIDTHS)
BAND_OF_BIN = np.repeat(np.arange(BANDS), BAND_WIDTHS)

_MEAN_DECAY = 0.99
_INITIAL_DB = np.linspace(*kernel.FIRST_LEVELS_DB, BANDS)
_INITIAL_MAGNITUDE = np.linspace(*kernel.FIRST_MAGNITUDES, FILTERED_BINS)


def vorbis_window(length: int) -> Samples:
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return np.sin(np.pi / 2 * sine**2).astype(np.float32)


def analyse(audio: Samples, rate: int) -> Spectrum:
    """(frames, BINS). Frame t ends with hop t, and bins above Nyquist are empty."""
    hop = rate // FRAME_RATE
    frames = sliding_window_view(np.pad(audio, (hop, 0)), 2 * hop)[::hop]
    spectrum = np.zeros((len(frames), BINS), np.complex64)
    spectrum[:, : hop + 1] = fft.rfft(frames * vorbis_window(2 * hop), norm="forward")
    return spectrum


def band_power(spectrum: Spectrum) -> Samples:
    """(frames, BANDS): the mean over each ERB band."""
    starts = np.cumsum(BAND_WIDTHS) - BAND_WIDTHS
    sums = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, starts, axis=1)
    return np.asarray(sums / BAND_WIDTHS, np.float32)


def features(spectrum: Spectrum, rate: int) -> tuple[Samples, Spectrum]:
    """Normalised band levels (frames, BANDS) and low bins (frames, FILTERED_BINS)."""
    if rate < FULL_RATE:
        taper_db = np.interp(
            np.arange(BINS) / (rate // FRAME_RATE), kernel.TAPER_AT, kernel.TAPER_DB
        )
        spectrum = spectrum * (10 ** (taper_db / 20)).astype(np.float32)
    levels = 10 * np.log10(band_power(spectrum) + kernel.SILENT_BAND_POWER)
    levels = (levels - _running_mean(levels, _INITIAL_DB)) / kernel.LEVEL_RANGE_DB
    low = spectrum[:, :FILTERED_BINS]
    scale = np.sqrt(_running_mean(np.abs(low), _INITIAL_MAGNITUDE))
    return levels, np.asarray(low / scale, np.complex64)


def _running_mean(values: Samples, initial: NDArray[np.float64]) -> Samples:
    state = _MEAN_DECAY * initial[None]
    mean, _ = signal.lfilter([1 - _MEAN_DECAY], [1, -_MEAN_DECAY], values, axis=0, zi=state)
    return np.asarray(mean, np.float32)
