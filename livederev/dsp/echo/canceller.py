"""One microphone's echo canceller: the stages, wired in signal order.

capture     removes the microphone's DC, and the error that its clipping causes
tones       takes the place of all that follows, if the far end begins with a notification sound
delay       keeps the far end in step with its echo, by
  reference      the far end's spectra at no delay
  finder         whether the far end is heard, and how many hops late
  lock           whether to cancel, and when to begin anew
  jump_detector  whether the delay may have jumped
  aligner        and where to
history     the far end's frames at that delay
taps        predict the echo from them, and subtract it
tracker     follows the loudspeaker's clock and volume
residual    models the power of the echo that is left
envelope    bounds that power while the delay is uncertain
near        detects double-talk
suppressor  turns the residual echo down
comfort     gives back the background that went with it
"""

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.echo import (
    capture,
    comfort,
    delay,
    envelope,
    finder,
    history,
    jump_detector,
    lock,
    meter,
    near,
    played,
    prior,
    reference,
    residual,
    suppressor,
    taps,
    tones,
    tracker,
)
from livederev.dsp.echo.played import Played
from livederev.dsp.echo.state import State
from livederev.dsp.echo.voice_band import voice_power
from livederev.dsp.kernel import Doubles, Integers, Spectra, kernel

# The dereverberation adapts to a frame only if the suppressor kept this share of its power.
ADAPTS_ABOVE = 0.5
# A mute, a dropout or a file's end cuts a frame short, and the prediction goes on without it. Such
# a frame's error is mostly that prediction, and nothing is learned from it.
CUT_ABOVE = 0.05  # a share of silence
# More residual echo is expected, as shares of the prediction's power:
ALARM_DISTRUST = 1.0  # for each unit of alarm
SWING_DISTRUST = 4.0  # and of the volume's squared relative error
# A volume that has moved by this much goes into the taps, a share at a time.
ABSORB_HOPS, ABSORB_BEYOND, ABSORB_SHARE = 32, 0.1, 0.25


@kernel
def cancel(
    state: State, far: Played, frames: Doubles, spectra: Spectra, count: int, adapts: Integers
) -> None:
    """Take the echo out of the first `count` of `spectra`.

    frames  : (BATCH, fft size) the microphone's windowed samples.
    spectra : (BATCH, bins) theirs.
    adapts  : (BATCH,) a result: 0 for each frame that was mostly echo.
    """
    heard, counts = state.heard, state.counts[0]
    for i in range(count):
        counts.hops += 1
        now = counts.hops * far.hop
        frame.load(spectra[i], 1.0, heard)
        dc_power = capture.remove_dc(state.capture, heard)
        prior.listen(state.prior, heard.power)
        reference.advance(state.reference, far, now)
        searches = not lock.has_taps(state.lock)
        presumes = searches and _presumes_tones(state)
        if searches:  # first, so that the frame which proves an echo is cancelled too
            finder.observe(state.finder, state.reference, heard, heard.power)
        alarm = lock.alarm(state.lock, delay.follow(state, far, now))

        silence = capture.silent_share(frames[i, : len(far.analysis)])
        muted, cut = silence == 1, silence > CUT_ABOVE
        predicts = lock.has_taps(state.lock) and _expects_echo(state, far) and not muted
        clipped_power = _subtract(state, far, frames[i]) if predicts else 0.0
        volume = state.tracker.values[0].volume  # before tracking: see _learn
        _track(state, volume, predicts and not cut)
        cancels = predicts and lock.cancels(state.lock)
        if not searches:
            unknown = state.error if cancels and state.lock[0].mode == lock.FOLLOWING else heard
            finder.observe(state.finder, state.reference, unknown, heard.power)

        if cancels:
            _model_residual(state, far, alarm, cut, clipped_power + cut * dc_power)
        elif not presumes:
            state.residual.power[:] = 0.0
        if cut:
            comfort.pause(state.comfort)
        else:
            left, residual_power = (state.error if cancels else heard).power, state.residual.power
            # Also when the microphone passes: taps that have slipped far predict nothing.
            powers = voice_power(heard.power), voice_power(left), voice_power(residual_power)
            lock.weigh(state.lock, *powers)
            if cancels:
                _learn(state, volume, alarm)
            comfort.track(state.comfort, left, residual_power)
        adapts[i] = True
        if cancels or presumes:
            adapts[i], counts.has_cancelled = _suppress(state, spectra[i]), True
        elif counts.has_cancelled:  # or DC would come and go with the far end
            for k in range(capture.DC_BINS):
                spectra[i, k] = complex(heard.real[k], heard.imag[k])


@kernel
def _presumes_tones(state: State) -> bool:
    """Whether a notification's echo is assumed. If so, the suppressor's inputs are set for it."""
    it, heard = state.lock[0], state.heard
    if not tones.follow(state.tones, state.reference.blend.power):
        if it.mode == lock.PRESUMING:
            finder.forget(state.finder)  # repeated tones have agreed at the wrong lags too
        it.mode = lock.SEARCHING
    elif it.mode == lock.PRESUMING or tones.are_heard(state.tones, heard.power, state.prior.heard):
        it.mode = lock.PRESUMING
        frame.copy(heard, state.error)
        tones.estimate(state.tones, heard.power, state.residual.power)
        near.restart(state.near)
    return bool(it.mode == lock.PRESUMING)


