"""What the filter leaves of the echo, modelled as the paper models a room, but with S known.

In each bin the error's power Y is taken to be the near voice, on top of

    X = sum over j of H[j] S[j] + N

where N is the background, and the sources S[j] all follow from the filter's prediction. H is fitted
by the same multiplicative steps in the Itakura-Saito sense as the factorization's speech.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Doubles, Singles, kernel

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

# The sources: the filter's own doubt, its prediction, two decays of that for the room that it has
# no taps for, and its mean over the bins, as a loudspeaker that distorts spreads sound over all.
UNSURE, DIRECT, EARLY, LATE, DISTORTED, PEAKS = range(6)
START_PEAKS = 0.01
USUAL_RATE = 0.004
MOST_PEAK = 10.0
PEAK_POWER = 1.0
PEAK_RATE = np.float32(0.2)
LEAST_PEAKS = np.float32(0.1)
PEAK_LOCAL = np.float32(0.5)
START_UNSURE = 4.4
START_DIRECT = 1.06
START_EARLY = 0.044
START_LATE = 0.02
START_DISTORTED = 0.0011
EARLY_RATE = np.float32(0.25)
LATE_RATE = np.float32(0.0224)
DISTORTED_RATE = np.float32(0.632)
LEAST_WEIGHT = np.float32(0.005)
MOST_WEIGHT = np.float32(15.0)
MOST_MISFIT = np.float32(3.0)
QUICK_STEP = np.float32(0.025)
SLOW_STEP = np.float32(0.005)
SMOOTHING_RATE = np.float32(0.3)
NEAR_RATIO = np.float32(4.0)
ALARMED = np.float32(0.22)
NEAR_ECHO = np.float32(0.01)
NEAR_BROAD = np.float32(0.0003)
NEAR_ATTACK = 1.0
NEAR_LOW = 0.0114
NEAR_SPAN = 0.2
NEAR_RELEASE = 0.0114
FIRST_BIN, END_BIN = 4, 128  # 125 Hz to 4 kHz, where a voice has its power


class Residual(NamedTuple):
    sources: Singles  # (5, bins) S
    weights: Singles  # (5, bins) H
    start: Singles  # (5,)
    power: Singles  # (bins,) the result: X without N
    error: Singles  # (bins,) Y, smoothed over time
    work: Singles  # (2, bins)
    near: Doubles  # (1,) how surely the near end talks, from 0 to 1


def create(bins: int) -> Residual:
    start = [START_UNSURE, START_DIRECT, START_EARLY, START_LATE, START_DISTORTED, START_PEAKS]
    sources, weights = np.zeros((2, len(start), bins), np.float32)
    power, error = np.zeros((2, bins), np.float32)
    work = np.zeros((2, bins), np.float32)
    return Residual(sources, weights, np.array(start, np.float32), power, error, work, np.zeros(3))


@kernel
def restart(state: Residual) -> None:
    state.sources[:] = 0.0
    state.error[:] = 0.0
    state.near[:] = 0.0
    for j in range(len(state.start)):
        state.weights[j] = state.start[j]


@kernel
def estimate(state: Residual, echo: Singles, unsure: Singles, scale: np.float32, alarm: np.float32, cut: bool) -> None:
    """power = sum(H[j] S[j]), from `scale` times the prediction's power `echo` and its variance."""
    sources, weights, power = state.sources, state.weights, state.power
    doubt, direct, early, late = sources[UNSURE], sources[DIRECT], sources[EARLY], sources[LATE]
    for k in range(len(power)):
        doubt[k], direct[k] = scale * unsure[k], scale * echo[k] + _TINY
    for k in range(len(power)):
        early[k] += EARLY_RATE * (direct[k] - early[k])
        late[k] += LATE_RATE * (direct[k] - late[k])
    mean, distorted = _ZERO, sources[DISTORTED, 0]
    for k in range(END_BIN):
        mean += direct[k] * np.float32(1 / END_BIN)
    sources[DISTORTED] = distorted + DISTORTED_RATE * (mean - distorted)
    state.near[1] += USUAL_RATE * (mean * mean - state.near[1])
    state.near[2] += USUAL_RATE * (mean - state.near[2])
    peak = np.float32(min(mean * state.near[2] / (state.near[1] + 1e-60), MOST_PEAK) ** PEAK_POWER)
    moving_mean(direct, 8, power)
    for k in range(len(power)):
        sources[PEAKS, k] += PEAK_RATE * (peak * (PEAK_LOCAL * power[k] + (_ONE - PEAK_LOCAL) * np.float32(0.1) * mean) + _TINY - sources[PEAKS, k])
    for k in range(len(power)):
        power[k] = ALARMED * alarm * early[k] + (direct[k] + mean if cut else _ZERO)
    for j in range(len(sources)):
        source, weight = sources[j], weights[j]
        for k in range(len(power)):
            power[k] += weight[k] * source[k]


@kernel
def listen(state: Residual, error: Singles, noise: Singles) -> float:
    """How surely the near end talks, by the share of the bins that the model cannot explain:

    share = mean(r^2 / (1 + r^2)),  r = Y / (NEAR_RATIO X)
    near  = max(clip((share - NEAR_LOW) / NEAR_SPAN, 0, 1), near - NEAR_RELEASE)
    """
    smoothed, power, explained = state.error, state.power, _ZERO
    for k in range(len(error)):
        smoothed[k] += SMOOTHING_RATE * (error[k] - smoothed[k])
    for k in range(FIRST_BIN, END_BIN):
        ratio = min(smoothed[k] / (NEAR_RATIO * (power[k] + noise[k] + NEAR_ECHO * state.sources[EARLY, k] + NEAR_BROAD * state.sources[DISTORTED, k])), np.float32(1e4))
        explained += _ONE / (_ONE + ratio * ratio)
    share = 1 - explained / (END_BIN - FIRST_BIN)
    near = min(max((share - NEAR_LOW) / NEAR_SPAN, 0.0), 1.0)
    state.near[0] = max(min(near, state.near[0] + NEAR_ATTACK), state.near[0] - NEAR_RELEASE)
    return float(state.near[0])


@kernel
def learn(state: Residual, noise: Singles) -> None:
    """H[j] *= 1 + step (H[j] S[j] / X) (min(Y / X, MOST_MISFIT) - 1)

    The step goes from QUICK_STEP to SLOW_STEP as the near end talks. H is then held within its
    limits, and averaged over three bins, so that each learns from those around it.
    """
    sources, weights, power = state.sources, state.weights, state.power
    misfit, moved = state.work[0], state.work[1]
    step = QUICK_STEP + np.float32(state.near[0]) * (SLOW_STEP - QUICK_STEP)
    for k in range(len(power)):
        scale = _ONE / (power[k] + noise[k])
        misfit[k] = step * (min(state.error[k] * scale, MOST_MISFIT) - _ONE) * scale
    for j in range(len(sources)):
        source, weight = sources[j], weights[j]
        least, most = (LEAST_PEAKS if j == PEAKS else LEAST_WEIGHT) * state.start[j], MOST_WEIGHT * state.start[j]
        for k in range(len(power)):
            moved[k] = min(max(weight[k] * (_ONE + weight[k] * source[k] * misfit[k]), least), most)
        moving_mean(moved, 1, weight)
