"""Follows what changes the whole echo at once: the loudspeaker's clock, and its volume.

The taps would need seconds for either, each by itself. All bins together tell in a few frames.
Each has a small Kalman filter. Times are in hops, and a pace is in hops per hop.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.kernel import Doubles, Singles, kernel

END_BIN = 192  # 6 kHz, above which a voice has little to tell

# These are standard deviations.
PACE_SPREAD = 1e-4  # between two sound cards
PACE_WANDER = 5e-7  # in a hop, as are the next two
JITTER = 1e-5
VOLUME_WANDER = 0.003
MOST_PACE = 4e-3  # beyond any sound card
MOST_SHIFT_DOUBT = 1e-3  # a variance. Beyond it the highest bins' phases may have wrapped.
# Overlapping frames and neighbouring bins repeat each other, so their evidence counts this much.
CLOCK_TRUST = 0.1
VOLUME_TRUST = 0.1
# A hand on the volume is no wandering. It shows as a recent pull of so many standard deviations.
RECENT_RATE = 0.3
SURPRISE = 6.0
JUMP = 0.02  # the share of that pull's square which is then added to the doubt, each hop

# SHIFT is how far the history is read ahead of the microphone. A DOUBT is a (co)variance.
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
    """shift += pace, at every hop. So the clocks are followed through a pause, with more doubt."""
    values = state.values
    values[SHIFT] += values[PACE]
    if values[SHIFT_DOUBT] < MOST_SHIFT_DOUBT:
        values[SHIFT_DOUBT] += 2 * values[BOTH_DOUBT] + values[PACE_DOUBT] + JITTER**2
        values[BOTH_DOUBT] += values[PACE_DOUBT]
        values[PACE_DOUBT] += PACE_WANDER**2


@kernel
def follow(state: Tracker, echo: Frame, error: Frame, weight: Singles, audible: bool) -> None:
    """Correct both by the part of the error that is the prediction over again. In bin k:

    error = (volume's error + i k turn volume * shift's error) echo + noise

    echo    : the prediction at a volume of 1.
    weight  : (bins,) 1 / the noise's power.
    audible : False for a muted loudspeaker, whose clock would only be led astray.
    """
    along = across = power = swing = np.float32(0)
    for k in range(min(END_BIN, len(weight))):
        w, place = weight[k], np.float32(np.int32(k))
        along += w * (echo.real[k] * error.real[k] + echo.imag[k] * error.imag[k])
        across += w * place * (echo.real[k] * error.imag[k] - echo.imag[k] * error.real[k])
        power += w * echo.power[k]
        swing += w * place * place * echo.power[k]
    slope = state.turn * state.values[VOLUME] * audible
    _correct_clock(state.values, CLOCK_TRUST * slope * across, CLOCK_TRUST * slope * slope * swing)
    _correct_volume(state.values, float(along), float(power))


@kernel
def _correct_clock(values: Doubles, pull: float, weight: float) -> None:
    """The shift was seen to be off by pull / weight, with a variance of 1 / weight."""
    shift, both = values[SHIFT_DOUBT], values[BOTH_DOUBT]
    scale = 1 / (1 + weight * shift)
    values[SHIFT] += shift * scale * pull
    values[PACE] = min(max(values[PACE] + both * scale * pull, -MOST_PACE), MOST_PACE)
    values[SHIFT_DOUBT], values[BOTH_DOUBT] = shift * scale, both * scale
    values[PACE_DOUBT] -= weight * both * both * scale


@kernel
def _correct_volume(values: Doubles, pull: float, weight: float) -> None:
    """The same for the volume."""
    values[PULL] += RECENT_RATE * (pull - values[PULL])
    values[PULL_WEIGHT] += RECENT_RATE * (weight - values[PULL_WEIGHT])
    doubt = min(values[VOLUME_DOUBT] + VOLUME_WANDER**2, 1.0)
    if values[PULL] ** 2 > SURPRISE**2 * (values[PULL_WEIGHT] + 1):
        doubt += JUMP * (values[PULL] / values[PULL_WEIGHT]) ** 2
    doubt /= 1 + VOLUME_TRUST * weight * doubt
    values[VOLUME] = max(values[VOLUME] + doubt * VOLUME_TRUST * pull, 0.0)
    values[VOLUME_DOUBT] = doubt
