"""One microphone's echo canceller: the stages, wired in signal order."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.echo import comfort, finder, played, residual, suppressor, taps, tracker
from livederev.dsp.echo.played import AHEAD, MID, SIDE, Played
from livederev.dsp.echo.tracker import SHIFT, VOLUME
from livederev.dsp.jit import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.lanes import LANES
from livederev.dsp.stft import BATCH, SILENT_POWER, Framing

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

FOUND = 3.3
LOST_VOLUME = 0.3
LEVEL = np.float32(0.2)
LEVEL_OWN = np.float32(0.5)
LEVEL_CAP = np.float32(4.0)
LEVEL_RATE = np.float32(0.05)
ALARM = 2.5
POST = np.float32(0.5)
TEACH = 0.5
STUCK_SCORE = 6.0
STUCK_LEFT = 0.25
STUCK_HOPS = 10.0
ABSORB = 0.25

SEARCHING, FOLLOWING, LOST = 0, 1, 2
MODE, HOPS, LEAD, PROOF = 0, 1, 2, 3


class State(NamedTuple):
    heard: frame.Frame
    source: frame.Frame
    echo: frame.Frame
    error: frame.Frame
    finder: finder.Finder
    taps: taps.Taps
    tracker: tracker.Tracker
    residual: residual.Residual
    suppressor: suppressor.Suppressor
    comfort: comfort.Comfort
    recent: Singles
    work: Singles
    teaches: Integers
    counts: Integers
    powers: Doubles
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
        taps.create(bins),
        tracker.create(framing.hop, framing.fft_size),
        residual.create(bins),
        suppressor.create(bins),
        comfort.create(framing, bins),
        np.zeros(bins, np.float32),
        np.zeros((2, bins), np.float32),
        np.ones(BATCH, np.int64),
        np.zeros(4, np.int64),
        np.zeros(2),
        framing.hop,
        np.zeros((4000, 8)),
    )


@kernel
def start(state: State, loud: Played, now: int, lag: int) -> None:
    lead = min(lag, taps.LEAD)
    shift = loud.counts[AHEAD] / state.hop - (lag - lead)
    tracker.restart(state.tracker, shift)
    residual.restart(state.residual)
    level, source_power, around = state.taps.level, state.work[0], state.work[1]
    source_power[:] = 0.0
    for back in range(taps.SLOTS, -1, -1):
        taps.advance(state.taps)
        for part in range(2):
            sounds = played.read(loud, part, now, (shift - back) * state.hop, state.source)
            taps.remember(state.taps, part, state.source, sounds)
            if sounds and back >= lead:
                frame.measure_power(state.source)
                w = LEVEL_RATE * (_ONE - LEVEL_RATE) ** (back - lead)
                for k in range(len(level)):
                    source_power[k] += w * state.source.power[k]
    moving_mean(state.recent, 12, level)
    moving_mean(source_power, 12, around)
    a = b = _TINY
    for k in range(8, 104):
        a += state.recent[k]
        b += source_power[k]
    whole = a / b
    for k in range(len(level)):
        own = min(level[k] / (around[k] + _TINY), LEVEL_CAP * whole)
        level[k] = LEVEL * (LEVEL_OWN * own + (_ONE - LEVEL_OWN) * whole)
    taps.restart(state.taps, lead)
    finder.forget(state.finder)
    state.counts[MODE], state.counts[LEAD], state.counts[PROOF] = FOLLOWING, lead, 0


@kernel
def _sum(power: Singles) -> float:
    total = _ZERO
    for k in range(4, 128):
        total += power[k]
    return float(total)


@kernel
def cancel(state: State, loud: Played, spectra: Spectra, count: int) -> None:
    heard, source, echo, error = state.heard, state.source, state.echo, state.error
    counts, values, recent, powers = state.counts, state.tracker.values, state.recent, state.powers
    noise, gain = state.comfort.noise, state.suppressor.gain
    for i in range(count):
        counts[HOPS] += 1
        now = counts[HOPS] * state.hop
        frame.load(spectra[i], 1.0, heard)
        for k in range(len(recent)):
            recent[k] += LEVEL_RATE * (heard.power[k] - recent[k])
        lag, score = finder.best(state.finder)
        expected = loud.counts[AHEAD] / state.hop - values[SHIFT] + counts[LEAD]
        proof = score > FOUND
        if counts[MODE] == FOLLOWING:
            elsewhere = not -2.5 < lag - expected < 8
            proof = proof and powers[1] > STUCK_LEFT * powers[0] and (elsewhere or score > STUCK_SCORE)
        counts[PROOF] = counts[PROOF] + 1 if proof else 0
        needed = 0.0 if counts[MODE] == SEARCHING else 5.0 if counts[MODE] == LOST else STUCK_HOPS
        if counts[PROOF] > needed:
            start(state, loud, now, lag)
            score = 0.0
        elif counts[MODE] != SEARCHING:
            tracker.advance(state.tracker)
            taps.advance(state.taps)
            for part in range(2):
                sounds = played.read(loud, part, now, values[SHIFT] * state.hop, source)
                taps.remember(state.taps, part, source, sounds)
        state.teaches[i] = 1
        near = 0.0
        silent = _sum(heard.power) < 256 * SILENT_POWER
        active = not silent and (taps.sounding(state.taps, MID) or taps.sounding(state.taps, SIDE))
        volume = np.float32(values[VOLUME])
        if active:
            taps.predict(state.taps, echo)
            taps.subtract(state.taps, heard, echo, volume, error)
            tracker.follow(state.tracker, echo, error, state.taps.weight)
            if counts[MODE] == FOLLOWING and values[VOLUME] < LOST_VOLUME:
                counts[MODE] = LOST
                finder.forget(state.finder)
            elif counts[MODE] == LOST and volume > 1.5 * LOST_VOLUME:
                counts[MODE] = FOLLOWING
        active = active and counts[MODE] == FOLLOWING
        if not played.read(loud, MID, now, float(loud.counts[AHEAD]), source):
            source.real[:] = 0.0
            source.imag[:] = 0.0
        frame.measure_power(source)
        finder.observe(state.finder, error if active else heard, heard.power, source)
        if active:
            powers[0] += 0.05 * (_sum(heard.power) - powers[0])
            powers[1] += 0.05 * (_sum(error.power) - powers[1])
            alarm = np.float32(min(max(score - ALARM, 0.0), 10.0))
            taps.learn(state.taps, echo, error, volume, alarm)
            residual.estimate(state.residual, echo.power, state.taps.unsure, volume * volume, alarm)
            near = residual.listen(state.residual, error.power, noise)
            residual.learn(state.residual, noise)
            comfort.track(state.comfort, error.power, state.residual.power)
            frame.limit_boost(heard, error, state.work)
            suppressor.shape(state.suppressor, error.power, state.residual.power, noise, near)
            for k in range(len(gain)):
                gain[k] *= _ONE - POST * volume * volume * state.taps.unsure[k] * state.taps.weight[k]
            comfort.fill(state.comfort, error, gain, state.work[0], spectra[i])
            state.teaches[i] = _sum(state.suppressor.kept) > TEACH * _sum(error.power)
            if counts[HOPS] % 32 == 0:
                factor = values[VOLUME] ** ABSORB
                taps.rescale(state.taps, factor)
                values[VOLUME] /= factor
        elif silent:
            comfort.pause(state.comfort)
        else:
            state.work[0] = 0.0
            comfort.track(state.comfort, heard.power, state.work[0])
        log = state.log[counts[HOPS] % 4000]
        log[0], log[1], log[2], log[3] = counts[MODE], score, values[VOLUME], values[tracker.PACE] * 1e6
        log[4], log[5], log[6] = near, lag, expected


def reading(state: State) -> tuple[float, float] | None:
    if state.counts[MODE] != FOLLOWING:
        return None
    return 0.0, float(state.log[state.counts[HOPS] % 4000, 6])
