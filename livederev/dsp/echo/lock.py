"""Decides whether there is an echo to cancel, and when to begin again with empty taps.

SEARCHING   No echo has been found. The microphone passes untouched, as it must with headphones.
TRYING      One may have been. It is removed at once, but given up unless more evidence follows.
FOLLOWING   The taps predict the echo, and it is removed.
LOST        What they predict is no longer heard. The microphone passes, and the taps are kept for
            when the loudspeaker is turned up again.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.echo.voice_band import BINS, END_BIN, FIRST_BIN
from livederev.dsp.kernel import Doubles, Integers, kernel

SEARCHING, TRYING, FOLLOWING, LOST = range(4)

# These are the finder's scores. Unrelated voices reach about 2.8.
ALARM = 2.5  # above this, what the taps leave still holds echo, so they learn faster
MOST_ALARM = 10.0
FOUND = 3.3
CONFIRMED = 4.5
# An echo that is on trial is given up after so many hops in which it takes that share of the power.
TRIAL_HOPS = 100.0
TRIAL_SHARE = 0.1
# The taps are stuck if they leave much of the sound, and that is clearly echo or beyond them.
STUCK_LEFT = 0.25  # a share of the power
STUCK_SCORE = 6.0
REACH = (-2.5, 8.0)  # hops around the direct sound's tap
# Taps that were learned are not given up for a moment's evidence. These are hops, by mode.
PATIENCE = (0, 5, 10, 5)
# These are volumes, as amplitudes beside the one that the taps were learned at.
LOST_BELOW = 0.3
BACK_ABOVE = 0.45
# A loudspeaker that is unmuted comes back as it was, which a single frame can show: the prediction
# fits in this share of the bins. By chance it fits in a tenth at most.
BACK_SHARE = 0.35
FITS_BELOW = np.float32(0.25)  # of a bin's power

# Taps cannot be unsure of more than is heard, unless a loud near sound misled their prior. The
# suppressor would then take everything for echo.
MOST_UNSURE = 4.0
TEMPERING = 0.8  # per hop

POWER_RATE = 0.05  # per hop

MODE, EVIDENCE, UNPROVEN = range(3)
HEARD, LEFT, UNSURE = range(3)


class Lock(NamedTuple):
    counts: Integers  # the MODE, and hops on end with EVIDENCE for a restart or an UNPROVEN echo
    powers: Doubles  # smoothed: what is HEARD, what the taps have LEFT, and how UNSURE they are


def create() -> Lock:
    return Lock(np.array([SEARCHING, 0, 0]), np.zeros(3))


@kernel
def cancels(state: Lock) -> bool:
    return bool(state.counts[MODE] == TRYING or state.counts[MODE] == FOLLOWING)


@kernel
def weigh(state: Lock, heard: float, left: float, residual: float) -> None:
    """Take in a frame's powers: with the echo, after the taps, and of the echo that they leave."""
    state.counts[UNPROVEN] += residual > TRIAL_SHARE * heard
    state.powers[HEARD] += POWER_RATE * (heard - state.powers[HEARD])
    state.powers[LEFT] += POWER_RATE * (left - state.powers[LEFT])


@kernel
def tempering(state: Lock, unsure: float) -> float:
    """Take in the variance of a frame's prediction, and return what to scale the taps' doubt by."""
    powers = state.powers
    powers[UNSURE] += POWER_RATE * (unsure - powers[UNSURE])
    factor = TEMPERING if powers[UNSURE] > MOST_UNSURE * powers[HEARD] else 1.0
    powers[UNSURE] *= factor
    return factor


@kernel
def restarts(state: Lock, score: float, offset: float) -> bool:
    """Whether to begin anew, for an echo that is `offset` hops later than the taps have it."""
    counts = state.counts
    evidence, in_reach = score > FOUND, REACH[0] < offset < REACH[1]
    if counts[MODE] == TRYING:
        evidence = evidence and not in_reach
    elif counts[MODE] == FOLLOWING:
        much_left = state.powers[LEFT] > STUCK_LEFT * state.powers[HEARD]
        evidence = evidence and much_left and (score > STUCK_SCORE or not in_reach)
    counts[EVIDENCE] = counts[EVIDENCE] + 1 if evidence else 0
    if counts[EVIDENCE] <= PATIENCE[counts[MODE]]:
        return False
    counts[MODE], counts[EVIDENCE], counts[UNPROVEN] = TRYING, 0, 0
    return True


@kernel
def confirms(state: Lock, score: float, offset: float) -> bool:
    """End a trial, one way or the other. True at the hop at which the echo is confirmed."""
    counts = state.counts
    if counts[MODE] != TRYING:
        return False
    if score > FOUND and REACH[0] < offset < REACH[1]:
        counts[MODE], counts[UNPROVEN] = FOLLOWING if score > CONFIRMED else TRYING, 0
    elif counts[UNPROVEN] > TRIAL_HOPS:
        counts[MODE] = SEARCHING
    return bool(counts[MODE] == FOLLOWING)


@kernel
def loses(state: Lock, volume: float) -> bool:
    """Move between FOLLOWING and LOST. True at the hop at which the echo is lost."""
    if state.counts[MODE] == FOLLOWING and volume < LOST_BELOW:
        state.counts[MODE] = LOST
        return True
    if state.counts[MODE] == LOST and volume > BACK_ABOVE:
        state.counts[MODE] = FOLLOWING
    return False


@kernel
def is_back(state: Lock, heard: Frame, echo: Frame) -> bool:
    """Whether, while LOST,  |heard - echo|^2 < FITS_BELOW |heard|^2  in BACK_SHARE of the bins."""
    if state.counts[MODE] != LOST:
        return False
    fitting = 0
    for k in range(FIRST_BIN, END_BIN):
        left = (heard.real[k] - echo.real[k]) ** 2 + (heard.imag[k] - echo.imag[k]) ** 2
        fitting += left < FITS_BELOW * heard.power[k]
    return fitting > BACK_SHARE * BINS


@kernel
def alarm(state: Lock, score: float) -> np.float32:
    """clip(score - ALARM, 0, MOST_ALARM), once the finder looks at what the taps leave."""
    if state.counts[MODE] != FOLLOWING:
        return np.float32(0)
    return np.float32(min(max(score - ALARM, 0.0), MOST_ALARM))
