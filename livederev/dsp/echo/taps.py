"""The way from the loudspeaker to the microphone: in each bin, a Kalman filter on its taps.

It is the predictor over again, fed with the loudspeaker's past in place of the microphone's. With
the source known, each tap can keep its own variance and do without the rest of the covariance.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame, measure_power
from livederev.dsp.adaptive.kalman import ROW, get, put
from livederev.dsp.echo.history import HOPS, LAGS, History, sounding
from livederev.dsp.echo.prior import Prior
from livederev.dsp.kernel import Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store

_ONE, _TINY = np.float32(1), np.float32(1e-18)

# (bin, taps used below it). Rooms die away sooner at high frequencies, where voices are weak too.
TAPS_BELOW = ((128, 48), (256, 36), (384, 18), (1 << 20, 12))
EVERY_HOP_TILES = 33  # up to 8 kHz. Those above learn from every second frame, which overlap too.

# The near voice is the filter's noise. Its power is taken to be the error's own, smoothed over
# time, which is all that holds the taps still while both ends talk.
VARIANCE_RATE = np.float32(0.3)
SHRINK = np.float32(0.5)  # overlapping frames repeat each other's lesson
DRIFT = np.float32(5e-5)  # per hop
# For each unit of alarm: more drift, and a share of the prior, so that empty taps can wake too.
ALARM_DRIFT = np.float32(0.01)
ALARM_PRIOR = np.float32(2.5e-4)


class Taps(NamedTuple):
    """kalman.py describes a row. A tile is LANES bins."""

    taps: Singles  # (2, tiles, lags, row) w, by MID and SIDE
    doubt: Singles  # (2, tiles, lags, LANES) P, each tap's variance
    counts: Integers  # (tiles,) the taps in use
    unsure: Singles  # (bins,) the variance of the prediction. The rest are (bins,) too.
    variance: Singles  # the error's power, smoothed over time
    weight: Singles  # 1 / the power that the error is expected to have


def create(bins: int) -> Taps:
    """`bins` is a multiple of LANES."""
    tiles, (ends, counts) = bins // LANES, np.transpose(TAPS_BELOW)
    return Taps(
        aligned_zeros((2, tiles, len(LAGS), ROW), np.float32),
        aligned_zeros((2, tiles, len(LAGS), LANES), np.float32),
        counts[np.searchsorted(ends, LANES * np.arange(tiles), "right")],
        *aligned_zeros((3, bins), np.float32),
    )


@kernel
def restart(state: Taps, prior: Prior) -> None:
    """w = 0,  P[i] = shares[i] * level"""
    state.taps[:] = 0.0
    state.variance[:] = 0.0
    for part in range(2):
        for tile in range(len(state.counts)):
            level = load(prior.level, tile * LANES)
            for i in range(len(prior.shares)):
                store(state.doubt[part, tile], i * LANES, everywhere(prior.shares[i]) * level)


@kernel
def rescale(state: Taps, prior: Prior, amplitude: float, variance: float) -> None:
    """w *= amplitude,  P and level *= variance"""
    _multiply(state.taps, amplitude)
    _multiply(state.doubt, variance)
    _multiply(prior.level, variance)


@kernel
def _multiply(values: Singles, factor: float) -> None:
    for first in range(0, values.size, LANES):
        store(values, first, everywhere(factor) * load(values, first))


@kernel
def predict(state: Taps, past: History, echo: Frame) -> None:
    """echo = sum(w[i] x[n - lag i]),  unsure = sum(P[i] |x[n - lag i]|^2),  over both parts"""
    slots = past.slots
    for tile in range(len(state.counts)):
        real = imag = unsure = everywhere(0.0)
        for part in range(2):
            if not sounding(past, part):
                continue
            frames, taps = past.frames[part, tile], state.taps[part, tile]
            doubt = state.doubt[part, tile]
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(frames, slots[i])
                real += w_re * x_re - w_im * x_im
                imag += w_re * x_im + w_im * x_re
                unsure += load(doubt, i * LANES) * (x_re * x_re + x_im * x_im)
        store(echo.real, tile * LANES, real)
        store(echo.imag, tile * LANES, imag)
        store(state.unsure, tile * LANES, unsure)
    measure_power(echo)


@kernel
def subtract(heard: Frame, echo: Frame, volume: np.float32, error: Frame) -> None:
    """error = heard - volume * echo"""
    for first in range(0, len(error.real), LANES):
        scale = everywhere(volume)
        store(error.real, first, load(heard.real, first) - scale * load(echo.real, first))
        store(error.imag, first, load(heard.imag, first) - scale * load(echo.imag, first))
    measure_power(error)


@kernel
def weigh(state: Taps, error: Frame, volume: np.float32) -> None:
    """variance += VARIANCE_RATE (|error|^2 - variance), and

    weight = 1 / (variance + volume^2 unsure)
    """
    variance, weight = state.variance, state.weight
    for k in range(len(weight)):
        variance[k] += VARIANCE_RATE * (error.power[k] - variance[k])
        weight[k] = _ONE / (variance[k] + volume * volume * state.unsure[k] + _TINY)


@kernel
def learn(
    state: Taps, past: History, prior: Prior, error: Frame, volume: np.float32, alarm: np.float32
) -> None:
    """One Kalman step, on the error that was last weighed. With x scaled by the volume:

    w += weight P conj(x) error
    P -= SHRINK weight P^2 |x|^2
    P += (DRIFT + ALARM_DRIFT alarm) (|w|^2 - P) + ALARM_PRIOR alarm shares[i] level

    So doubt grows toward the tap's own power, and never without bound.
    """
    slots, shares, drift = past.slots, prior.shares, everywhere(DRIFT + ALARM_DRIFT * alarm)
    shrink, tiny = everywhere(SHRINK * volume), everywhere(_TINY)
    tiles = len(state.counts) if past.counts[HOPS] % 2 else min(len(state.counts), EVERY_HOP_TILES)
    for part in range(2):
        if not sounding(past, part):
            continue
        for tile in range(tiles):
            frames, taps = past.frames[part, tile], state.taps[part, tile]
            doubt, first = state.doubt[part, tile], tile * LANES
            e_re, e_im = load(error.real, first), load(error.imag, first)
            weight = everywhere(volume) * load(state.weight, first)
            woken = everywhere(ALARM_PRIOR * alarm) * load(prior.level, first) + tiny
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(frames, slots[i])
                p = load(doubt, i * LANES)
                k_re, k_im = p * weight * x_re, p * weight * x_im
                w_re, w_im = w_re + k_re * e_re + k_im * e_im, w_im + k_re * e_im - k_im * e_re
                put(taps, i, w_re, w_im)
                p -= shrink * p * (k_re * x_re + k_im * x_im)
                p += drift * (w_re * w_re + w_im * w_im - p) + woken * everywhere(shares[i])
                store(doubt, i * LANES, p)
