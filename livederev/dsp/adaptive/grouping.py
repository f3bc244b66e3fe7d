"""Tells which channels are microphones that can help each other.

A second microphone helps only if it hears the same talker from another place. So two channels are
joined when their powers rise and fall alike, but not exactly alike. A channel that is dead, a copy,
or another talker's stays by itself, and is cleaned just as it is without `array`.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import background, bands
from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.stft import BATCH, SILENT_POWER

FIRST_BIN, BINS = 16, 96  # from 500 Hz, below which near microphones hear the same, to 3.5 kHz
_SIZE_UP_TO_8_KHZ = 512  # of an FFT; speech is told from the bins that it has
TREND = np.float32(0.1)  # per hop: 80 ms
MEMORY = 1 - 1 / 125  # per hop of speech: a second
LEAST_HOPS = 24  # of speech, before a verdict

# Of the likeness. Each is a pair: to be joined, and to stay so, since every change costs what the
# predictor has learned.
RELATED = (0.22, 0.1)
DISTINCT = (0.75, 0.92)
MOST_LEVEL_RATIO = 1e4  # 40 dB down is crosstalk
# A member that falls this far under another has dropped out. That must be seen sooner than the
# likeness can tell, as the others' taps count on it.
FADED, QUICK = 0.005, 0.6  # of power; and the smoothing per hop
SPEAKING = 0.02  # of the other's usual power. In a pause, one's hiss may well be far weaker.

HOPS, SPEECH_HOPS = 0, 1


class Grouping(NamedTuple):
    """The first axis of most arrays is the channel."""

    groups: Integers  # the result: the number of each one's group, which is less than `channels`
    scales: Doubles  # likewise: the amplitude that brings each to its group's level
    products: Doubles  # (channels, channels): the recent sum of surprise[i] * surprise[j]
    levels: Doubles  # the recent sum of power
    quick: Doubles  # the power just now
    trend: Singles  # (channels, BINS)
    surprise: Singles  # likewise
    counts: Integers  # by HOPS and SPEECH_HOPS
    bands: bands.Bands
    background: background.Background  # of all channels together
    power: Singles  # (bins,) scratch
    band_power: Doubles  # (bands,) scratch


def create(rate: int, fft_size: int, channels: int) -> Grouping:
    size = min(fft_size, _SIZE_UP_TO_8_KHZ)
    layout = bands.create(rate * size // fft_size, size)
    return Grouping(
        groups=np.arange(channels),
        scales=np.ones(channels),
        products=np.zeros((channels, channels)),
        levels=np.zeros(channels),
        quick=np.full(channels, SILENT_POWER),
        trend=np.zeros((channels, BINS), np.float32),
        surprise=np.zeros((channels, BINS), np.float32),
        counts=np.zeros(2, np.int64),
        bands=layout,
        background=background.create(len(layout.area), assumed_floor=math.inf),
        power=np.zeros(size // 2 + 1, np.float32),
        band_power=np.zeros(len(layout.area)),
    )


@kernel
def observe(state: Grouping, spectra: Spectra, count: int) -> bool:
    """Take in `count` frames of each channel. Regroup before every BATCH-th, and return if so.

        surprise = (power - trend) / (power + trend)     in each bin; it knows no level

    spectra : (channels * BATCH, bins). The frames must not reach past a multiple of BATCH.
    """
    due = count > 0 and state.counts[HOPS] % BATCH == 0 and state.counts[SPEECH_HOPS] >= LEAST_HOPS
    if due:
        _regroup(state)
    state.counts[HOPS] += count
    channels, silent = len(state.groups), np.float32(SILENT_POWER)
    for i in range(count):
        state.power[:] = silent
        for c in range(channels):
            spectrum, trend, surprise = spectra[c * BATCH + i], state.trend[c], state.surprise[c]
            for k in range(len(state.power)):
                state.power[k] += np.float32(spectrum[k].real ** 2 + spectrum[k].imag ** 2)
            mean = total = np.float32(0)
            for k in range(BINS):
                value = spectrum[FIRST_BIN + k]
                power = np.float32(value.real**2 + value.imag**2) + silent
                total += power
                trend[k] += TREND * (power - trend[k])
                surprise[k] = (power - trend[k]) / (power + trend[k])
                mean += surprise[k] / np.float32(BINS)
            for k in range(BINS):  # any two talkers may happen to start together
                surprise[k] -= mean
            state.quick[c] += QUICK * (total - state.quick[c])
        bands.pool(state.bands, state.power, state.band_power)
        background.track(state.background, state.band_power)
        if background.hears_speech(state.background, state.band_power):
            _remember(state)
    return bool(due)


@kernel
def likeness(state: Grouping, first: int, second: int) -> float:
    """The correlation of their surprises: 0 for strangers and 1 for copies."""
    products = state.products
    squares = products[first, first] * products[second, second]
    return float(products[first, second] / math.sqrt(squares + SILENT_POWER))


@kernel
def _remember(state: Grouping) -> None:
    state.counts[SPEECH_HOPS] += 1
    for c in range(len(state.groups)):
        level = np.float32(0)
        for k in range(BINS):
            level += state.trend[c, k]
        state.levels[c] = MEMORY * state.levels[c] + level
        for other in range(c + 1):
            product = np.float32(0)
            for k in range(BINS):
                product += state.surprise[other, k] * state.surprise[c, k]
            state.products[other, c] = MEMORY * state.products[other, c] + product
            state.products[c, other] = state.products[other, c]


@kernel
def _regroup(state: Grouping) -> None:
    """Those who stay keep their group's number, and with it what its chain has learned."""
    channels = len(state.groups)
    for c in range(channels):
        for mate in range(channels):
            if state.groups[mate] == state.groups[c] and _has_faded(state, c, mate):
                _leave(state, c)
                state.levels[c] = state.levels[mate] * state.quick[c] / state.quick[mate]
                for other in range(channels):  # what it was like says nothing now
                    if other != c:
                        state.products[c, other] = state.products[other, c] = 0.0
    for c in range(channels - 1, -1, -1):
        if _size(state, state.groups[c]) > 1 and not _suits(state, c, state.groups[c], 1):
            _leave(state, c)
    for c in range(channels - 1, -1, -1):
        for mate in range(channels):
            alone, ratio = _size(state, state.groups[c]) == 1, state.levels[mate] / state.levels[c]
            in_reach = mate != c and max(ratio, 1 / ratio) < MOST_LEVEL_RATIO
            if alone and in_reach and _suits(state, c, state.groups[mate], 0):
                state.groups[c] = state.groups[mate]
                state.scales[c] = state.scales[mate] * math.sqrt(ratio)


@kernel
def _suits(state: Grouping, channel: int, group: int, already: int) -> bool:
    nearest = -1.0
    for mate in range(len(state.groups)):
        if mate != channel and state.groups[mate] == group:
            nearest = max(nearest, likeness(state, channel, mate))
    return RELATED[already] < nearest < DISTINCT[already]


@kernel
def _leave(state: Grouping, channel: int) -> None:
    group = 0
    while _size(state, group):
        group += 1
    state.groups[channel], state.scales[channel] = group, 1.0


@kernel
def _size(state: Grouping, group: int) -> int:
    size = 0
    for other in state.groups:
        size += other == group
    return size


@kernel
def _has_faded(state: Grouping, channel: int, mate: int) -> bool:
    quick, scales = state.quick, state.scales
    speaking = quick[mate] > SPEAKING * (1 - MEMORY) * state.levels[mate]
    return bool(
        speaking and quick[channel] * scales[channel] ** 2 < FADED * quick[mate] * scales[mate] ** 2
    )
