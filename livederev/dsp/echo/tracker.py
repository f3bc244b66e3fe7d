"""Follows what changes the whole echo at once: the loudspeaker's clock, and its volume.

The taps would need seconds for either, each by itself. All bins together tell in a few frames.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.jit import Doubles, Singles, kernel

HEARD_BINS = 192  # up to 6 kHz

# Times are in hops.
PACE_SPREAD = 1e-4
PACE_WANDER = 5e-7
JITTER = 1e-5
MOST_PACE = 4e-3
CLOCK_TRUST = 0.1
VOLUME_WANDER = 0.003
VOLUME_TRUST = 0.1
SURPRISE = 6.0
JUMP = 0.02
SURPRISE_RATE = 0.3

SHIFT, PACE, SHIFT_DOUBT, BOTH_DOUBT, PACE_DOUBT, VOLUME, VOLUME_DOUBT, PULL, PULL_WEIGHT = range(9)


class Tracker(NamedTuple):
    values: Doubles
    turn: float  # radians by which bin 1 turns in a hop


def create(hop: int, fft_size: int) -> Tracker:
    values = np.zeros(PULL_WEIGHT + 1)
    values[VOLUME] = 1
    return Tracker(values, 2 * math.pi * hop / fft_size)


@kernel
def restart(state: Tracker, shift: float) -> None:
    """The pace is kept, as the best guess."""
    values = state.values
    values[SHIFT], values[VOLUME], values[PACE_DOUBT] = shift, 1.0, PACE_SPREAD**2
    values[SHIFT_DOUBT] = values[BOTH_DOUBT] = values[VOLUME_DOUBT] = 0.0
    values[PULL] = values[PULL_WEIGHT] = 0.0


@kernel
def advance(state: Tracker) -> None:
    state.values[SHIFT] += state.values[PACE]


@kernel
def follow(state: Tracker, echo: Frame, error: Frame, weight: Singles) -> None:
    """`echo` is the prediction at volume 1."""
    values = state.values
    along = across = power = swing = np.float32(0)
    for k in range(min(HEARD_BINS, len(weight))):
        w, hz = weight[k], np.float32(np.int32(k))
        along += w * (echo.real[k] * error.real[k] + echo.imag[k] * error.imag[k])
        across += w * hz * (echo.real[k] * error.imag[k] - echo.imag[k] * error.real[k])
        power += w * echo.power[k]
        swing += w * hz * hz * echo.power[k]

    slope = state.turn * values[VOLUME]
    ss = values[SHIFT_DOUBT] + 2 * values[BOTH_DOUBT] + values[PACE_DOUBT] + JITTER**2
    sp, pp = values[BOTH_DOUBT] + values[PACE_DOUBT], values[PACE_DOUBT] + PACE_WANDER**2
    known = CLOCK_TRUST * slope * slope * swing
    scale = 1 / (1 + known * ss)
    pull = CLOCK_TRUST * slope * across * scale
    values[SHIFT] += ss * pull
    values[PACE] = min(max(values[PACE] + sp * pull, -MOST_PACE), MOST_PACE)
    values[SHIFT_DOUBT], values[BOTH_DOUBT] = ss * scale, sp * scale
    values[PACE_DOUBT] = pp - known * sp * sp * scale

    values[PULL] += SURPRISE_RATE * (along - values[PULL])
    values[PULL_WEIGHT] += SURPRISE_RATE * (power - values[PULL_WEIGHT])
    surprise = values[PULL] ** 2 / (values[PULL_WEIGHT] + 1)
    doubt = min(values[VOLUME_DOUBT] + VOLUME_WANDER**2, 1.0)
    if surprise > SURPRISE**2:
        doubt += JUMP * (values[PULL] / values[PULL_WEIGHT]) ** 2
    doubt /= 1 + VOLUME_TRUST * power * doubt
    values[VOLUME] = max(values[VOLUME] + doubt * VOLUME_TRUST * along, 0.0)
    values[VOLUME_DOUBT] = doubt
