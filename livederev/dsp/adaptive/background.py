"""Tracks each band's steady background, and tells speech from it."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.bands import SPEECH_BANDS
from livederev.dsp.kernel import Doubles, Integers, kernel
from livederev.dsp.stft import SILENT_POWER

# Rates are per hop of 8 ms.
SMOOTHING = 0.15  # 50 ms: steadies noise, yet still dips between words
TREND = 0.04  # 200 ms: a syllable
# The floor is the lowest level of the last 2 s, in which speech always pauses. It is kept as the
# minima of 8 stretches, so that the oldest can be dropped.
STRETCHES, STRETCH_HOPS = 8, 32
SETTLING_HOPS = 4  # the first windows are still partly empty

# Speech stands above the floor and keeps moving; both are geometric means over the bands.
# Hiss fails the first test. A tone or hum that has just begun passes it, and fails the second.
ABOVE_FLOOR = 2.5
MOVEMENT = 1.22
# No room lets a sound fall 40 dB at once. That is a mute button, and says nothing of the room.
CUT_OFF = 1e-4
# A pure tone leaks into far bands, where it beats against the hop as if it were syllables.
# So what lies 60 dB under the loudest band is masked.
MASK = 1e-6
MAX_RATIO = 1e3  # so that a few bands cannot outvote the rest

# A tone, hum or offset repeats itself from frame to frame, as no voice does. Its start and its end
# would teach the predictor a perfect lesson about a room that is not there.
HELD_CHANGE = 1.01
HELD_HOPS = 45  # until it has left the predictor's longest lag, and the window


class Background(NamedTuple):
    smoothed: Doubles  # (bands,) power, as are the next three
    trend: Doubles
    floor: Doubles
    minima: Doubles  # (STRETCHES, bands)
    hops: Integers  # (1,)


class Held(NamedTuple):
    last: Doubles  # (bands,) the power of the frame before
    remaining: Integers  # (1,) hops


def create_held(bands: int) -> Held:
    return Held(np.zeros(bands), np.zeros(1, np.int64))


def create(bands: int, assumed_floor: float) -> Background:
    """`assumed_floor` stands for the 2 s before the stream: 0 for silence, inf for unknown."""
    rows = [np.zeros(bands) for _ in range(3)]
    minima = np.full((STRETCHES, bands), assumed_floor, np.float64)
    return Background(rows[0], rows[1], rows[2], minima, np.zeros(1, np.int64))


@kernel
def track(state: Background, power: Doubles) -> None:
    """smoothed += SMOOTHING (power - smoothed); trend follows it; floor is its recent minimum."""
    smoothed, trend, floor, minima, hops = state
    settling, opening = hops[0] < SETTLING_HOPS, hops[0] % STRETCH_HOPS == 0
    current = minima[hops[0] // STRETCH_HOPS % STRETCHES]
    hops[0] += 1
    for b in range(len(power)):
        smoothed[b] = power[b] if settling else smoothed[b] + SMOOTHING * (power[b] - smoothed[b])
        trend[b] = power[b] if settling else trend[b] + TREND * (smoothed[b] - trend[b])
        current[b] = smoothed[b] if settling or opening else min(current[b], smoothed[b])
        floor[b] = current[b]
    for stretch in range(STRETCHES):
        for b in range(len(power)):
            floor[b] = min(floor[b], minima[stretch, b])


@kernel
def hears_speech(state: Background, power: Doubles) -> bool:
    """Whether, as geometric means over the bands up to 8 kHz,

        smoothed / floor > ABOVE_FLOOR,
        max(smoothed / trend, trend / smoothed) > MOVEMENT   and   power / smoothed > CUT_OFF

    In the first two, MASK times the loudest band but the lowest is added to every level.
    """
    count, mask = min(len(power), SPEECH_BANDS), _mask(state.smoothed)
    height = movement = remains = 1.0
    for b in range(count):
        level = state.smoothed[b] + mask
        change = level / (state.trend[b] + mask)
        height *= min(level / (state.floor[b] + mask), MAX_RATIO) / ABOVE_FLOOR
        movement *= min(max(change, 1 / change), MAX_RATIO) / MOVEMENT
        remains *= power[b] / state.smoothed[b] / CUT_OFF
    return height > 1 and movement > 1 and remains > 1


@kernel
def held_lately(state: Held, power: Doubles) -> bool:
    """Whether one of the last HELD_HOPS frames was not silent and, masked and averaged as above,

    max(power / last, last / power) < HELD_CHANGE
    """
    mask, change = _mask(power), 1.0
    for b in range(min(len(power), SPEECH_BANDS)):
        ratio = (power[b] + mask) / (state.last[b] + mask)
        change *= min(max(ratio, 1 / ratio), MAX_RATIO) / HELD_CHANGE
        state.last[b] = power[b]
    held = change < 1 and mask > SILENT_POWER
    state.remaining[0] = HELD_HOPS if held else max(state.remaining[0] - 1, 0)
    return bool(state.remaining[0] > 0)


@kernel
def _mask(power: Doubles) -> float:
    loudest = 0.0
    for b in range(1, min(len(power), SPEECH_BANDS)):  # a constant offset masks nothing
        loudest = max(loudest, power[b])
    return MASK * loudest
