"""What the taps leave of the echo, modelled as the paper models a room, but with S known.

In each bin the error's power Y is taken to be the near voice, on top of

    X = sum over j of H[j] S[j] + N

where N is the background, and the sources S[j] all follow from the taps' prediction. H is fitted
by the same multiplicative steps in the Itakura-Saito sense as the factorization's speech.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.echo.voice_band import BINS, voice_power
from livederev.dsp.kernel import Doubles, Singles, kernel

_ONE, _TINY = np.float32(1), np.float32(1e-18)

# The sources: the taps' own doubt, their prediction, a slow decay of that for the room that they do
# not reach, and what a loudspeaker adds when it is driven hard.
UNSURE, DIRECT, LATE, DISTORTED = range(4)
# H starts high, since an echo that leaks is worse than a first word that is dulled.
START_UNSURE = 4.0
START_DIRECT = 1.0
START_LATE = 0.02
START_DISTORTED = 0.02
LEAST_WEIGHT = np.float32(0.005)  # beside its start
MOST_WEIGHT = np.float32(15.0)
LATE_RATE = np.float32(0.011)  # per hop, as are all rates
MOST_LATE = np.float32(1e4)  # beside Y, or a bang would be expected to ring for many seconds

# Distortion grows faster than the sound, and lies partly around its bins and partly all over.
USUAL_RATE = 0.004
MOST_DRIVE = 10.0
DISTORTED_RADIUS = 8
AROUND = np.float32(0.33)
ALL_OVER = np.float32(0.1)
DISTORTED_RATE = np.float32(0.5)

QUICK_STEP = np.float32(0.025)
SLOW_STEP = np.float32(0.005)
MOST_MISFIT = np.float32(3.0)  # more than this is more likely the near voice

MEAN, USUAL, USUAL_SQUARE = range(3)


class Residual(NamedTuple):
    sources: Singles  # (4, bins) S
    weights: Singles  # (4, bins) H
    start: Singles  # (4,)
    power: Singles  # (bins,) the result: X without N
    levels: Doubles  # the prediction's MEAN over the voice's band, and its USUAL moments over time
    work: Singles  # (2, bins)


def create(bins: int) -> Residual:
    start = np.array([START_UNSURE, START_DIRECT, START_LATE, START_DISTORTED], np.float32)
    sources, weights = np.zeros((2, len(start), bins), np.float32)
    power, work = np.zeros(bins, np.float32), np.zeros((2, bins), np.float32)
    return Residual(sources, weights, start, power, np.zeros(3), work)


@kernel
def restart(state: Residual) -> None:
    state.sources[:] = 0.0
    state.levels[:] = 0.0
    for j in range(len(state.start)):
        state.weights[j] = state.start[j]


@kernel
def follow(state: Residual, echo: Singles, unsure: Singles, scale: np.float32) -> None:
    """S, from `scale` times the prediction's power and its variance. With m the mean of S[DIRECT]:

    S[LATE]      += LATE_RATE (S[DIRECT] - S[LATE])
    drive         = min(m * usual(m) / usual(m^2), MOST_DRIVE),  which is 1 in an ordinary syllable
    S[DISTORTED] += DISTORTED_RATE (drive (AROUND <S[DIRECT]> + ALL_OVER m) - S[DISTORTED])
    """
    sources, levels, around = state.sources, state.levels, state.work[0]
    doubt, direct, late, bent = sources[UNSURE], sources[DIRECT], sources[LATE], sources[DISTORTED]
    for k in range(len(echo)):
        doubt[k], direct[k] = scale * unsure[k], scale * echo[k] + _TINY
    for k in range(len(echo)):
        late[k] += LATE_RATE * (direct[k] - late[k])
    mean = levels[MEAN] = voice_power(direct) / BINS
    levels[USUAL] += USUAL_RATE * (mean - levels[USUAL])
    levels[USUAL_SQUARE] += USUAL_RATE * (mean * mean - levels[USUAL_SQUARE])
    drive = np.float32(min(mean * levels[USUAL] / levels[USUAL_SQUARE], MOST_DRIVE))
    moving_mean(direct, DISTORTED_RADIUS, around)
    all_over = drive * ALL_OVER * np.float32(mean) + _TINY
    for k in range(len(echo)):
        bent[k] += DISTORTED_RATE * (drive * AROUND * around[k] + all_over - bent[k])


@kernel
def estimate(state: Residual, distrust: np.float32, spill: np.float32) -> None:
    """power = sum(H[j] S[j]) + distrust S[DIRECT] + spill

    The last two are for moments at which the prediction is known to be worse than usual.
    """
    power, direct = state.power, state.sources[DIRECT]
    for k in range(len(power)):
        power[k] = distrust * direct[k] + spill
    for j in range(len(state.sources)):
        source, weight = state.sources[j], state.weights[j]
        for k in range(len(power)):
            power[k] += weight[k] * source[k]


@kernel
def learn(state: Residual, error: Singles, noise: Singles, near: float) -> None:
    """H[j] *= 1 + step (H[j] S[j] / X) (min(Y / X, MOST_MISFIT) - 1),  with Y = error, N = noise

    The step goes from QUICK_STEP to SLOW_STEP as `near` goes from 0 to 1. H is then held within its
    limits, and averaged over three bins, so that each learns from those around it.
    S[LATE] is first held under MOST_LATE Y.
    """
    sources, weights, power = state.sources, state.weights, state.power
    misfit, moved, late = state.work[0], state.work[1], sources[LATE]
    step = QUICK_STEP + np.float32(near) * (SLOW_STEP - QUICK_STEP)
    for k in range(len(power)):
        scale = _ONE / (power[k] + noise[k])
        late[k] = min(late[k], MOST_LATE * error[k])
        misfit[k] = step * (min(error[k] * scale, MOST_MISFIT) - _ONE) * scale
    for j in range(len(sources)):
        source, weight = sources[j], weights[j]
        least, most = LEAST_WEIGHT * state.start[j], MOST_WEIGHT * state.start[j]
        for k in range(len(power)):
            moved[k] = min(max(weight[k] * (_ONE + weight[k] * source[k] * misfit[k]), least), most)
        moving_mean(moved, 1, weight)
