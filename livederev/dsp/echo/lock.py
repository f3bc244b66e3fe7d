"""Decides whether there is an echo to cancel, and when to begin again with empty taps.

SEARCHING   No echo has been found. The microphone passes untouched, as it must with headphones.
PRESUMING   The far end plays only tones, which seem to be heard. Their bins are suppressed.
TRYING      An echo may have been found. It is removed at once, but given up unless more follows.
FOLLOWING   The taps predict the echo, and it is removed.
LOST        What they predict is no longer heard. The microphone passes, and the taps are kept for
            when the loudspeaker is turned up again.
"""

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.echo.voice_band import BINS, END_BIN, FIRST_BIN
from livederev.dsp.kernel import Record, kernel, record

SEARCHING, PRESUMING, TRYING, FOLLOWING, LOST = range(5)

# These are the finder's scores. Unrelated voices reach about 2.8.
ALARM = 2.5  # above this, what the taps leave still holds echo, so they learn faster
MAX_ALARM = 10.0
FOUND = 3.3
CONFIRMED = 4.5
# An echo that is on trial is given up after so many hops in which the taps leave that share
# of the power, and the suppressor takes it.
TRIAL_HOPS = 100.0
TRIAL_SHARE = 0.1
# The taps are stuck if they leave much of the sound, and that is clearly echo or beyond them.
STUCK_LEFT = 0.25  # a share of the power
STUCK_SCORE = 6.0
REACH = (-2.5, 8.0)  # hops around the direct sound's tap
# Taps that were learned are not given up for a moment's evidence. These are hops, by mode.
PATIENCE = (0, 0, 5, 10, 5)
# These are volumes, as amplitudes beside the one that the taps were learned at.
LOST_BELOW = 0.3
BACK_ABOVE = 0.45
# A loudspeaker that is unmuted comes back as it was, which a single frame can show: the prediction
# fits in this share of the bins. By chance it fits in a tenth at most.
BACK_SHARE = 0.35
FITS_BELOW = np.float32(0.25)  # of a bin's power

# The prediction's variance is capped at this times the microphone's power. A loud near sound at
# the start can inflate it, and the suppressor would then take everything for echo.
MAX_VARIANCE = 4.0
TEMPERING = 0.8  # per hop

POWER_RATE = 0.05  # per hop

Lock = Record


def create() -> Lock:
    return record(
        mode=SEARCHING,
        restart_hops=0,  # on end, with evidence for a restart
        unproven_hops=0,  # of a trial
        heard=0.0,  # smoothed powers: the microphone's,
        left=0.0,  # what the taps leave of it,
        variance=0.0,  # and their prediction's variance
    )


@kernel
def has_taps(state: Lock) -> bool:
    return bool(state[0].mode >= TRYING)


@kernel
def cancels(state: Lock) -> bool:
    return bool(state[0].mode == TRYING or state[0].mode == FOLLOWING)


@kernel
def succeeds(state: Lock) -> bool:
    """Whether the taps have lately removed most of what the microphone hears."""
    return bool(state[0].mode == FOLLOWING and state[0].left <= STUCK_LEFT * state[0].heard)


@kernel
def weigh(state: Lock, heard: float, left: float, residual: float) -> None:
    """Take in a frame's powers: with the echo, after the taps, and of the echo that they leave."""
    it = state[0]
    it.unproven_hops += min(residual, left) > TRIAL_SHARE * heard
    it.heard += POWER_RATE * (heard - it.heard)
    it.left += POWER_RATE * (left - it.left)


@kernel
def tempering(state: Lock, variance: float) -> float:
    """Take in the variance of a frame's prediction, and return what to scale the taps' own by."""
    it = state[0]
    it.variance += POWER_RATE * (variance - it.variance)
    factor = TEMPERING if it.variance > MAX_VARIANCE * it.heard else 1.0
    it.variance *= factor
    return factor


@kernel
def restarts(state: Lock, score: float, offset: float) -> bool:
    """Whether to begin anew, for an echo that is `offset` hops later than the taps have it."""
    it = state[0]
    evidence, in_reach = score > FOUND and it.mode != PRESUMING, REACH[0] < offset < REACH[1]
    if it.mode == TRYING:
        evidence = evidence and not in_reach
    elif it.mode == FOLLOWING:
        evidence = evidence and not succeeds(state) and (score > STUCK_SCORE or not in_reach)
    it.restart_hops = it.restart_hops + 1 if evidence else 0
    if it.restart_hops <= PATIENCE[it.mode]:
        return False
    it.mode, it.restart_hops, it.unproven_hops = TRYING, 0, 0
    return True


@kernel
def confirms(state: Lock, score: float, offset: float) -> bool:
    """End a trial, one way or the other. True at the hop at which the echo is confirmed."""
    it = state[0]
    if it.mode != TRYING:
        return False
    if score > FOUND and REACH[0] < offset < REACH[1]:
        it.mode, it.unproven_hops = FOLLOWING if score > CONFIRMED else TRYING, 0
    elif it.unproven_hops > TRIAL_HOPS:
        it.mode = SEARCHING
    return bool(it.mode == FOLLOWING)


@kernel
def loses(state: Lock, volume: float, fits: bool, timed_out: bool) -> bool:
    """Move between FOLLOWING and LOST. True at the hop at which the echo is lost.

    A low volume alone loses nothing: the delay may have jumped, or a gain control turned it down.
    The last two arguments are jump_detector.py's verdicts on the prediction.
    """
    it = state[0]
    if it.mode == FOLLOWING and volume < LOST_BELOW and timed_out:
        it.mode = LOST
        return True
    if it.mode == LOST and (fits or volume > BACK_ABOVE):
        it.mode = FOLLOWING
    return False


@kernel
def is_back(state: Lock, heard: Frame, echo: Frame) -> bool:
    """Whether, while LOST,  |heard - echo|^2 < FITS_BELOW |heard|^2  in BACK_SHARE of the bins."""
    if state[0].mode != LOST:
        return False
    fitting = 0
    for k in range(FIRST_BIN, END_BIN):
        left = (heard.real[k] - echo.real[k]) ** 2 + (heard.imag[k] - echo.imag[k]) ** 2
        fitting += left < FITS_BELOW * heard.power[k]
    return fitting > BACK_SHARE * BINS


@kernel
def alarm(state: Lock, score: float) -> float:
    """clip(score - ALARM, 0, MAX_ALARM), once the finder looks at what the taps leave."""
    return min(max(score - ALARM, 0.0), MAX_ALARM) if state[0].mode == FOLLOWING else 0.0
