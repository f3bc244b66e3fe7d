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

PRIOR = (0.02 * 0.93 ** (LAGS - LAGS[0])).astype(np.float32)  # a tap's variance, in any room
DRIFT = 3e-4  # per hop: less suits a talker who sits still, more one who walks about
# When the prediction is suddenly less than half as good as it was, the room has changed.
RECENT_HOPS = 25
ALARM_SHARE = 0.5
ALARM_DRIFT = 0.1
# The dry power is never taken for less than this share of what the prior lets the taps predict.
# It bounds how far one frame can move them, and so keeps P positive in float32.
FLOOR_WEIGHTS = np.float32(0.6) * PRIOR

# Dry speech is a little predictable too, and subtracting that harms it. So the prediction is
# faded in as the evidence, about ln(input power / error power), goes from CLOSED to OPEN.
CLOSED, OPEN = np.float32(0.04), np.float32(0.16)
EVIDENCE_HOPS = 250  # 2 s of speech
FIRST_EVIDENCE_HOPS = 20  # the mean starts this short, to open within the first word
EVIDENCE_RADIUS = 30  # bins: 1 kHz on each side


class Predictor(NamedTuple):
    """The first axis of the 3-D arrays is the tile; kalman.py describes a row."""

    history: Singles  # (tiles, SLOTS, row) a ring of input frames
    taps: Singles  # (tiles, lags, row)
    covariance: Singles  # (tiles, entries, row)
    error: Singles  # (tiles, row) the input less the whole prediction
    error_power: Singles  # (tiles * LANES,), as are the next two
    evidence: Singles
    gate: Singles  # the share of the prediction that is subtracted
    recent: Singles  # (1,) the evidence of the last RECENT_HOPS, over all bins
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
        error=zeros(tiles, 2 * LANES),
        error_power=zeros(tiles * LANES),
        evidence=zeros(tiles * LANES),
        gate=zeros(tiles * LANES),
        recent=zeros(1),
        slots=np.zeros(lags, np.int64),
        hops=np.zeros(2, np.int64),
        spread=zeros(lags, 2 * LANES),
        work=zeros(2, tiles * LANES),
    )


@kernel
def subtract(state: Predictor, frame: Frame) -> None:
    """frame -= gate * sum(conj(taps[i]) * input[n - LAGS[i]]), in the bins that have taps."""
    now = state.hops[0] % SLOTS
    state.hops[0] += 1
    for i in range(len(LAGS)):
        state.slots[i] = (now - LAGS[i]) % SLOTS
    prediction = state.spread[0]
    for tile in range(len(state.taps)):
        first, history, error = tile * LANES, state.history[tile], state.error[tile]
        kalman.predict(state.taps[tile, : TILE_TAPS[tile]], history, state.slots, prediction)
        real, imag, newest = frame.real[first:], frame.imag[first:], history[now]
        gate, error_power = state.gate[first:], state.error_power[first:]
        for re in range(LANES):
            im = re + LANES
            newest[re], newest[im] = real[re], imag[re]
            error[re], error[im] = real[re] - prediction[re], imag[re] - prediction[im]
        for k in range(LANES):
            error_power[k] = error[k] ** 2 + error[k + LANES] ** 2 + _SILENT_POWER
            real[k] -= gate[k] * prediction[k]
            imag[k] -= gate[k] * prediction[k + LANES]
    measure_power(frame)


@kernel
def weigh_evidence(state: Predictor, heard: Frame) -> float:
    """Set the gate, and return the drift for this hop's Kalman step.

        benefit   = 2 (a - b) / (a + b),  a and b the input's and error's power over three bins
        evidence += (benefit - evidence) / min(hops + FIRST_EVIDENCE_HOPS, EVIDENCE_HOPS)
        recent   += (mean(benefit) - recent) / RECENT_HOPS
        gate      = clip((<evidence> - CLOSED) / (OPEN - CLOSED), 0, 1)
        drift     = DRIFT + ALARM_DRIFT * max(ALARM_SHARE * mean(evidence) - recent, 0)

    The benefit is ln(a / b) near 0, without a logarithm and without outliers.
    """
    evidence, gate, a, b = state.evidence, state.gate, state.work[0], state.work[1]
    state.hops[1] += 1
    pace = np.float32(1 / min(state.hops[1] + FIRST_EVIDENCE_HOPS, EVIDENCE_HOPS))
    moving_mean(heard.power[: len(a)], 1, a)
    moving_mean(state.error_power, 1, b)
    total_benefit = total_evidence = np.float32(0)
    for k in range(len(gate)):
        benefit = np.float32(2) * (a[k] - b[k]) / (a[k] + b[k])
        evidence[k] += pace * (benefit - evidence[k])
        total_benefit += benefit
        total_evidence += evidence[k]
    state.recent[0] += (total_benefit / len(gate) - state.recent[0]) / RECENT_HOPS
    moving_mean(evidence, EVIDENCE_RADIUS, gate)
    for k in range(len(gate)):
        gate[k] = min(max((gate[k] - CLOSED) / (OPEN - CLOSED), np.float32(0)), np.float32(1))
    shortfall = ALARM_SHARE * total_evidence / len(gate) - state.recent[0]
    return DRIFT + ALARM_DRIFT * max(float(shortfall), 0.0)


@kernel
def update_taps(state: Predictor, gain: Singles, drift: float) -> None:
    """One Kalman step on the last frame, whose dry power is taken to be

        gain * |error|^2, averaged over three bins

    So the frames that the factorization calls tail teach the most.
    """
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
