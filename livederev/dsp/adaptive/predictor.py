"""Subtracts from each bin what its own past predicts: weighted prediction error, online.

A gain can only turn down a tail that stands alone. This cancels reflections under the speech.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import kalman
from livederev.dsp.adaptive.frame import Frame, measure_power
from livederev.dsp.adaptive.kalman import LANES
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Integers, Singles, kernel
from livederev.dsp.stft import SILENT_POWER

_SILENT_POWER = np.float32(SILENT_POWER)

# Hops back. The frame before shares too much of the voice itself. Frames overlap fourfold, so
# every second one is enough for the faint, late part, and cost goes with the square of the count.
LAGS = np.array([*range(2, 9), *range(9, 39, 2)])
SLOTS = int(LAGS[-1]) + 1
# Lags used in each tile of LANES bins, 2 kHz wide. Rooms die away sooner at high frequencies,
# and above 8 kHz there is too little voice to be worth the time.
TILE_TAPS = (22, 22, 14, 14)
# Every how many hops a tile learns. Overlapping frames repeat most of each other's lesson, and
# the tiles take turns, so that no hop costs much more than another.
TILE_PERIOD = (1, 2, 2, 2)
TILE_TURN = (0, 0, 1, 1)

PRIOR = (0.015 * 0.93 ** (LAGS - LAGS[0])).astype(np.float32)  # a tap's variance, in any room
DRIFT = 3e-4  # per hop: less suits a talker who sits still, more one who walks about
ALARM_DRIFT = 0.1  # on top of that, for each unit of alarm that the room has changed
CLOSED_DRIFT = 0.01  # and with the gate closed: being sure of no room would slow learning the next
# The dry power is never taken for less than this share of what the prior lets the taps predict.
# It bounds how far one frame can move them, and so keeps P positive in float32.
FLOOR_WEIGHTS = np.float32(0.8) * PRIOR
TRUST = 0.95  # the taps are never quite right, so it pays to subtract a little less than all


class Predictor(NamedTuple):
    """The first axis of the 3-D arrays is the tile; kalman.py describes a row."""

    history: Singles  # (tiles, SLOTS, row) a ring of input frames
    taps: Singles  # (tiles, lags, row)
    covariance: Singles  # (tiles, entries, row)
    prediction: Singles  # (tiles, row)
    error: Singles  # (tiles, row) the input less the whole prediction
    error_power: Singles  # (tiles * LANES,)
    slots: Integers  # (lags,) where each lag now lies in `history`
    hops: Integers  # (2,) heard, and learned from
    spread: Singles  # (lags, row) scratch
    work: Singles  # (2, tiles * LANES) scratch


def create(bins: int) -> Predictor:
    """A predictor for as many whole tiles as `bins` holds: with 0 it has none."""
    tiles, lags = min(bins // LANES, len(TILE_TAPS)), len(LAGS)

    def zeros(*shape: int) -> Singles:
        return np.zeros(shape, np.float32)

    covariance = zeros(tiles, lags * (lags + 1) // 2, 2 * LANES)
    covariance[:, np.arange(1, lags + 1).cumsum() - 1, :LANES] = PRIOR[:, None]
    return Predictor(
        history=zeros(tiles, SLOTS, 2 * LANES),
        taps=zeros(tiles, lags, 2 * LANES),
        covariance=covariance,
        prediction=zeros(tiles, 2 * LANES),
        error=zeros(tiles, 2 * LANES),
        error_power=zeros(tiles * LANES),
        slots=np.zeros(lags, np.int64),
        hops=np.zeros(2, np.int64),
        spread=zeros(lags, 2 * LANES),
        work=zeros(2, tiles * LANES),
    )


@kernel
def predict(state: Predictor, heard: Frame) -> None:
    """prediction = sum(conj(taps[i]) * heard[n - LAGS[i]]), in the bins that have taps."""
    now = state.hops[0] % SLOTS
    state.hops[0] += 1
    for i in range(len(LAGS)):
        state.slots[i] = (now - LAGS[i]) % SLOTS
    for tile in range(len(state.taps)):
        first, history = tile * LANES, state.history[tile]
        prediction, error = state.prediction[tile], state.error[tile]
        kalman.predict(state.taps[tile, : TILE_TAPS[tile]], history, state.slots, prediction)
        real, imag, newest = heard.real[first:], heard.imag[first:], history[now]
        for re in range(LANES):
            im = re + LANES
            newest[re], newest[im] = real[re], imag[re]
            error[re], error[im] = real[re] - prediction[re], imag[re] - prediction[im]
        error_power = state.error_power[first:]
        for k in range(LANES):
            error_power[k] = error[k] ** 2 + error[k + LANES] ** 2 + _SILENT_POWER


@kernel
def subtract(state: Predictor, frame: Frame, gate: float) -> None:
    """frame -= TRUST * gate * prediction"""
    share = np.float32(TRUST * gate)
    for tile in range(len(state.taps)):
        real, imag = frame.real[tile * LANES :], frame.imag[tile * LANES :]
        prediction = state.prediction[tile]
        for k in range(LANES):
            real[k] -= share * prediction[k]
            imag[k] -= share * prediction[k + LANES]
    measure_power(frame)


@kernel
def update_taps(state: Predictor, gain: Singles, alarm: float, closed: bool) -> None:
    """One Kalman step on the last frame, with

        drift = DRIFT + ALARM_DRIFT * alarm + CLOSED_DRIFT * closed

    Its dry power is taken to be gain * |error|^2, averaged over three bins. So the frames that
    the factorization calls tail teach the most.
    """
    state.hops[1] += 1
    drift = DRIFT + ALARM_DRIFT * alarm + CLOSED_DRIFT * closed
    dry, variance = state.work[0], state.work[1]
    for k in range(len(dry)):
        dry[k] = gain[k] * state.error_power[k]
    moving_mean(dry, 1, variance)
    for tile in range(len(state.taps)):
        if state.hops[1] % TILE_PERIOD[tile] != TILE_TURN[tile]:
            continue
        count, history, covariance = TILE_TAPS[tile], state.history[tile], state.covariance[tile]
        taps, spread, error = state.taps[tile, :count], state.spread[:count], state.error[tile]
        kalman.multiply(covariance, history, state.slots, spread)
        lanes = variance[tile * LANES :]
        kalman.correct_taps(taps, history, state.slots, spread, error, lanes, FLOOR_WEIGHTS)
        kalman.correct_covariance(covariance, spread, PRIOR, drift * TILE_PERIOD[tile])
