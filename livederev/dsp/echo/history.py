"""The loudspeaker's last frames as the taps need them: delayed until they meet their echo."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.kalman import ROW, put
from livederev.dsp.echo import played
from livederev.dsp.echo.played import MID, SIDE, Played
from livederev.dsp.kernel import Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, load

LAGS = np.array([*range(32), *range(32, 64, 2)])  # hops; every second will do for the faint end
SLOTS = int(LAGS[-1]) + 1
# The first taps look ahead of the direct sound, and so perhaps at what has not yet been played.
# Such a frame is read again at each hop until it is whole, but for no longer than this.
MOST_UNFINISHED = 6

HOPS, UNFINISHED = 0, 1


class History(NamedTuple):
    """kalman.py describes a row. A tile is LANES bins."""

    frames: Singles  # (2, tiles, SLOTS, row) a ring for each of MID and SIDE
    lags: Integers  # (taps,)
    slots: Integers  # (taps,) where each lag now lies in the ring
    sounded: Integers  # (2,) the last hop at which each part was not silent
    counts: Integers  # by HOPS, and how many of the newest frames are UNFINISHED
    scratch: frame.Frame


def create(bins: int) -> History:
    """`bins` is a multiple of LANES."""
    return History(
        aligned_zeros((2, bins // LANES, SLOTS, ROW), np.float32),
        LAGS.copy(),
        np.zeros(len(LAGS), np.int64),
        np.full(2, -SLOTS),
        np.zeros(2, np.int64),
        frame.create(bins),
    )


@kernel
def advance(state: History, loud: Played, now: int, shift: float, reread: int, gap: int) -> None:
    """x[n - back] = the loudspeaker's frame that ends `shift - back` hops after sample `now`

    That is done for the newest frame, and for the `reread` before it if the delay has changed.
    The oldest `gap` of those are silence: what was played before a jump is not played again.
    """
    counts = state.counts
    counts[HOPS] += 1
    for i in range(len(state.slots)):
        state.slots[i] = (counts[HOPS] - state.lags[i]) % SLOTS
    for part in range(2):
        for back in range(max(min(reread, SLOTS - 1), counts[UNFINISHED]), -1, -1):
            in_gap, offset = reread - gap < back <= reread, (shift - back) * loud.hop
            sounds = not in_gap and played.read(loud, part, now, offset, state.scratch)
            _remember(state, part, counts[HOPS] - back, sounds)
    to_come = math.floor(now + shift * loud.hop + 0.5) - played.newest(loud, now)
    counts[UNFINISHED] = min(max(-(-to_come // loud.hop), 0), MOST_UNFINISHED)


@kernel
def _remember(state: History, part: int, hop: int, sounds: bool) -> None:
    if sounds:
        state.sounded[part] = max(state.sounded[part], hop)
    elif state.counts[HOPS] - state.sounded[part] > SLOTS:  # the ring is all zeros already
        return
    zero, slot, frames = everywhere(0.0), hop % SLOTS, state.frames[part]
    for tile in range(len(frames)):
        real, imag = load(state.scratch.real, tile * LANES), load(state.scratch.imag, tile * LANES)
        put(frames[tile], slot, real if sounds else zero, imag if sounds else zero)


@kernel
def sounding(state: History, part: int) -> bool:
    """Whether any tap has sound to work on. If not it costs nothing, as SIDE never does in mono."""
    return bool(state.counts[HOPS] - state.sounded[part] < SLOTS)


@kernel
def any_sounding(state: History) -> bool:
    return sounding(state, MID) or sounding(state, SIDE)


@kernel
def recent_power(state: History, lag: int, rate: np.float32, power: Singles) -> None:
    """power = sum(rate (1 - rate)^j |x[n - lag - j]|^2),  over both parts and all j in the ring"""
    power[:] = 0.0
    weight = rate
    for back in range(lag, SLOTS):
        slot = (state.counts[HOPS] - back) % SLOTS
        for part in range(2):
            for tile in range(state.frames.shape[1]):
                row = state.frames[part, tile, slot]
                for lane in range(LANES):
                    power[tile * LANES + lane] += weight * (row[lane] ** 2 + row[LANES + lane] ** 2)
        weight *= np.float32(1) - rate
