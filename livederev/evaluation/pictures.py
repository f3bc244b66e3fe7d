"""The report's pictures: spectrograms as PNG, and level curves as SVG points."""

import numpy as np
from scipy import signal

from livederev.evaluation.measures import RATE, Signal
from livederev.png import encode

RANGE_DB = 70
"""From the loudest colour to black, and from the top of the level chart to its foot."""

COLOURS = ((4, 6, 22), (58, 26, 112), (168, 48, 112), (244, 128, 58), (253, 246, 178))
"""From quiet to loud. Brightness rises all the way, so it reads in grey too."""

_WINDOW = 512
_COLUMNS = 1600  # about as many as a screen shows
_SILENT_POWER = 1e-20


def spectrogram_db(audio: Signal) -> Signal:
    """Power in dB, (bins, columns). A long recording has several frames averaged to a column."""
    hop = min(max(len(audio) // _COLUMNS, 32), _WINDOW // 2)
    frames = np.lib.stride_tricks.sliding_window_view(audio, _WINDOW)[::hop]
    window = signal.windows.hann(_WINDOW, sym=False)
    columns = [
        np.mean(np.abs(np.fft.rfft(group * window)) ** 2, axis=0)
        for group in np.array_split(frames, min(len(frames), _COLUMNS))
    ]
    return np.asarray(10 * np.log10(np.transpose(columns) / window.sum() ** 2 + _SILENT_POWER))


def level_db(audio: Signal) -> Signal:
    """RMS level in dB of full scale, every 20 ms or as the chart's width allows."""
    pieces = np.array_split(audio, min(len(audio) // (RATE // 50), _COLUMNS))
    return 10 * np.log10(np.array([np.mean(piece**2) for piece in pieces]) + _SILENT_POWER)


def png(decibels: Signal, top_db: float) -> bytes:
    """A palette PNG of a spectrogram, low frequencies at the bottom."""
    shades = (255 * _height(decibels[::-1], top_db)).round().astype(np.uint8)
    stops = np.linspace(0, 255, len(COLOURS))
    palette = np.transpose([np.interp(range(256), stops, part) for part in np.transpose(COLOURS)])
    return encode(shades, palette.astype(np.uint8))


def polyline(decibels: Signal, top_db: float) -> str:
    """The points of a curve in a box 1000 wide and 100 high."""
    across = (np.arange(len(decibels)) + 0.5) * 1000 / len(decibels)
    down = 100 * (1 - _height(decibels, top_db))
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))


def _height(decibels: Signal, top_db: float) -> Signal:
    return np.clip(1 + (decibels - top_db) / RANGE_DB, 0, 1)
