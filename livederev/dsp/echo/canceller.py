"""One microphone's echo canceller: the stages, wired in signal order.

finder      whether the loudspeaker is heard, and how late
lock        whether to cancel, and when to begin anew
history     the loudspeaker's frames at that delay
taps        predict the echo from them, and subtract it
tracker     follows the loudspeaker's clock and volume
residual    models the power of the echo that is left
suppressor  turns that down
comfort     gives back the background that went with it
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.echo import (
    comfort,
    finder,
    history,
    lock,
    meter,
    played,
    prior,
    residual,
    suppressor,
    taps,
    tracker,
)
from livederev.dsp.echo.lock import FOLLOWING, MODE, SEARCHING, voice_power
from livederev.dsp.echo.played import Played
from livederev.dsp.echo.tracker import SHIFT, VOLUME
from livederev.dsp.jit import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.lanes import LANES
from livederev.dsp.stft import BATCH, SILENT_POWER, Framing

# A frame teaches the room's model only if the suppressor kept this share of its power.
TEACHES_ABOVE = 0.5
MUTED_BELOW = 2 * lock.END_BIN * SILENT_POWER
# A volume that has moved by this much goes into the taps, a share at a time.
ABSORB_HOPS, ABSORB_BEYOND, ABSORB_SHARE = 32, 0.1, 0.25

CUT_SHARE = 0.05
HOPS, LEAD = 0, 1


class State(NamedTuple):
    heard: frame.Frame  # the microphone
    echo: frame.Frame  # the taps' prediction, at a volume of 1
    error: frame.Frame  # what they leave
    finder: finder.Finder
    lock: lock.Lock
    history: history.History
    prior: prior.Prior
    taps: taps.Taps
    tracker: tracker.Tracker
    residual: residual.Residual
    suppressor: suppressor.Suppressor
    comfort: comfort.Comfort
    meter: Doubles
    work: Singles  # (2, bins)
    teaches: Integers  # (BATCH,) a result: 0 for each frame that was mostly echo
    counts: Integers  # the HOPS so far, and how many taps LEAD the direct sound
    log: Doubles  # LAB


def create(framing: Framing) -> State:
    bins = -(-framing.bins // LANES) * LANES
    return State(
        heard=frame.create(bins),
        echo=frame.create(bins),
        error=frame.create(bins),
        finder=finder.create(),
        lock=lock.create(),
        history=history.create(bins),
        prior=prior.create(bins),
        taps=taps.create(bins),
        tracker=tracker.create(framing.hop, framing.fft_size),
        residual=residual.create(bins),
        suppressor=suppressor.create(bins),
        comfort=comfort.create(framing, bins),
        meter=meter.create(),
        work=np.zeros((2, bins), np.float32),
        teaches=np.ones(BATCH, np.int64),
        counts=np.zeros(2, np.int64),
        log=np.zeros((20000, 10)),  # LAB
    )


@kernel
def cancel(state: State, loud: Played, frames: Doubles, spectra: Spectra, count: int) -> None:
    """Take the echo out of the first `count` of `spectra`, (BATCH, bins), and fill `teaches`."""
    heard, window = state.heard, len(loud.analysis)
    for i in range(count):
        state.counts[HOPS] += 1
        now = state.counts[HOPS] * loud.hop
        frame.load(spectra[i], 1.0, heard)
        prior.listen(state.prior, heard.power)
        alarm = _line_up(state, loud, now)

        muted, cut = voice_power(heard.power) < MUTED_BELOW, _is_cut(frames[i, :window])
        cancels = False
        if not muted and state.lock.counts[MODE] != SEARCHING and history.any_sounding(state.history):
            _subtract(state, cut)
            cancels = lock.cancels(state.lock)
        unknown = state.error if cancels and state.lock.counts[MODE] == FOLLOWING else heard
        finder.observe(state.finder, loud, now, unknown, heard.power)

        state.teaches[i] = 1
        if cancels:
            volume = np.float32(state.tracker.values[VOLUME])
            residual.estimate(state.residual, state.echo.power, state.taps.unsure, volume * volume, alarm, cut)
            if not cut:
                _learn(state, alarm)
            state.teaches[i] = _suppress(state, spectra[i])
        elif muted or cut:
            comfort.pause(state.comfort)
        else:
            state.work[0] = 0.0
            comfort.track(state.comfort, heard.power, state.work[0])
        log, values = state.log[state.counts[HOPS] % 20000], state.tracker.values  # LAB
        log[0], log[1], log[2], log[3] = state.lock.counts[MODE], alarm, values[VOLUME], values[1] * 1e6  # LAB
        log[4], log[5], log[6] = state.residual.near[0], _delay(state, loud), voice_power(state.residual.power)  # LAB
        log[7], log[8], log[9] = voice_power(state.error.power), voice_power(state.comfort.noise), voice_power(heard.power)  # LAB


@kernel
def _line_up(state: State, loud: Played, now: int) -> np.float32:
    """Bring the history up to `now`, at a new delay if need be. Returns the alarm."""
    lag, score = finder.best(state.finder)
    offset = lag - _delay(state, loud)
    if lock.confirms(state.lock, score, offset):
        finder.forget(state.finder)  # from here on it looks at what the taps leave
        score = 0.0
    if lock.restarts(state.lock, score, offset):
        lead = state.counts[LEAD] = min(lag, prior.LEAD)
        tracker.restart(state.tracker, played.hops_ahead(loud) - (lag - lead))
        history.advance(state.history, loud, now, state.tracker.values[SHIFT], True)
        prior.estimate(state.prior, state.history, lead)
        taps.restart(state.taps, state.prior)
        residual.restart(state.residual)
    elif state.lock.counts[MODE] != SEARCHING:
        tracker.advance(state.tracker)
        history.advance(state.history, loud, now, state.tracker.values[SHIFT], False)
    return lock.alarm(state.lock, score)


@kernel
def _delay(state: State, loud: Played) -> float:
    """In hops, of the tap at which the direct sound was found."""
    return float(played.hops_ahead(loud) - state.tracker.values[SHIFT] + state.counts[LEAD])


@kernel
def _is_cut(samples: Doubles) -> bool:
    zeros = 0
    for t in range(len(samples) - 1):
        zeros += (samples[t] == 0) & (samples[t + 1] == 0)
    return zeros > CUT_SHARE * len(samples)


@kernel
def _subtract(state: State, cut: bool) -> None:
    values = state.tracker.values
    taps.predict(state.taps, state.history, state.echo)
    taps.subtract(state.taps, state.heard, state.echo, np.float32(values[VOLUME]), state.error)
    if cut:
        return
    tracker.follow(state.tracker, state.echo, state.error, state.taps.weight)
    if lock.loses(state.lock, values[VOLUME]):
        finder.forget(state.finder)  # what it has seen is our own prediction, left in the error


@kernel
def _learn(state: State, alarm: np.float32) -> None:
    values = state.tracker.values
    volume = np.float32(values[VOLUME])
    lock.weigh(state.lock, voice_power(state.heard.power), voice_power(state.error.power), voice_power(state.residual.power))
    taps.learn(state.taps, state.history, state.prior, state.echo, state.error, volume, alarm)
    residual.listen(state.residual, state.error.power, state.comfort.noise)
    residual.learn(state.residual, state.comfort.noise)
    comfort.track(state.comfort, state.error.power, state.residual.power)
    if state.counts[HOPS] % ABSORB_HOPS == 0 and abs(volume - 1) > ABSORB_BEYOND:
        factor = values[VOLUME] ** ABSORB_SHARE
        taps.rescale(state.taps, state.prior, factor)
        values[VOLUME] /= factor


@kernel
def _suppress(state: State, spectrum: Spectra) -> bool:
    """Write the result. Returns whether it is mostly what the taps left."""
    error, near = state.error, state.residual.near[0]
    frame.limit_boost(state.heard, error, state.work)
    suppressor.shape(state.suppressor, error.power, state.residual.power, near)
    comfort.fill(state.comfort, error, state.suppressor.gain, state.work[0], spectrum)
    kept = voice_power(state.suppressor.kept)
    if near == 0:
        meter.add(state.meter, voice_power(state.heard.power), kept + voice_power(state.comfort.noise))
    return kept > TEACHES_ABOVE * voice_power(error.power)


def reading(state: State, loud: Played) -> tuple[float, float] | None:
    """The dB removed and the delay in hops, while there is an echo. For any thread."""
    if state.lock.counts[MODE] != FOLLOWING:
        return None
    first_tap = loud.counts[played.AHEAD] / loud.hop - state.tracker.values[SHIFT]
    hops = first_tap + history.LAGS[meter.strongest_tap(state.taps)]
    return meter.removed_db(state.meter), float(hops)
