"""Finds a piece of the far end in the microphone's sound, by generalised cross-correlation.

Both are whitened (GCC-PHAT), which turns an echo path's direct sound into a sharp peak. That would
drown a chime or a ring tone in its empty bins, so those get a matched filter instead.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Sound = NDArray[np.float32]  # (samples,) at RATE
_Spectra = NDArray[np.complexfloating[Any, Any]]

RATE = 8000  # has the bulk of speech, music and notification sounds
_FFT_SIZE = 1 << 18  # 32.8 s: the most of the microphone that is searched at once

_HOP = 256  # 32 ms: the near and far talkers seldom fill the same bin of such a frame
_WINDOW = np.sin(np.pi * np.arange(2 * _HOP, dtype=np.float32) / (2 * _HOP))
_TINY = np.float32(1e-20)

# The highest of _FFT_SIZE Gaussian values exceeds this many deviations less than once in a million.
_MIN_PEAK = 7.0
_MIN_RMS = 1.3  # of a slot, in deviations: far from a loudspeaker, reflections outweigh the peak
_GAUSSIAN_MEDIAN = 0.6745  # of its magnitude, in deviations
_MEDIAN_STEP = 8  # so sparse a sample of the lags will do
# Of the piece's loudest frame. Its quiet frames may hold the near talker's own returning echo.
_GATE = 0.2
_TONE_BINS, _TONE_SHARE = 12, 0.98  # a piece is tonal if so few bins have that much of its power
_TONE_BAND = 33  # bins: 500 Hz, within which a tone stands out, and a voice's harmonic does not
_MIN_TONE_MATCH = 0.4  # a clean copy gives 1, and speech seldom over 0.2

_SLOT = RATE // 20  # samples: a room's reflections within 50 ms count as one peak
_PEAK_SLOTS = 5  # a peak is the highest of so many
_RIVAL_SHARE = 0.4  # of the best peak. A far end that repeats itself gives several such.


class Peaks(NamedTuple):
    lags: NDArray[np.float64]  # seconds
    scores: NDArray[np.float32]  # multiples of the threshold of significance
    is_tonal: bool  # and so its lags are rough


class Correlator:
    def __init__(self, microphone: Sound) -> None:
        self._spectra = _stft(microphone)
        # Each bin of each frame at one level, so that a loud near talker cannot drown the echo.
        self._whitened = _transform(self._spectra / (np.abs(self._spectra) + _TINY))

    def peaks(self, piece: Sound, start: int, seconds: int) -> Peaks:
        """The significant ones among `seconds` of lags, which count from the sample `start`."""
        spectra, lags = _stft(piece - piece.mean()), slice(start, start + seconds * RATE)
        is_tonal = _is_tonal(spectra)
        slots, best = self._match_tone(spectra, lags) if is_tonal else self._phat(spectra, lags)
        is_peak = best >= max(1, _RIVAL_SHARE * best.max())
        # Part of a tone matches all along that tone, which only other pieces can narrow down.
        if not is_tonal:
            around = sliding_window_view(np.pad(best, _PEAK_SLOTS // 2), _PEAK_SLOTS)
            is_peak &= best == around.max(axis=1)
        (found,) = np.nonzero(is_peak)
        return Peaks((found * _SLOT + slots[found].argmax(axis=1)) / RATE, best[found], is_tonal)

    def _phat(self, spectra: _Spectra, lags: slice) -> tuple[Sound, Sound]:
        """The correlation's magnitude, (slots, _SLOT), and the score of each slot."""
        levels = np.linalg.norm(spectra, axis=1, keepdims=True)
        cross = self._whitened * _transform(spectra * (levels > _GATE * levels.max())).conj()
        correlation = np.abs(np.fft.irfft(cross / (np.abs(cross) + _TINY))[lags])
        # In the noisiest second, as silence in the microphone would understate it. By the median,
        # which the echo's own reverb hardly raises.
        medians = np.median(correlation.reshape(-1, RATE)[:, ::_MEDIAN_STEP], axis=1)
        deviation = medians.max() / _GAUSSIAN_MEDIAN
        slots = correlation.reshape(-1, _SLOT)
        direct, diffuse = slots.max(axis=1), np.sqrt(np.square(slots).mean(axis=1))
        return slots, np.maximum(direct / _MIN_PEAK, diffuse / _MIN_RMS) / (deviation + _TINY)

    def _match_tone(self, spectra: _Spectra, lags: slice) -> tuple[Sound, Sound]:
        template = _transform(spectra).conj()
        clean = np.fft.irfft(_transform(_prominence(spectra)) * template)[0]
        slots = np.abs(np.fft.irfft(self._prominent * template)[lags]).reshape(-1, _SLOT)
        return slots, slots.max(axis=1) / (_MIN_TONE_MATCH * clean)

    @functools.cached_property
    def _prominent(self) -> _Spectra:
        return _transform(_prominence(self._spectra))


def _is_tonal(spectra: _Spectra) -> bool:
    power = np.sort(np.square(np.abs(spectra)).sum(axis=0))
    return bool(power[-_TONE_BINS:].sum() > _TONE_SHARE * power.sum())


def _prominence(spectra: _Spectra) -> _Spectra:
    """Each bin over the mean magnitude of its band."""
    magnitudes = np.pad(np.abs(spectra), ((0, 0), (_TONE_BAND // 2,) * 2), "reflect")
    means = sliding_window_view(magnitudes, _TONE_BAND, axis=1).mean(axis=2)
    prominence: _Spectra = spectra / (means + _TINY)
    return prominence


def _stft(sound: Sound) -> _Spectra:
    padded = np.pad(sound, (_HOP, _HOP + -len(sound) % _HOP))
    return np.fft.rfft(sliding_window_view(padded, 2 * _HOP)[::_HOP] * _WINDOW)


def _transform(spectra: _Spectra) -> _Spectra:
    """From short-time spectra to that of the whole sound."""
    frames = np.fft.irfft(spectra) * _WINDOW
    return np.fft.rfft((frames[:-1, _HOP:] + frames[1:, :_HOP]).reshape(-1), _FFT_SIZE)
