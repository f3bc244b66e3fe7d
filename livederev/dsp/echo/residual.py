"""What the filter leaves of the echo, modelled as the paper models a room, but with S known."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Doubles, Singles, kernel

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

UNSURE, DIRECT, EARLY, LATE, DISTORTED = range(5)
START_UNSURE = 0.5
START_DIRECT = 0.03
START_EARLY = 0.02
START_LATE = 0.01
START_DISTORTED = 0.001
EARLY_RATE = np.float32(0.25)
LATE_RATE = np.float32(0.05)
DISTORTED_RATE = np.float32(0.4)
SPREAD = np.float32(0.5)
LEAST_WEIGHT = np.float32(0.01)
MOST_WEIGHT = np.float32(30.0)
MOST_MISFIT = np.float32(3.0)
QUICK_STEP = np.float32(0.05)
SLOW_STEP = np.float32(0.01)
NEAR_RATIO = np.float32(4.0)
NEAR_LOW = 0.05
NEAR_HIGH = 0.2
NEAR_RELEASE = 0.05
FIRST_BIN, END_BIN = 4, 128

NEAR, SHARE = 0, 1


class Residual(NamedTuple):
    sources: Singles  # (5, bins)
    weights: Singles  # (5, bins)
    start: Singles  # (5,)
    power: Singles  # (bins,)
    work: Singles  # (2, bins)
    values: Doubles


def create(bins: int) -> Residual:
    start = [START_UNSURE, START_DIRECT, START_EARLY, START_LATE, START_DISTORTED]
    return Residual(
        np.zeros((len(start), bins), np.float32),
        np.zeros((len(start), bins), np.float32),
        np.array(start, np.float32),
        np.zeros(bins, np.float32),
        np.zeros((2, bins), np.float32),
        np.zeros(2),
    )


@kernel
def restart(state: Residual) -> None:
    state.sources[:] = 0.0
    for j in range(len(state.start)):
        state.weights[j] = state.start[j]


@kernel
def estimate(state: Residual, echo: Singles, unsure: Singles, scale: np.float32) -> None:
    sources, weights, power = state.sources, state.weights, state.power
    mean, end = _ZERO, min(END_BIN, len(power))
    for k in range(end):
        mean += echo[k]
    mean *= scale / np.float32(end)
    around = state.work[0]
    moving_mean(echo, 2, around)
    doubt, direct, early, late, distorted = (
        sources[0],
        sources[1],
        sources[2],
        sources[3],
        sources[4],
    )
    for k in range(len(power)):
        doubt[k] = scale * unsure[k]
    for k in range(len(power)):
        direct[k] = scale * (echo[k] + SPREAD * (around[k] - echo[k])) + _TINY
        early[k] += EARLY_RATE * (direct[k] - early[k])
        late[k] += LATE_RATE * (direct[k] - late[k])
    distorted[:] = distorted[0] + DISTORTED_RATE * (mean + _TINY - distorted[0])
    power[:] = 0.0
    for j in range(len(sources)):
        source, weight = sources[j], weights[j]
        for k in range(len(power)):
            power[k] += weight[k] * source[k]


@kernel
def listen(state: Residual, error: Singles, noise: Singles) -> float:
    share, end, power = _ZERO, min(END_BIN, len(noise)), state.power
    for k in range(FIRST_BIN, end):
        ratio = error[k] / (NEAR_RATIO * (power[k] + noise[k]))
        ratio *= ratio
        share += _ONE - _ONE / (_ONE + min(ratio, np.float32(1e9)))
    mean = share / (end - FIRST_BIN)
    near = min(max((mean - NEAR_LOW) / NEAR_HIGH, 0.0), 1.0)
    state.values[NEAR] = max(near, state.values[NEAR] - NEAR_RELEASE)
    return float(state.values[NEAR])


@kernel
def learn(state: Residual, error: Singles, noise: Singles) -> None:
    sources, weights, power, misfit = state.sources, state.weights, state.power, state.work[0]
    step = QUICK_STEP + np.float32(state.values[NEAR]) * (SLOW_STEP - QUICK_STEP)
    for k in range(len(power)):
        scale = _ONE / (power[k] + noise[k])
        misfit[k] = step * (min(error[k] * scale, MOST_MISFIT) - _ONE) * scale
    moved = state.work[1]
    for j in range(len(sources)):
        source, weight = sources[j], weights[j]
        least, most = LEAST_WEIGHT * state.start[j], MOST_WEIGHT * state.start[j]
        for k in range(len(power)):
            moved[k] = min(max(weight[k] * (_ONE + weight[k] * source[k] * misfit[k]), least), most)
        moving_mean(moved, 1, weight)
