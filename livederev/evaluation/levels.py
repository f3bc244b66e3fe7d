"""Integrated loudness by ITU-R BS.1770, and the sample peak, of a recording's channels together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import sosfilt

from livederev.dsp.loudness import k_weighting
from livederev.evaluation.measures import Signal

_ABSOLUTE_GATE_LUFS, _RELATIVE_GATE_LU = -70, -10
_OFFSET_DB = -0.691  # cancels the K-weighting's gain at 1 kHz
_HOP_SECONDS, _HOPS_PER_BLOCK = 0.1, 4  # gating blocks of 400 ms, overlapping by 75%
_CHANNEL_WEIGHTS = {"LFE": 0.0, **dict.fromkeys(("BL", "BR", "SL", "SR"), 1.41)}  # the rest, 1


class Levels(NamedTuple):
    loudness: float  # LUFS; -inf if no block passes the gate
    peak: float  # dBFS


class Meter:
    """Takes a recording block by block, and keeps only ten numbers a second of it."""

    def __init__(self, rate: int, positions: Sequence[str]) -> None:
        """`positions` has each channel's speaker as FFmpeg names it, or an empty string."""
        sections = k_weighting(rate)
        sections[1, :3] /= sections[1, 0]  # the standard's high-pass has the numerator 1, -2, 1
        self._sections = np.insert(sections, 3, 1.0, axis=1)
        self._state = np.zeros((len(sections), 2, len(positions)))
        self._weights = np.array([_CHANNEL_WEIGHTS.get(name, 1.0) for name in positions])
        self._hop, self._pending, self._peak = round(_HOP_SECONDS * rate), np.zeros(0), 0.0
        self._hop_powers: list[float] = []

    def add(self, block: Signal) -> None:
        """`block` is (frames, channels), with full scale at 1, and not empty."""
        self._peak = max(self._peak, float(np.abs(block).max()))
        weighted, self._state = sosfilt(self._sections, block, axis=0, zi=self._state)
        with np.errstate(invalid="ignore", over="ignore"):  # the report refuses such samples
            power = np.concatenate([self._pending, weighted**2 @ self._weights])
        whole, self._pending = np.split(power, [len(power) // self._hop * self._hop])
        self._hop_powers += whole.reshape(-1, self._hop).mean(axis=1).tolist()

    def levels(self) -> Levels:
        hops = np.array(self._hop_powers)
        count = max(len(hops) - _HOPS_PER_BLOCK + 1, 0)
        blocks = np.mean([hops[first : first + count] for first in range(_HOPS_PER_BLOCK)], axis=0)
        blocks = blocks[blocks > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
        power = 0.0
        if len(blocks):
            power = blocks[blocks >= blocks.mean() * 10 ** (_RELATIVE_GATE_LU / 10)].mean()
        return Levels(_OFFSET_DB + _decibels(power), 2 * _decibels(self._peak))


def of_mono(audio: Signal, rate: int) -> Levels:
    meter = Meter(rate, [""])
    meter.add(audio[:, None])
    return meter.levels()


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
