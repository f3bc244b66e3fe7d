"""One microphone's echo canceller: the stages, wired in signal order."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.echo import finder, path, played, residual, suppressor, tracker
from livederev.dsp.echo.played import MID, SIDE, Played
from livederev.dsp.jit import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.lanes import LANES
from livederev.dsp.stft import BATCH, Framing

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

FOUND = 3.3
LOST_VOLUME = 0.3
LEVEL = np.float32(0.2)
LEVEL_OWN = np.float32(0.5)
LEVEL_CAP = np.float32(4.0)
LEVEL_RATE = np.float32(0.05)
VARIANCE_RATE = np.float32(0.3)
VARIANCE_SPREAD = np.float32(0.3)
VARIANCE_SCALE = np.float32(1.0)
DRIFT = np.float32(3e-4)
IDLE_DRIFT = np.float32(0.3)
ALARM = 2.5
ALARM_DRIFT = np.float32(1e-3)
ALARM_UNREST = np.float32(1e-4)
POST = np.float32(0.5)
TEACH = 0.5
BEFORE = np.float32(1.0)
REPLAY = 8

SEARCHING, FOLLOWING, LOST = 0, 1, 2
MODE, HOPS, LEAD, PROOF = 0, 1, 2, 3


class State(NamedTuple):
    heard: frame.Frame
    source: frame.Frame
    echo: frame.Frame
    error: frame.Frame
    finder: finder.Finder
    path: path.Path
    tracker: tracker.Tracker
    residual: residual.Residual
    suppressor: suppressor.Suppressor
    rows: Singles
    gains: Singles
    noises: Singles
    teaches: Integers
    counts: Integers
    hop: int
    log: Doubles


def create(framing: Framing) -> State:
    bins = -(-framing.bins // LANES) * LANES
    return State(
        frame.create(bins),
        frame.create(bins),
        frame.create(bins),
        frame.create(bins),
        finder.create(),
        path.create(bins),
        tracker.create(framing.hop, framing.fft_size),
        residual.create(bins),
        suppressor.create(framing, bins),
        np.full((10, bins), _TINY),
        np.ones((BATCH, bins), np.float32),
        np.zeros((BATCH, bins), np.float32),
        np.ones(BATCH, np.int64),
        np.zeros(4, np.int64),
        framing.hop,
        np.zeros((4000, 8)),
    )


@kernel
def start(state: State, loud: Played, now: int, lag: int) -> None:
    lead = min(lag, path.LEAD)
    shift = loud.counts[played.AHEAD] / state.hop - (lag - lead)
    tracker.restart(state.tracker, shift)
    residual.restart(state.residual)
    level, source_power, heard_power, around = (
        state.rows[5],
        state.rows[6],
        state.rows[7],
        state.rows[8],
    )
    source_power[:] = 0.0
    for back in range(path.SLOTS, -1, -1):
        path.advance(state.path)
        for part in (MID, SIDE):
            sounds = played.read(loud, part, now, (shift - back) * state.hop, state.source)
            path.remember(state.path, part, state.source, sounds)
            if sounds and back >= lead:
                frame.measure_power(state.source)
                w = LEVEL_RATE * (_ONE - LEVEL_RATE) ** (back - lead)
                for k in range(len(level)):
                    source_power[k] += w * state.source.power[k]
    moving_mean(heard_power, 12, level)
    moving_mean(source_power, 12, around)
    a = b = _TINY
    for k in range(8, 104):
        a += heard_power[k]
        b += source_power[k]
    whole = a / b
    for k in range(len(level)):
        own = min(level[k] / (around[k] + _TINY), LEVEL_CAP * whole)
        level[k] = LEVEL * (LEVEL_OWN * own + (_ONE - LEVEL_OWN) * whole)
    path.restart(state.path, lead, level)
    finder.forget(state.finder)
    state.counts[MODE], state.counts[LEAD], state.counts[PROOF] = FOLLOWING, lead, 0


@kernel
def cancel(state: State, loud: Played, spectra: Spectra, count: int) -> None:
    heard, source, echo, error, counts = (
        state.heard,
        state.source,
        state.echo,
        state.error,
        state.counts,
    )
    rows, values = state.rows, state.tracker.values
    unsure, variance, weight, drift, unrest = rows[0], rows[1], rows[2], rows[3], rows[4]
    level, heard_power, around = rows[5], rows[7], rows[8]
    for i in range(count):
        counts[HOPS] += 1
        now = counts[HOPS] * state.hop
        frame.load(spectra[i], 1.0, heard)
        for k in range(len(heard_power)):
            heard_power[k] += LEVEL_RATE * (heard.power[k] - heard_power[k])
        lag, score = finder.best(state.finder)
        expected = loud.counts[played.AHEAD] / state.hop - values[tracker.SHIFT] + counts[LEAD]
        counts[PROOF] = counts[PROOF] + 1 if score > FOUND else 0
        if (
            (counts[MODE] == SEARCHING and counts[PROOF])
            or (counts[MODE] == LOST and counts[PROOF] > 5)
            or (
                counts[PROOF] > 20
                and not -2.5 < lag - expected < 8
                and state.residual.values[0] > 0.5
            )
        ):
            start(state, loud, now, lag)
            score = 0.0
        elif counts[MODE] != SEARCHING:
            tracker.advance(state.tracker)
            path.advance(state.path)
            for part in (MID, SIDE):
                sounds = played.read(loud, part, now, values[tracker.SHIFT] * state.hop, source)
                path.remember(state.path, part, source, sounds)
        frame.copy(heard, error)
        gain = state.gains[i]
        state.teaches[i] = 1
        near = 0.0
        if counts[MODE] != SEARCHING and (
            path.sounding(state.path, MID) or path.sounding(state.path, SIDE)
        ):
            path.predict(state.path, echo, unsure)
            frame.measure_power(echo)
            volume = np.float32(values[tracker.VOLUME])
            v2 = volume * volume
            for k in range(len(unsure)):
                error.real[k] -= volume * echo.real[k]
                error.imag[k] -= volume * echo.imag[k]
            frame.measure_power(error)
            for k in range(len(unsure)):
                variance[k] += VARIANCE_RATE * (error.power[k] - variance[k])
            moving_mean(variance, 1, around)
            for k in range(len(unsure)):
                v = variance[k] + VARIANCE_SPREAD * (around[k] - variance[k])
                weight[k] = _ONE / (VARIANCE_SCALE * v + v2 * unsure[k] + _TINY)
            tracker.follow(state.tracker, echo, error, weight)
            residual.estimate(state.residual, echo.power, unsure, v2)
            near = residual.listen(state.residual, variance, state.suppressor.noise)
            if counts[MODE] == FOLLOWING and values[tracker.VOLUME] < LOST_VOLUME:
                counts[MODE] = LOST
                finder.forget(state.finder)
            elif counts[MODE] == LOST and values[tracker.VOLUME] > 1.5 * LOST_VOLUME:
                counts[MODE] = FOLLOWING
            if counts[MODE] == FOLLOWING:
                alarm = np.float32(min(max(score - ALARM, 0.0), 10.0))
                for k in range(len(unsure)):
                    loudness = v2 * echo.power[k] * weight[k]
                    heeded = loudness / (_ONE + loudness)
                    drift[k] = (DRIFT + ALARM_DRIFT * alarm) * (
                        IDLE_DRIFT + (_ONE - IDLE_DRIFT) * heeded
                    )
                    unrest[k] = ALARM_UNREST * alarm * level[k]
                    source.real[k], source.imag[k] = error.real[k] / volume, error.imag[k] / volume
                    around[k] = v2 * weight[k]
                path.learn(state.path, source, around, drift, unrest)
                residual.learn(state.residual, variance, state.suppressor.noise)
            suppressor.track_noise(state.suppressor, error.power, state.residual.power)
            suppressor.shape(state.suppressor, error.power, state.residual.power, near, gain)
            spectrum = spectra[i]
            for k in range(len(spectrum)):
                gain[k] *= _ONE - POST * v2 * unsure[k] * weight[k]
                spectrum[k] = complex(error.real[k], error.imag[k])
            a = b = _TINY
            for k in range(4, 128):
                a += gain[k] * gain[k] * error.power[k]
                b += error.power[k]
            state.teaches[i] = a > TEACH * b
            for k in range(len(spectrum)):
                state.noises[i, k] = state.suppressor.noise[k]
            if BEFORE > 0.5:
                suppressor.apply(state.suppressor, gain, state.noises[i], spectrum)
        else:
            gain[:] = 1.0
            around[:] = 0.0
            suppressor.track_noise(state.suppressor, error.power, around)
        if not played.read(loud, MID, now, float(loud.counts[played.AHEAD]), source):
            source.real[:] = 0.0
            source.imag[:] = 0.0
        finder.observe(state.finder, error, source)
        log = state.log[counts[HOPS] % 4000]
        log[0], log[1], log[2], log[3], log[4], log[5], log[6] = (
            counts[MODE],
            score,
            values[tracker.VOLUME],
            values[tracker.PACE] * 1e6,
            near,
            lag,
            expected,
        )


@kernel
def finish(state: State, spectra: Spectra, count: int) -> None:
    if BEFORE < 0.5:
        for i in range(count):
            suppressor.apply(state.suppressor, state.gains[i], state.noises[i], spectra[i])


def reading(state: State) -> tuple[float, float] | None:
    if state.counts[MODE] != FOLLOWING:
        return None
    return 0.0, float(state.log[state.counts[HOPS] % 4000, 6])
