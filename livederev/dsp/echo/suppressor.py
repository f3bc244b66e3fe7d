"""Turns each bin down by the share of its power that is left of the echo."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Singles, kernel

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)
_LEAST_GAIN = np.float32(1e-4)  # keeps denormals out

# While only the far end talks there is nothing to spare, so the echo is overestimated and the
# gain goes low. Under the near voice a little echo is masked, and the voice counts for more.
FAR_OVER = 24.0
NEAR_OVER = 0.44
FAR_FLOOR = 0.006  # an amplitude
NEAR_FLOOR = 0.01
# The share of the voice's estimate that comes from the frame before. It stops lone bins ringing.
CARRY = np.float32(0.93)


class Suppressor(NamedTuple):
    kept: Singles  # (bins,) the power that the gain keeps, before its floor
    gain: Singles  # (bins,) the result, an amplitude


def create(bins: int) -> Suppressor:
    return Suppressor(*np.zeros((2, bins), np.float32))


@kernel
def shape(state: Suppressor, power: Singles, residual: Singles, near: float) -> None:
    """A decision-directed Wiener gain:

    voice = CARRY kept + (1 - CARRY) max(power - over residual, 0)
    g     = voice / (voice + over residual),  kept = g^2 power,  gain = max(g, floor)

    As `near` goes from 0 to 1, over and floor go from FAR to NEAR, evenly in decibels.
    """
    over = np.float32(FAR_OVER * (NEAR_OVER / FAR_OVER) ** near)
    floor = np.float32(FAR_FLOOR * (NEAR_FLOOR / FAR_FLOOR) ** near)
    kept, gain = state
    for k in range(len(gain)):
        echo = over * residual[k] + _TINY
        voice = CARRY * kept[k] + (_ONE - CARRY) * max(power[k] - echo, _ZERO)
        share = max(voice / (voice + echo), _LEAST_GAIN)
        kept[k], gain[k] = share * share * power[k], max(share, floor)
