"""Turns each bin down by the share of its power that is left of the echo."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Singles, kernel

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

FAR_OVER = 6.0
NEAR_OVER = 0.5
FAR_FLOOR = 0.006
NEAR_FLOOR = 0.05
CARRY = np.float32(0.843)
OWN_SHARE = np.float32(0.843)
LOCAL = np.float32(0.5)
HIGH_OVER = np.float32(1.0)
MASK = np.float32(0.01)
RADIUS = 4


class Suppressor(NamedTuple):
    """All are (bins,)."""

    kept: Singles  # the power that the frame before kept
    own: Singles  # scratch
    gain: Singles  # the result, an amplitude


def create(bins: int) -> Suppressor:
    return Suppressor(*np.zeros((3, bins), np.float32))


@kernel
def shape(state: Suppressor, power: Singles, residual: Singles, noise: Singles, near: float) -> None:
    over = np.float32(FAR_OVER * (NEAR_OVER / FAR_OVER) ** near)
    floor = np.float32(FAR_FLOOR * (NEAR_FLOOR / FAR_FLOOR) ** near)
    kept, own, gain = state
    for k in range(len(gain)):
        tilt = _ONE + (HIGH_OVER - _ONE) * min(np.float32(np.int32(k)) * np.float32(1 / 128), _ONE)
        echo = over * tilt * residual[k] + _TINY
        voice = CARRY * kept[k] + (_ONE - CARRY) * max(power[k] - echo, _ZERO) + MASK * noise[k]
        own[k] = max(voice / (voice + echo), np.float32(1e-4))
        kept[k] = own[k] * own[k] * power[k]
    moving_mean(own, RADIUS, gain)
    for k in range(len(gain)):
        mixed = OWN_SHARE * own[k] + (_ONE - OWN_SHARE) * gain[k]
        gain[k] = max(mixed * (_ONE - LOCAL + LOCAL * gain[k]), floor)
