"""Turns each bin down by the share of its power that is left of the echo."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Singles, kernel

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

# While only the far end talks there is nothing to spare, so the echo is overestimated and the
# gain goes low. Under the near voice a little echo is masked, and the voice counts for more.
FAR_OVER = 6.0
NEAR_OVER = 0.5
FAR_FLOOR = 0.006  # an amplitude
NEAR_FLOOR = 0.05
CARRY = np.float32(0.933)  # the share of the voice's estimate that comes from the frame before
# A bin that is open alone would ring, so each leans on those around it.
RADIUS = 4
OWN_SHARE = np.float32(0.933)
LOCAL = np.float32(0.131)
_LEAST_GAIN = np.float32(1e-4)  # keeps denormals out


class Suppressor(NamedTuple):
    """All are (bins,)."""

    kept: Singles  # the power that each bin's own gain keeps
    own: Singles  # scratch
    gain: Singles  # the result, an amplitude


def create(bins: int) -> Suppressor:
    return Suppressor(*np.zeros((3, bins), np.float32))


@kernel
def shape(state: Suppressor, power: Singles, residual: Singles, near: float) -> None:
    """A decision-directed Wiener gain, with <.> the mean over RADIUS:

    voice = CARRY kept + (1 - CARRY) max(power - over residual, 0)
    own   = voice / (voice + over residual),  kept = own^2 power
    gain  = max((OWN_SHARE own + (1 - OWN_SHARE) <own>) (1 - LOCAL + LOCAL <own>), floor)

    As `near` goes from 0 to 1, over and floor go from FAR to NEAR, evenly in decibels.
    """
    over = np.float32(FAR_OVER * (NEAR_OVER / FAR_OVER) ** near)
    floor = np.float32(FAR_FLOOR * (NEAR_FLOOR / FAR_FLOOR) ** near)
    kept, own, gain = state
    for k in range(len(gain)):
        echo = over * residual[k] + _TINY
        voice = CARRY * kept[k] + (_ONE - CARRY) * max(power[k] - echo, _ZERO)
        own[k] = max(voice / (voice + echo), _LEAST_GAIN)
        kept[k] = own[k] * own[k] * power[k]
    moving_mean(own, RADIUS, gain)
    for k in range(len(gain)):
        mixed = OWN_SHARE * own[k] + (_ONE - OWN_SHARE) * gain[k]
        gain[k] = max(mixed * (_ONE - LOCAL + LOCAL * gain[k]), floor)
