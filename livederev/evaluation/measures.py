"""The paper's three measures, on mono signals at RATE.

fwSegSNR and cepstral distance are as in the REVERB challenge; SRMR is Falk, Zheng and Chan's.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Signal = NDArray[np.float64]

RATE = 16_000

_FRAME, _STEP, _FFT = 400, 160, 512  # 25 ms every 10 ms
_FRAMES_AT_ONCE = 4096  # bounds the memory for a long file
_MEL_BANDS = 23
_SNR_RANGE_DB = (-10, 35)
_CEPSTRAL_ORDER = 24
_SPECTRAL_FLOOR = 1e-5  # -100 dB
_MAX_DISTANCE_DB = 10
_SILENT_BAND = 1e-12  # so that a frame of digital silence has a finite SNR

_EAR_CHANNELS, _LOWEST_EAR_HZ = 23, 125
_EAR_Q, _NARROWEST_ERB_HZ = 9.26449, 24.7  # Glasberg and Moore: ERB = f / Q + 24.7
_MODULATION_HZ, _MODULATION_Q = np.geomspace(4, 128, 8), 2
_SPEECH_MODULATIONS = 4  # syllables fill the bands up to 18 Hz, and a room the rest
_ENERGY_FRAME, _ENERGY_STEP = 4096, 1024  # 256 ms every 64 ms

MIN_SAMPLES = _ENERGY_FRAME


def fwsegsnr(reference: Signal, audio: Signal) -> float:
    """Frequency-weighted segmental SNR in dB. Higher is better; 35 is a perfect match."""
    bank = _mel_bank()
    target, heard = (
        np.concatenate([part @ bank for part in _spectra(x)]) for x in (reference, audio)
    )
    target += _SILENT_BAND
    band_snr = 20 * np.log10(target / np.maximum(np.abs(heard - target), _SILENT_BAND / 1000))
    weight = target**0.2
    frame_snr = (weight * band_snr).sum(axis=1) / weight.sum(axis=1)
    return float(frame_snr.clip(*_SNR_RANGE_DB).mean())


def cepstral_distance(reference: Signal, audio: Signal) -> float:
    """Mean cepstral distance in dB. Lower is better; 0 is a perfect match."""
    difference = _cepstra(reference) - _cepstra(audio)
    both_sides = np.r_[1, np.full(_CEPSTRAL_ORDER, 2)]  # the cepstrum is symmetric about c[0]
    distance = 10 * np.log10(np.e) * np.sqrt(difference**2 @ both_sides)
    return float(distance.clip(max=_MAX_DISTANCE_DB).mean())


def srmr(audio: Signal) -> float:
    """Speech-to-reverberation modulation energy ratio. Higher is drier."""
    offset = _EAR_Q * _NARROWEST_ERB_HZ
    ear_hz = np.geomspace(_LOWEST_EAR_HZ + offset, RATE / 2 + offset, _EAR_CHANNELS, False) - offset

    starts = np.zeros(len(audio) - _ENERGY_FRAME + 1)
    starts[::_ENERGY_STEP] = 1
    # How much each sample counts, over all the windowed frames that hold it.
    coverage = signal.oaconvolve(starts, signal.windows.hamming(_ENERGY_FRAME, sym=False) ** 2)
    bandpasses = [signal.iirpeak(hz, _MODULATION_Q, fs=RATE) for hz in _MODULATION_HZ]

    energy = np.zeros((_EAR_CHANNELS, len(bandpasses)))
    for channel, hz in enumerate(ear_hz):
        heard = signal.lfilter(*signal.gammatone(hz, "iir", fs=RATE), audio)
        envelope = np.abs(signal.hilbert(heard, fft.next_fast_len(len(audio)))[: len(audio)])
        energy[channel] = [signal.lfilter(*b, envelope) ** 2 @ coverage for b in bandpasses]

    # An ear channel cannot carry modulations faster than it is wide.
    share = energy.sum(axis=1).cumsum() / energy.sum()
    bandwidth = ear_hz[np.searchsorted(share, 0.9)] / _EAR_Q + _NARROWEST_ERB_HZ
    lower_edges = _MODULATION_HZ * (1 - 1 / (2 * _MODULATION_Q))
    last = max(int(np.searchsorted(lower_edges, bandwidth)), _SPEECH_MODULATIONS + 1)
    per_band = energy.sum(axis=0)
    return float(per_band[:_SPEECH_MODULATIONS].sum() / per_band[_SPEECH_MODULATIONS:last].sum())


def _spectra(x: Signal) -> Iterator[Signal]:
    """Magnitude spectra of `x` scaled to unit energy, some thousands of frames at a time."""
    window = signal.windows.hann(_FRAME + 2)[1:-1] / np.sqrt(x @ x)
    frames = np.lib.stride_tricks.sliding_window_view(x, _FRAME)[::_STEP]
    for start in range(0, len(frames), _FRAMES_AT_ONCE):
        yield np.abs(fft.rfft(frames[start : start + _FRAMES_AT_ONCE] * window, _FFT))


def _mel_bank() -> Signal:
    """Triangles, (bins, bands), whose corners are evenly spaced in mel."""
    corners = 700 * np.expm1(np.linspace(0, np.log1p(RATE / 2 / 700), _MEL_BANDS + 2))
    hz = fft.rfftfreq(_FFT, 1 / RATE)[:, None]
    rising = (hz - corners[:-2]) / np.diff(corners)[:-1]
    falling = (corners[2:] - hz) / np.diff(corners)[1:]
    return np.asarray(np.minimum(rising, falling).clip(min=0))


def _cepstra(x: Signal) -> Signal:
    floor = _SPECTRAL_FLOOR * max(part.max() for part in _spectra(x)) or _SILENT_BAND
    parts = (fft.irfft(np.log(part.clip(min=floor))) for part in _spectra(x))
    cepstra = np.concatenate([part[:, : _CEPSTRAL_ORDER + 1].copy() for part in parts])
    return np.asarray(cepstra - cepstra.mean(axis=0))