@kernel
def _expects_echo(state: State, far: Played) -> bool:
    """On a line that jumps, it may also come before the taps have it."""
    on_its_way = reference.silent_hops(state.reference) < delay.direct_sound(state, far)
    may_be_early = on_its_way and jump_detector.uses_envelope(state.jump_detector)
    return history.any_sounding(state.history) or may_be_early


@kernel
def _subtract(state: State, far: Played, samples: Doubles) -> float:
    """Returns the mean power, over the bins, that clipping took from the echo."""
    values = state.tracker.values[0]
    taps.predict(state.taps, state.history, state.echo)
    if lock.is_back(state.lock, state.heard, state.echo):
        values.volume = 1.0
    taps.subtract(state.heard, state.echo, np.float32(values.volume), state.error)
    clipped_power = capture.declip(state.capture, far, samples, state.error)
    taps.weigh(state.taps, state.error, np.float32(values.volume))
    return clipped_power


@kernel
def _track(state: State, volume_before: float, measured: bool) -> None:
    """Follow the clock and the volume, and watch for a jump, by the error if it was `measured`."""
    values, detector, fit = state.tracker.values[0], state.jump_detector, 0.0
    if measured:
        noise, variance = state.comfort.noise, state.taps.unsure
        fit = jump_detector.fit(state.echo, np.float32(volume_before), state.error, variance, noise)
        audible = lock.cancels(state.lock)
        tracker.follow(state.tracker, state.echo, state.error, state.taps.weight, audible)
    if jump_detector.weigh(detector, fit, values.volume, volume_before):
        near.retract(state.near)
    misaligned, timed_out = detector[0].misaligned, jump_detector.timed_out(detector)
    if measured and lock.loses(state.lock, values.volume, not misaligned, timed_out):
        finder.forget(state.finder)  # what it has seen is our own prediction, left in the error
        near.restart(state.near)


@kernel
def _model_residual(state: State, far: Played, alarm: float, cut: bool, spill: float) -> None:
    """`spill` is a power that the error is expected to have in every bin."""
    values, model = state.tracker.values[0], state.residual
    residual.follow(model, state.echo.power, state.taps.unsure, np.float32(values.volume**2))
    distrust = ALARM_DISTRUST * alarm + SWING_DISTRUST * values.swing + cut
    spill += cut * model.levels[residual.MEAN]
    residual.estimate(model, np.float32(distrust), np.float32(spill))

    detector, lag = state.jump_detector, int(delay.direct_sound(state, far) + 0.5)
    uses_envelope = jump_detector.uses_envelope(detector)
    settling = jump_detector.settling(detector)
    if uses_envelope or settling:
        earliest = lag - envelope.EARLIER * uses_envelope
        scale = detector[0].volume ** 2 * (1.0 if uses_envelope else settling)
        envelope.add(state.envelope, state.reference, earliest, lag, scale, model.power)
    envelope.learn(state.envelope, state.reference, lag, state.echo.power)


@kernel
def _learn(state: State, volume: float, alarm: float) -> None:
    """`volume` is the one that the error was weighed at. With another the Kalman step diverges."""
    error, noise = state.error, state.comfort.noise
    taps.learn(state.taps, state.history, state.prior, error, np.float32(volume), np.float32(alarm))
    near.listen(state.near, error.power, state.residual, noise)
    if not jump_detector.uses_envelope(state.jump_detector):
        residual.learn(state.residual, state.near.error, noise, state.near.talks[0].now)
        _rescale_taps(state)


@kernel
def _rescale_taps(state: State) -> None:
    """Take excess variance out of them, and a lasting change of volume into them."""
    volume = state.tracker.values[0].volume
    tempering = lock.tempering(state.lock, volume * volume * voice_power(state.taps.unsure))
    due = (state.counts[0].hops % ABSORB_HOPS == 0) & (abs(volume - 1) > ABSORB_BEYOND)
    due &= state.jump_detector[0].misaligned == 0  # a volume near 0 would erase the room
    absorbed = volume ** (ABSORB_SHARE * due)
    if due or tempering < 1:
        taps.rescale(state.taps, state.prior, absorbed, tempering * absorbed * absorbed)
        state.tracker.values[0].volume /= absorbed
        state.jump_detector[0].volume /= absorbed


@kernel
def _suppress(state: State, spectrum: Spectra) -> bool:
    """Write the result. Returns whether it is mostly what the taps left."""
    error, talks = state.error, state.near.talks[0].now
    frame.limit_boost(state.heard, error, state.work)
    heard_around = state.work[0]
    suppressor.shape(state.suppressor, error.power, state.residual.power, talks)
    comfort.fill(state.comfort, error, state.suppressor.gain, heard_around, spectrum)
    kept = voice_power(state.suppressor.kept)
    if talks == 0:
        left = kept + voice_power(state.comfort.noise)
        meter.add(state.meter, voice_power(state.heard.power), left)
    return kept > ADAPTS_ABOVE * voice_power(error.power)


def reading(state: State, far: Played) -> tuple[float, float] | None:
    """The dB removed and the delay in hops, while there is an echo. For any thread."""
    if state.lock[0]["mode"] != lock.FOLLOWING:
        return None
    first_tap = far.counts[played.AHEAD] / far.hop - state.tracker.values[0]["shift"]
    hops = first_tap + history.LAGS[meter.strongest_tap(state.taps)]
    return meter.removed_db(state.meter), float(hops)
