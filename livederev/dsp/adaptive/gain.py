"""Turns each bin down by the share of its power that the learned room accounts for."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.factorization import LEAK_1, LEAK_2
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.kernel import Singles, kernel

# float32 throughout: a Python float among them would halve the width of the vector loops.
_ZERO, _TINY, _ONE = np.float32(0), np.float32(1e-9), np.float32(1)
_LEAK_1, _LEAK_2 = np.float32(LEAK_1), np.float32(LEAK_2)

LATE = 4  # hops. Reflections within 32 ms fuse with the voice and are left to the predictor.
DRY_FLOOR = np.float32(0.125)  # of the power: a chance dip must not erase the tail that follows
FAINT_ROOM = np.float32(0.025)  # taken off H's height: dry speech, too, fades a little
TAIL_WEIGHT = np.float32(0.9)
NOISE_WEIGHT = np.float32(0.5)  # with denoise; more takes the ends of words along
CARRY = np.float32(0.35)  # of the last hop's powers
# A gain that jumps from bin to bin warbles and rings in time, and one that is smooth cannot reach
# between harmonics. So a bin's own verdict is mixed with that of 280 Hz on either side.
RADIUS = 9
OWN_SHARE = np.float32(0.45)
HEADROOM = np.float32(1.1)  # lets a bin that is nearly all voice through untouched
MIN_GAIN = np.float32(0.15)  # some of the room is kept, to mask what is left of it


class Gain(NamedTuple):
    """Every array has the bins as its last axis."""

    height: Singles  # of H, as is ratio; these three are inputs, spread from the bands
    ratio: Singles
    noise: Singles
    dry: Singles  # (LATE, bins) D of the last frames, newest first
    older: Singles  # sum(ratio^(t - LATE) D[n - t] for t >= LATE)
    power: Singles  # P, smoothed over time
    unwanted: Singles  # R, likewise
    wanted: Singles  # max(1 - R / P, 0)
    gain: Singles  # the result, an amplitude


def create(bins: int, silence: float) -> Gain:
    def row() -> Singles:
        return np.full(bins, silence, np.float32)

    dry = np.full((LATE, bins), silence, np.float32)
    return Gain(row(), row(), row(), dry, row(), row(), row(), row(), row())


@kernel
def estimate(state: Gain, power: Singles, denoise: bool) -> None:
    """Set `wanted` from this frame's power P:

    D[n]   = max(P - sum(H[t] D[n - t] for t >= 1) - N, DRY_FLOOR * P)
    R      = TAIL_WEIGHT * sum(H[t] D[n - t] for t >= LATE) + denoise * NOISE_WEIGHT * N
    wanted = max(1 - R / P, 0),  with R and P each smoothed over time by CARRY
    """
    dry_1, dry_2, dry_3, dry_4 = state.dry[0], state.dry[1], state.dry[2], state.dry[3]
    older, late = state.older, state.wanted
    for k in range(len(power)):
        height, ratio = max(state.height[k] - FAINT_ROOM, _ZERO), state.ratio[k]
        older[k] = ratio * older[k] + dry_4[k]
        late[k] = height * (ratio * ratio) * (ratio * ratio) * older[k]
        early = height * ratio * (dry_1[k] + ratio * (dry_2[k] + ratio * dry_3[k]))
        rest = power[k] - _LEAK_1 * dry_1[k] - _LEAK_2 * dry_2[k] - early - late[k] - state.noise[k]
        dry_4[k], dry_3[k], dry_2[k] = dry_3[k], dry_2[k], dry_1[k]
        dry_1[k] = max(rest, DRY_FLOOR * power[k])

    noise_weight = NOISE_WEIGHT if denoise else _ZERO
    for k in range(len(power)):
        # The floor keeps R, which is zero in a dry room, from decaying through denormals.
        unwanted = max(TAIL_WEIGHT * late[k] + noise_weight * state.noise[k], _TINY * power[k])
        state.power[k] = CARRY * state.power[k] + (_ONE - CARRY) * power[k]
        state.unwanted[k] = CARRY * state.unwanted[k] + (_ONE - CARRY) * unwanted
        state.wanted[k] = max(_ONE - state.unwanted[k] / state.power[k], _ZERO)


@kernel
def shape(state: Gain) -> None:
    """gain = clip(HEADROOM * (OWN_SHARE * wanted + (1 - OWN_SHARE) * <wanted>)^2, MIN_GAIN, 1)

    <.> is the mean over RADIUS bins on each side.
    """
    wanted, gain = state.wanted, state.gain
    moving_mean(wanted, RADIUS, gain)
    for k in range(len(gain)):
        mixed = OWN_SHARE * wanted[k] + (_ONE - OWN_SHARE) * gain[k]
        gain[k] = min(max(HEADROOM * mixed * mixed, MIN_GAIN), _ONE)
