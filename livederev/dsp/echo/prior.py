"""What the taps are expected to be before anything is learned: a variance for each lag and bin.

The first second of a call depends on it. Too small a prior learns slowly, and too large a one
takes the near voice for echo.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.echo import history
from livederev.dsp.echo.history import SLOTS, History
from livederev.dsp.kernel import Singles, aligned_zeros, kernel

_ONE, _TINY = np.float32(1), np.float32(1e-18)

LEAD = 3  # taps ahead of the direct sound, which overlapping windows smear that far

# Over the lags: a quick rise to the direct sound, early reflections and a tail. Each is per hop.
RISE = 0.25
QUICK_DECAY = 0.6
SLOW_DECAY = 0.9
SLOW_SHARE = 0.3

# Over the bins: the microphone's recent power beside the loudspeaker's.
RECENT_RATE = np.float32(0.12)  # per hop
RADIUS = 12  # bins on each side, which spans a voice's harmonics
FIRST_BIN, END_BIN = 8, 104  # 250 to 3250 Hz, where every loudspeaker plays
MOST_OVER_WHOLE = np.float32(4.0)  # where the loudspeaker is silent, a bin's ratio means nothing
OWN_SHARE = np.float32(0.87)
DIRECT_SHARE = np.float32(0.12)  # of the echo's power, that the direct sound's one tap has


class Prior(NamedTuple):
    profile: Singles  # (LEAD + SLOTS,) at each hop, from LEAD before the direct sound
    shares: Singles  # (taps,) a result: each tap's share of `level`
    level: Singles  # (bins,) a result: the direct sound's variance, which is a gain of power
    heard: Singles  # (bins,) the microphone's recent power
    work: Singles  # (2, bins)


def create(bins: int) -> Prior:
    after = np.arange(LEAD + SLOTS) - LEAD
    late = (1 - SLOW_SHARE) * QUICK_DECAY**after + SLOW_SHARE * SLOW_DECAY**after
    return Prior(
        np.where(after < 0, RISE ** np.abs(after), late).astype(np.float32),
        np.zeros(len(history.LAGS), np.float32),
        aligned_zeros((bins,), np.float32),
        np.zeros(bins, np.float32),
        np.zeros((2, bins), np.float32),
    )


@kernel
def listen(state: Prior, power: Singles) -> None:
    """heard += RECENT_RATE (power - heard)"""
    for k in range(len(power)):
        state.heard[k] += RECENT_RATE * (power[k] - state.heard[k])


@kernel
def estimate(state: Prior, past: History, lead: int) -> None:
    """For a direct sound at tap `lead`. With X the loudspeaker's recent power at that tap:

    shares[i] = profile[lag i - lead] * (lag i - lag (i - 1))
    whole     = sum(heard) / sum(X),  from FIRST_BIN to END_BIN
    own       = min(<heard> / <X>, MOST_OVER_WHOLE whole),  <.> the mean over RADIUS
    level     = DIRECT_SHARE (OWN_SHARE own + (1 - OWN_SHARE) whole)
    """
    for i in range(len(past.lags)):
        spacing = past.lags[i] - past.lags[i - 1] if i else 1
        state.shares[i] = spacing * state.profile[past.lags[i] + LEAD - lead]
    level, source, around = state.level, state.work[0], state.work[1]
    history.recent_power(past, lead, RECENT_RATE, source)
    moving_mean(state.heard, RADIUS, level)
    moving_mean(source, RADIUS, around)
    heard = given = _TINY
    for k in range(FIRST_BIN, END_BIN):
        heard += state.heard[k]
        given += source[k]
    whole = heard / given
    for k in range(len(level)):
        own = min(level[k] / (around[k] + _TINY), MOST_OVER_WHOLE * whole)
        level[k] = DIRECT_SHARE * (OWN_SHARE * own + (_ONE - OWN_SHARE) * whole)
