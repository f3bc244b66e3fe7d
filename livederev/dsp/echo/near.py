"""Tells whether the near end talks: by the share of the bins that the echo cannot explain."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.echo.residual import DIRECT, MEAN, Residual
from livederev.dsp.echo.voice_band import BINS, END_BIN, FIRST_BIN
from livederev.dsp.kernel import Record, Singles, kernel, record

_ONE = np.float32(1)
_MOST_RATIO = np.float32(1e4)  # whose square is still finite

SMOOTHING_RATE = np.float32(0.18)  # per hop
STANDS_OUT = np.float32(4.0)  # how far above the model a bin counts half
# What is this far under the echo, in its own bin or over all, proves no talker.
UNDER_BIN = np.float32(0.05)
UNDER_MEAN = np.float32(0.005)
LEAST_SHARE = 0.011
SHARE_SPAN = 0.2
RELEASE = 0.007  # per hop: 1.1 s from sure to silent, which bridges the gaps between words
# A jump of the echo's delay looks like a talker who begins. So a verdict can be taken back, until a
# slower one has caught up with it.
SETTLING_RATE = 0.02  # per hop
BEGUN_ABOVE = 0.15  # the gap between the two


class Near(NamedTuple):
    error: Singles  # (bins,) the power that the taps leave, smoothed over time
    talks: Record  # the result: how surely `now`, from 0 to 1, and how much of that is `settled`


def create(bins: int) -> Near:
    return Near(np.zeros(bins, np.float32), record(now=0.0, settled=0.0))


@kernel
def restart(state: Near) -> None:
    state.error[:] = 0.0
    state.talks[0].now = state.talks[0].settled = 0.0


@kernel
def retract(state: Near) -> None:
    state.talks[0].now = state.talks[0].settled


@kernel
def has_just_begun(state: Near) -> bool:
    return bool(state.talks[0].now - state.talks[0].settled > BEGUN_ABOVE)


@kernel
def listen(state: Near, error: Singles, model: Residual, noise: Singles) -> None:
    """With Y the smoothed `error`, and X, S and m as in residual.py:

    r       = Y / (STANDS_OUT (X + UNDER_BIN S[DIRECT] + UNDER_MEAN m))
    share   = mean(r^2 / (1 + r^2)),  over the voice's band
    now     = max(clip((share - LEAST_SHARE) / SHARE_SPAN, 0, 1), now - RELEASE)
    settled = min(now, settled + SETTLING_RATE)
    """
    smoothed, power, direct = state.error, model.power, model.sources[DIRECT]
    for k in range(len(error)):
        smoothed[k] += SMOOTHING_RATE * (error[k] - smoothed[k])
    explained, all_over = np.float32(0), UNDER_MEAN * np.float32(model.levels[MEAN])
    for k in range(FIRST_BIN, END_BIN):
        expected = power[k] + noise[k] + UNDER_BIN * direct[k] + all_over
        ratio = min(smoothed[k] / (STANDS_OUT * expected), _MOST_RATIO)
        explained += _ONE / (_ONE + ratio * ratio)
    talks, share = state.talks[0], 1 - explained / BINS
    talks.now = max(min(max((share - LEAST_SHARE) / SHARE_SPAN, 0.0), 1.0), talks.now - RELEASE)
    talks.settled = min(talks.now, talks.settled + SETTLING_RATE)
