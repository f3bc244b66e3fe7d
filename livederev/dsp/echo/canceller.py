"""One microphone's echo canceller: the stages, wired in signal order.

finder      whether the loudspeaker is heard, and how late
lock        whether to cancel, and when to begin anew
history     the loudspeaker's frames at that delay
taps        predict the echo from them, and subtract it
tracker     follows the loudspeaker's clock and volume
residual    models the power of the echo that is left
near        whether the near end talks over it
suppressor  turns it down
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
    near,
    played,
    prior,
    residual,
    suppressor,
    taps,
    tracker,
)
from livederev.dsp.echo.lock import FOLLOWING, MODE, SEARCHING
from livederev.dsp.echo.played import Played
from livederev.dsp.echo.tracker import SHIFT, VOLUME
from livederev.dsp.echo.voice_band import voice_power
from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.lanes import LANES
from livederev.dsp.stft import Framing

# A frame teaches the room's model only if the suppressor kept this share of its power.
TEACHES_ABOVE = 0.5
# A mute, a dropout or a file's end cuts a frame short, and the prediction goes on without it. Such
# a frame's error is mostly that prediction, and nothing is learned from it.
CUT_ABOVE = 0.05  # a share of silence
ALARM_DISTRUST = np.float32(1.0)  # of the prediction's power, for each unit of alarm
# A volume that has moved by this much goes into the taps, a share at a time.
ABSORB_HOPS, ABSORB_BEYOND, ABSORB_SHARE = 32, 0.1, 0.25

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
    near: near.Near
    suppressor: suppressor.Suppressor
    comfort: comfort.Comfort
    meter: Doubles
    work: Singles  # (2, bins)
    counts: Integers  # the HOPS so far, and how many taps LEAD the direct sound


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
        near=near.create(bins),
        suppressor=suppressor.create(bins),
        comfort=comfort.create(framing, bins),
        meter=meter.create(),
        work=np.zeros((2, bins), np.float32),
        counts=np.zeros(2, np.int64),
    )


@kernel
def cancel(
    state: State, loud: Played, frames: Doubles, spectra: Spectra, count: int, adapts: Integers
) -> None:
    """Take the echo out of the first `count` of `spectra`.

    frames  : (BATCH, fft size) the microphone's windowed samples.
    spectra : (BATCH, bins) theirs.
    adapts  : (BATCH,) a result: 0 for each frame that was mostly echo.
    """
    heard, counts = state.heard, state.lock.counts
    for i in range(count):
        state.counts[HOPS] += 1
        now = state.counts[HOPS] * loud.hop
        frame.load(spectra[i], 1.0, heard)
        prior.listen(state.prior, heard.power)
        alarm = _line_up(state, loud, now)

        silence = silent_share(frames[i, : len(loud.analysis)])
        muted, cut = silence == 1, silence > CUT_ABOVE
        predicts = counts[MODE] != SEARCHING and history.any_sounding(state.history) and not muted
        if predicts:
            _subtract(state, cut)
        cancels = predicts and lock.cancels(state.lock)
        unknown = state.error if cancels and counts[MODE] == FOLLOWING else heard
        finder.observe(state.finder, loud, now, unknown, heard.power)

        if cancels:
            _model_residual(state, alarm, cut)
        if cut:
            comfort.pause(state.comfort)
        elif cancels:
            _learn(state, alarm)
        else:
            _pass_through(state)
        adapts[i] = _suppress(state, spectra[i]) if cancels else True


@kernel
def silent_share(samples: Doubles) -> float:
    """Of the pairs of neighbours, those that are both 0. Quiet 16-bit sound has lone zeros."""
    zeros = 0
    for t in range(len(samples) - 1):
        zeros += (samples[t] == 0) & (samples[t + 1] == 0)
    return zeros / (len(samples) - 1)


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
        near.restart(state.near)
    elif state.lock.counts[MODE] != SEARCHING:
        tracker.advance(state.tracker)
        history.advance(state.history, loud, now, state.tracker.values[SHIFT], False)
    return lock.alarm(state.lock, score)


@kernel
def _delay(state: State, loud: Played) -> float:
    """In hops, of the tap at which the direct sound was found."""
    return float(played.hops_ahead(loud) - state.tracker.values[SHIFT] + state.counts[LEAD])


@kernel
def _subtract(state: State, cut: bool) -> None:
    values = state.tracker.values
    taps.predict(state.taps, state.history, state.echo)
    if lock.is_back(state.lock, state.heard, state.echo):
        values[VOLUME] = 1.0
    taps.subtract(state.taps, state.heard, state.echo, np.float32(values[VOLUME]), state.error)
    if not cut:
        audible = lock.cancels(state.lock)
        tracker.follow(state.tracker, state.echo, state.error, state.taps.weight, audible)
    if lock.loses(state.lock, values[VOLUME]):
        finder.forget(state.finder)  # what it has seen is our own prediction, left in the error
        near.restart(state.near)


@kernel
def _pass_through(state: State) -> None:
    """The lock is told too: taps that have slipped far from the loudspeaker predict nothing."""
    heard, no_echo = voice_power(state.heard.power), state.work[0]
    lock.weigh(state.lock, heard, heard, 0.0)
    no_echo[:] = 0.0
    comfort.track(state.comfort, state.heard.power, no_echo)


@kernel
def _model_residual(state: State, alarm: np.float32, cut: bool) -> None:
    scale, missed = np.float32(state.tracker.values[VOLUME] ** 2), np.float32(cut)
    residual.follow(state.residual, state.echo.power, state.taps.unsure, scale)
    residual.estimate(state.residual, ALARM_DISTRUST * alarm + missed, missed)


@kernel
def _learn(state: State, alarm: np.float32) -> None:
    values, error, noise = state.tracker.values, state.error, state.comfort.noise
    heard, left = voice_power(state.heard.power), voice_power(error.power)
    lock.weigh(state.lock, heard, left, voice_power(state.residual.power))
    taps.learn(state.taps, state.history, state.prior, error, np.float32(values[VOLUME]), alarm)
    near.listen(state.near, error.power, state.residual, noise)
    residual.learn(state.residual, state.near.error, noise, state.near.talks[0])
    comfort.track(state.comfort, error.power, state.residual.power)
    _rescale_taps(state)


@kernel
def _rescale_taps(state: State) -> None:
    """Take excess doubt out of them, and a lasting change of volume into them."""
    volume = state.tracker.values[VOLUME]
    tempering = lock.tempering(state.lock, volume * volume * voice_power(state.taps.unsure))
    due = (state.counts[HOPS] % ABSORB_HOPS == 0) & (abs(volume - 1) > ABSORB_BEYOND)
    absorbed = volume ** (ABSORB_SHARE * due)
    if due or tempering < 1:
        taps.rescale(state.taps, state.prior, absorbed, tempering * absorbed * absorbed)
        state.tracker.values[VOLUME] /= absorbed


@kernel
def _suppress(state: State, spectrum: Spectra) -> bool:
    """Write the result. Returns whether it is mostly what the taps left."""
    error, talks = state.error, state.near.talks[0]
    frame.limit_boost(state.heard, error, state.work)
    heard_around = state.work[0]
    suppressor.shape(state.suppressor, error.power, state.residual.power, talks)
    comfort.fill(state.comfort, error, state.suppressor.gain, heard_around, spectrum)
    kept = voice_power(state.suppressor.kept)
    if talks == 0:
        left = kept + voice_power(state.comfort.noise)
        meter.add(state.meter, voice_power(state.heard.power), left)
    return kept > TEACHES_ABOVE * voice_power(error.power)


def reading(state: State, loud: Played) -> tuple[float, float] | None:
    """The dB removed and the delay in hops, while there is an echo. For any thread."""
    if state.lock.counts[MODE] != FOLLOWING:
        return None
    first_tap = loud.counts[played.AHEAD] / loud.hop - state.tracker.values[SHIFT]
    hops = first_tap + history.LAGS[meter.strongest_tap(state.taps)]
    return meter.removed_db(state.meter), float(hops)
