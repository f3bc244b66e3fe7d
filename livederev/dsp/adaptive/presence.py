"""Tells whether there is a room at all. Without one, nothing is subtracted and no tail turned down.

The evidence is how much of the sound the predictor accounts for. Any steady noise is a little
predictable, as frames overlap, and so is clatter that rings. But only a room makes the decay after
a loud sound predictable, so that is where the evidence is taken.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.background import Background
from livederev.dsp.adaptive.bands import Bands, pool
from livederev.dsp.kernel import Doubles, Singles, kernel

# From 150 Hz to 2 kHz, which the predictor covers at every rate. Rumble rules below, and clatter
# outweighs the voice above.
FIRST_BAND, END_BAND = 2, 16

# What makes a band's evidence count: its last 50 ms stood clear of the background, were loud
# beside the syllable around them, and are now falling away.
CLEAR_OF_FLOOR = 7.0
BESIDE_TREND = 2.0
BESIDE_NOW = 17.0  # with much less, a voice that holds its pitch passes for a room
LEAST_WEIGHT = 0.005  # so that there is a verdict even where all is noise

# The memory is counted in weight, not in time, so a noisy pause leaves the verdict as it was.
MEMORY = 4.5  # under a second of speech
FIRST_MEMORY = 1.5  # the first word decides
# Rooms give about 0.5, a dry voice in noise under 0.15, and one in silence under 0.
ABSENT, PRESENT = 0.11, 0.26
LEAST_EVIDENCE = -0.4  # being surer than this of no room would only delay finding the next
FIRST_EVIDENCE = 0.3  # a room is assumed, so that the first word is cleaned too

# When the prediction is suddenly far worse than it was, the room has changed.
RECENT_HOPS = 25
ALARM_SHARE = 0.3

EVIDENCE, RECENT, REMEMBERED = 0, 1, 2


class Presence(NamedTuple):
    weights: Doubles  # (END_BAND,) of this frame
    error: Doubles  # (END_BAND + 1,) scratch; `pool` leaves its last band incomplete
    means: Doubles  # (3,) by EVIDENCE, RECENT and REMEMBERED


def create() -> Presence:
    means = np.array([FIRST_EVIDENCE, FIRST_EVIDENCE, FIRST_MEMORY])
    return Presence(np.zeros(END_BAND), np.zeros(END_BAND + 1), means)


@kernel
def weigh(state: Presence, past: Background, power: Doubles) -> None:
    """Weigh a frame's band `power`, (bands,), before `past` has tracked it:

    weight = (smoothed - CLEAR_OF_FLOOR floor) / (smoothed + BESIDE_TREND trend + BESIDE_NOW power)
    """
    for b in range(FIRST_BAND, END_BAND):
        clear = past.smoothed[b] - CLEAR_OF_FLOOR * past.floor[b]
        around = past.smoothed[b] + BESIDE_TREND * past.trend[b] + BESIDE_NOW * power[b]
        state.weights[b] = max(clear / around, LEAST_WEIGHT)


@kernel
def judge(state: Presence, layout: Bands, power: Doubles, error_power: Singles) -> None:
    """Take in the frame that was last weighed. With a its power and b the error's, in each band:

        benefit    = 2 (a - b) / (a + b),  averaged by weight;  w is the mean weight
        remembered = min(remembered + w, MEMORY)
        evidence  += (benefit - evidence) w / remembered,  down to LEAST_EVIDENCE
        recent    += (benefit - recent) / RECENT_HOPS

    The benefit is ln(a / b) near 0, without a logarithm and without outliers.
    power : (bands,).  error_power : (predicted bins,).
    """
    weights, error, means = state
    pool(layout, error_power, error)
    benefit = total = 0.0
    for b in range(FIRST_BAND, END_BAND):
        benefit += weights[b] * 2 * (power[b] - error[b]) / (power[b] + error[b])
        total += weights[b]
    benefit, weight = benefit / total, total / END_BAND
    means[REMEMBERED] = min(means[REMEMBERED] + weight, MEMORY)
    means[EVIDENCE] += (benefit - means[EVIDENCE]) * weight / means[REMEMBERED]
    means[EVIDENCE] = max(means[EVIDENCE], LEAST_EVIDENCE)
    means[RECENT] += (benefit - means[RECENT]) / RECENT_HOPS


@kernel
def gate(state: Presence) -> float:
    """clip((evidence - ABSENT) / (PRESENT - ABSENT), 0, 1): how far there is a room."""
    return min(max(float(state.means[EVIDENCE] - ABSENT) / (PRESENT - ABSENT), 0.0), 1.0)


@kernel
def alarm(state: Presence) -> float:
    """max(ALARM_SHARE * evidence - recent, 0): how far the room has just changed."""
    return max(float(ALARM_SHARE * state.means[EVIDENCE] - state.means[RECENT]), 0.0)
