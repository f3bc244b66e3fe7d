"""Tells music from speech, by whether the waveform still correlates with itself 150 ms later.

An instrument holds its pitch for that long. A voice glides, even in a reverberant room.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Integers, kernel

ANALYSIS_RATE = 2000  # Hz, which holds the fundamentals and costs next to nothing
FIRST_LAG, LAGS = 300, 64  # 150 ms, and then two periods of the lowest note
HISTORY = 512  # a power of two, beyond the last lag
LEVEL_SMOOTHING = 0.02  # 25 ms. The level is divided out, so that a note's decay counts too.
CORRELATION_SMOOTHING = 0.001  # 0.5 s
SILENT_POWER = 1e-12  # avoids a division by zero, and denormal numbers


class State(NamedTuple):
    history: Doubles  # (HISTORY,) a ring of y
    autocorrelation: Doubles  # (LAGS,) from FIRST_LAG on
    # These five are (1,).
    power: Doubles  # of y: the autocorrelation at lag 0
    level: Doubles  # the power of the difference
    total: Doubles  # of the input samples toward the next mean
    previous: Doubles  # the last mean
    taken: Integers  # input samples so far
    decimation: int


def create(rate: int) -> State:
    return State(
        np.zeros(HISTORY),
        np.zeros(LAGS),
        power=np.zeros(1),
        level=np.zeros(1),
        total=np.zeros(1),
        previous=np.zeros(1),
        taken=np.zeros(1, np.int64),
        decimation=round(rate / ANALYSIS_RATE),
    )


@kernel
def analyse(state: State, sample: float) -> None:
    """Take one input sample. With m the mean of each `decimation` of them:

        d[n]  = m[n] - m[n - 1]        pre-emphasis, against rumble
        y[n]  = d[n] / rms(d)
        r[l] += CORRELATION_SMOOTHING * (y[n] y[n - FIRST_LAG - l] - r[l])

    `sample` has full scale at 1.
    """
    state.total[0] += sample
    state.taken[0] += 1
    n = state.taken[0] // state.decimation
    if n * state.decimation != state.taken[0]:
        return
    mean = state.total[0] / state.decimation
    difference = mean - state.previous[0]
    state.total[0], state.previous[0] = 0.0, mean
    state.level[0] += LEVEL_SMOOTHING * (difference * difference + SILENT_POWER - state.level[0])
    y = difference / math.sqrt(state.level[0] + SILENT_POWER) + SILENT_POWER
    state.history[n % HISTORY] = y
    state.power[0] += CORRELATION_SMOOTHING * (y * y - state.power[0])
    r = state.autocorrelation
    for lag in range(len(r)):
        r[lag] += CORRELATION_SMOOTHING * (
            y * state.history[(n - FIRST_LAG - lag) % HISTORY] - r[lag]
        )


@kernel
def measure(state: State) -> float:
    """sqrt(2 mean(r²)) / power: 1 for a sine, about 0.25 for a guitar, and 0.08 for speech."""
    total = 0.0
    for value in state.autocorrelation:
        total += value * value
    return float(math.sqrt(2 * total / LAGS) / (state.power[0] + SILENT_POWER))
