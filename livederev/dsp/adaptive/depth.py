"""Softens the gain to the depth that was asked for.

The full gain suits a listener. A denoiser after us needs a background that holds still and a voice
with its low harmonics whole: given the full gain, it does no better than without us.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.kernel import Doubles, Singles, kernel

GENTLE = 0.5
"""The depth of the gentle gain. It runs in straight lines from there to none and to the full."""

_ONE = np.float32(1)

BACKGROUND_OVER_FLOOR = np.float32(3)  # above the noise's mean, to take in its peaks as well
SMOOTHING = np.float32(0.25)  # per hop: 30 ms
RADIUS = 3  # bins
FULL_REACH_HZ = 1000  # below this the gentle gain fades to none
FADE_STEP = 0.16  # per hop: all of the range in 50 ms, as `strength` takes
_UNSET = -1.0


class Depth(NamedTuple):
    """Every array but the last is (bins,)."""

    floor: Singles  # an input: the power of the background that is to be spared
    reach: Singles
    power: Singles  # P, smoothed over time
    gain: Singles  # the result, an amplitude
    reached: Doubles  # (1,) the depth, on its way to a new one


def create(rate: int, fft_size: int) -> Depth:
    hertz = np.fft.rfftfreq(fft_size, 1 / rate).astype(np.float32)
    reach = np.minimum(hertz / FULL_REACH_HZ, 1)
    silence = np.zeros_like(reach)
    return Depth(silence, reach, silence.copy(), np.ones_like(reach), np.full(1, _UNSET))


@kernel
def fade(state: Depth, wanted: float) -> float:
    """Return this frame's depth: FADE_STEP nearer to `wanted`, or that at once in the first."""
    last = wanted if state.reached[0] == _UNSET else state.reached[0]
    state.reached[0] = min(max(wanted, last - FADE_STEP), last + FADE_STEP)
    return float(state.reached[0])


@kernel
def soften(state: Depth, full: Singles, power: Singles, depth: float) -> None:
    """Set `gain` from the `full` gain and this frame's power P, both (bins,):

        steady = min(BACKGROUND_OVER_FLOOR * floor / <P>, 1)
        gentle = 1 - reach * (1 - (full^2 (1 - steady) + steady)^(1/4))
        gain   = 1 at depth 0, gentle at GENTLE, and full at 1

    <.> is the mean over time, by SMOOTHING, and over RADIUS bins on each side.
    """
    gain = state.gain
    for k in range(len(gain)):
        state.power[k] += SMOOTHING * (power[k] - state.power[k])
    moving_mean(state.power, RADIUS, gain)
    of_none = np.float32(max(1 - depth / GENTLE, 0.0))
    of_full = np.float32(max((depth - GENTLE) / (1 - GENTLE), 0.0))
    for k in range(len(gain)):
        steady = min(BACKGROUND_OVER_FLOOR * state.floor[k] / gain[k], _ONE)
        spared = np.sqrt(full[k] * full[k] * (_ONE - steady) + steady)
        gentle = _ONE - state.reach[k] * (_ONE - np.sqrt(spared))
        gain[k] = of_none + of_full * full[k] + (_ONE - of_none - of_full) * gentle
