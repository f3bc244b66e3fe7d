"""Subtracts from each bin what its past predicts: weighted prediction error, online.

A gain can only turn down a tail that stands alone. This cancels reflections under the speech.
With several microphones it is the past of them all. Each has its own taps; they share the rest.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import kalman
from livederev.dsp.adaptive.frame import Frame, measure_power
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.kernel import Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store
from livederev.dsp.stft import SILENT_POWER

_SILENT_POWER = np.float32(SILENT_POWER)

# Hops back. The frame before shares too much of the voice itself. Frames overlap fourfold, so
# every second one is enough for the faint, late part, and cost goes with the square of the count.
LAGS = np.array([*range(2, 9), *range(9, 39, 2)])
# With several microphones, which take these in turn. Two places tell more than two moments do.
# All are among LAGS, so that they stay of use when one microphone is left.
ARRAY_LAGS = np.repeat([2, 3, 4, 5, 7, 9, 11, 13, 15, 19, 23], 2)
SLOTS = int(LAGS[-1]) + 1
# A tile is LANES bins, and what follows is set for each 2 kHz of them.
_TILES_IN_2_KHZ = 64 // LANES
# Lags used. Rooms die away sooner at high frequencies, and above 8 kHz there is too little voice
# to be worth the time. `kalman.multiply` needs even counts.
TILE_TAPS = np.repeat([22, 22, 14, 14], _TILES_IN_2_KHZ)
# Every how many hops a tile learns. Overlapping frames repeat most of each other's lesson, and
# the tiles take turns, so that no hop costs much more than another.
TILE_PERIOD = np.repeat([1, 2, 2, 2], _TILES_IN_2_KHZ)
TILE_TURN = np.repeat([0, 0, 1, 1], _TILES_IN_2_KHZ)

PRIOR = (0.015 * 0.93 ** (LAGS - LAGS[0])).astype(np.float32)  # a tap's variance, in any room
ARRAY_PRIOR = (0.025 * 0.94 ** (ARRAY_LAGS - LAGS[0])).astype(np.float32)
DRIFT = 3e-4  # per hop: less suits a talker who sits still, more one who walks about
ALARM_DRIFT = 0.1  # on top of that, for each unit of alarm that the room has changed
CLOSED_DRIFT = 0.01  # and with the gate closed: being sure of no room would slow learning the next
# The dry power is never taken for less than this share of what the prior lets the taps predict.
# It bounds how far one frame can move them, and so keeps P positive in float32.
FLOOR_SHARE = np.float32(0.8)
TRUST = 0.95  # the taps are never quite right, so it pays to subtract a little less than all


MICROPHONE, LAG = 0, 1


class Predictor(NamedTuple):
    """kalman.py describes a row."""

    history: Singles  # (tiles, microphones * SLOTS, row) a ring of input frames for each
    taps: Singles  # (microphones, tiles, lags, row)
    covariance: Singles  # (tiles, entries, row)
    prediction: Singles  # (microphones, tiles, row)
    error: Singles  # (microphones, tiles, row) the input less the whole prediction
    error_power: Singles  # (tiles * LANES,) its mean over the microphones
    choices: Integers  # (2, lags) the lags for one microphone, and for several
    priors: Singles  # (2, lags) likewise
    wiring: Integers  # (2, lags) each tap's MICROPHONE and LAG
    prior: Singles  # (lags,) each tap's
    floor_weights: Singles  # (lags,)
    slots: Integers  # (lags,) where each lag now lies in `history`
    hops: Integers  # (2,) heard, and learned from
    spread: Singles  # (lags, row) scratch
    work: Singles  # (2, tiles * LANES) scratch


def create(bins: int, microphones: int = 1) -> Predictor:
    """A predictor for each whole 2 kHz that `bins` holds: none for 0. `restart` it first."""
    tiles = min(bins // LANES // _TILES_IN_2_KHZ * _TILES_IN_2_KHZ, len(TILE_TAPS))
    lags, row = len(LAGS), kalman.ROW

    def zeros(*shape: int) -> Singles:
        return aligned_zeros(shape, np.float32)

    return Predictor(
        history=zeros(tiles, microphones * SLOTS, row),
        taps=zeros(microphones, tiles, lags, row),
        covariance=zeros(tiles, lags * (lags + 1) // 2, row),
        prediction=zeros(microphones, tiles, row),
        error=zeros(microphones, tiles, row),
        error_power=zeros(tiles * LANES),
        choices=np.array([LAGS, ARRAY_LAGS]),
        priors=np.array([PRIOR, ARRAY_PRIOR]),
        wiring=np.zeros((2, lags), np.int64),
        prior=zeros(lags),
        floor_weights=zeros(lags),
        slots=np.zeros(lags, np.int64),
        hops=np.zeros(2, np.int64),
        spread=zeros(lags, row),
        work=zeros(2, tiles * LANES),
    )


@kernel
def restart(state: Predictor, microphones: Integers) -> None:
    """Forget the room and the sound, to predict from these microphones."""
    state.history[:] = 0.0
    state.taps[:] = 0.0
    for i in range(len(state.prior)):
        _wire(state, microphones, i, i)


@kernel
def rewire(state: Predictor, microphones: Integers) -> None:
    """Carry on with fewer microphones.

    Each tap that is no longer wanted is observed to be zero. That moves the others to what they
    would have been without it, so the room need not be learned again. Then it takes a new place.
    """
    lags, wiring, choice = len(state.prior), state.wiring, 0
    for i in range(lags):
        if _choice_at(state, microphones, wiring[MICROPHONE, i], wiring[LAG, i]) >= 0:
            continue
        for tile in range(len(state.history)):
            count, scale = TILE_TAPS[tile], state.work[0]
            if i < count:
                spread, covariance = state.spread[:count], state.covariance[tile]
                kalman.column(covariance, i, spread, scale)
                for m in microphones:
                    taps, error = state.taps[m, tile, :count], state.error[m, tile]
                    for re in range(LANES):  # the error of w^H x, with x picking that tap alone
                        error[re], error[re + LANES] = -taps[i, re], taps[i, re + LANES]
                    kalman.correct_taps(taps, spread, error, scale)
                    taps[i] = 0.0
                kalman.correct_covariance(covariance, spread, state.prior, 0.0)
        while _is_wired(state, microphones, choice):
            choice += 1
        _wire(state, microphones, i, choice)


@kernel
def _choice_at(state: Predictor, microphones: Integers, microphone: int, lag: int) -> int:
    """Which of the choices for these microphones it is, or -1 if none."""
    lags = state.choices[int(len(microphones) > 1)]
    for choice in range(len(lags)):
        if microphones[choice % len(microphones)] == microphone and lags[choice] == lag:
            return choice
    return -1


@kernel
def _is_wired(state: Predictor, microphones: Integers, choice: int) -> bool:
    for i in range(len(state.prior)):
        if (
            _choice_at(state, microphones, state.wiring[MICROPHONE, i], state.wiring[LAG, i])
            == choice
        ):
            return True
    return False


@kernel
def _wire(state: Predictor, microphones: Integers, tap: int, choice: int) -> None:
    """Give a tap, which must be zero, the microphone, lag and prior of that choice."""
    several = int(len(microphones) > 1)
    state.wiring[MICROPHONE, tap] = microphones[choice % len(microphones)]
    state.wiring[LAG, tap], state.prior[tap] = (
        state.choices[several, choice],
        state.priors[several, choice],
    )
    state.floor_weights[tap] = FLOOR_SHARE * state.prior[tap]
    for tile in range(len(state.covariance)):
        kalman.forget(state.covariance[tile], len(state.prior), tap, state.prior[tap])


@kernel
def predict(state: Predictor, heard: Frame, microphones: Integers) -> None:
    """prediction[m] = sum(conj(taps[m, i]) * heard[microphone i][n - lag i]), in the bins with taps

    heard : (all microphones, bins).
    """
    now, wiring = state.hops[0] % SLOTS, state.wiring
    state.hops[0] += 1
    for i in range(len(state.slots)):
        state.slots[i] = wiring[MICROPHONE, i] * SLOTS + (now - wiring[LAG, i]) % SLOTS
    state.error_power[:] = _SILENT_POWER
    share = everywhere(1 / len(microphones))
    for tile in range(len(state.history)):
        first, history = tile * LANES, state.history[tile]
        for m in microphones:
            real, imag = load(heard.real[m], first), load(heard.imag[m], first)
            kalman.put(history, m * SLOTS + now, real, imag)  # which no lag points to
            taps = state.taps[m, tile, : TILE_TAPS[tile]]
            predicted_re, predicted_im = kalman.predict(taps, history, state.slots)
            kalman.put(state.prediction[m], tile, predicted_re, predicted_im)
            real, imag = real - predicted_re, imag - predicted_im
            kalman.put(state.error[m], tile, real, imag)
            power = share * (real * real + imag * imag)
            store(state.error_power, first, load(state.error_power, first) + power)


@kernel
def subtract(state: Predictor, microphone: int, frame: Frame, gate: float) -> None:
    """frame -= TRUST * gate * prediction[microphone]"""
    share = everywhere(TRUST * gate)
    for tile in range(len(state.history)):
        first, (real, imag) = tile * LANES, kalman.get(state.prediction[microphone], tile)
        store(frame.real, first, load(frame.real, first) - share * real)
        store(frame.imag, first, load(frame.imag, first) - share * imag)
    measure_power(frame)


@kernel
def update_taps(
    state: Predictor, microphones: Integers, gain: Singles, alarm: float, closed: bool
) -> None:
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
    for tile in range(len(state.history)):
        if state.hops[1] % TILE_PERIOD[tile] != TILE_TURN[tile]:
            continue
        count, history, covariance = TILE_TAPS[tile], state.history[tile], state.covariance[tile]
        spread, lanes = state.spread[:count], variance[tile * LANES :]
        kalman.multiply(covariance, history, state.slots, spread)
        kalman.normalise(history, state.slots, spread, lanes, state.floor_weights)
        for m in microphones:
            kalman.correct_taps(state.taps[m, tile, :count], spread, state.error[m, tile], lanes)
        kalman.correct_covariance(covariance, spread, state.prior, drift * TILE_PERIOD[tile])
