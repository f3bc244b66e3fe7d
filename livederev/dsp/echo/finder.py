"""Tells whether the microphone hears the loudspeaker, and how many hops late.

At the right lag the two spectra's phases keep their difference from frame to frame, so their
products add up in step. At any other lag, or with headphones, they add up as chance has it.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp import wide
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.echo import reference
from livederev.dsp.echo.reference import Reference
from livederev.dsp.kernel import Doubles, Record, Singles, aligned_zeros, kernel, record
from livederev.dsp.lanes import total

LATEST = reference.LONGEST_DELAY
# The microphone may also come first: people listen to their own voice, and far ends send it back.
EARLIEST = -16
LAGS = LATEST - EARLIEST + 1
SLOTS = LATEST + 1
FOCUS_LAGS = 80  # which suffice while the delay is known, and cost less
STRIDE = 2  # every second bin of the reference's band
FIRST_BIN, BINS = reference.FIRST_BIN, reference.BINS // STRIDE

# Onsets count for most: they reach the microphone by the direct way, and a hum has none.
PAST_RATE = np.float32(0.3)
PAST_WEIGHT = np.float32(3.0)
# What is left of an echo that has mostly gone counts for little, however well its phases agree.
HEARD_SHARE = np.float32(0.2)
MEMORY = np.float32(0.984)  # per hop: half a second
CAUTION = 24.0  # added to what chance would give, so that the first frames prove nothing
# A steady tone agrees at every lag, but an echo has a beginning. So its score must stand out from
# the mean, and from the score a window's length sooner.
STANDS_OUT = 1.5
SOONER = 4  # hops
CHANCE = 1.5  # the mean score of two voices. What a shared hum adds to it is discounted.
# A held note agrees at all lags up to the echo's, and less at the negative ones. So a plateau that
# no two voices reach by chance is an echo too, whose lag is a window's length before its edge.
NOTE_SCORE = 4.6
NOTE_OVER_BEFORE = 1.1
PLATEAU, FOOT, SLOPE_HOPS = 0.85, 0.3, 24  # shares of the peak, and how far apart they may lie
# Beyond 500 ms echoes are rare, and twice as many lags can agree by chance.
LATE_LAG, LATE_PENALTY = 66, 0.5
REST_HOPS = SLOTS + 64  # of a silent far end, after which nothing is left to find
_SILENT_POWER = np.float32(1e-14)

MICROPHONE, FAR_END = 0, 1


class Finder(NamedTuple):
    """An axis of 2 before BINS holds the real and the imaginary parts."""

    past: Singles  # (2, BINS) smoothed power, by MICROPHONE and FAR_END
    units: Singles  # (2, SLOTS, 2, BINS) a ring of frames for each
    sums: Singles  # (LAGS, 2, BINS)
    chance: Doubles  # (LAGS,)
    scores: Doubles  # (LAGS,) from EARLIEST on: near 2 by chance, and tens for a clear echo
    counts: Record  # the `hops` so far, and the `first` and `end` of the indexes in use


def create() -> Finder:
    return Finder(
        np.zeros((2, BINS), np.float32),
        aligned_zeros((2, SLOTS, 2, BINS), np.float32),
        aligned_zeros((LAGS, 2, BINS), np.float32),
        np.zeros(LAGS),
        np.zeros(LAGS),
        record(hops=0, first=0, end=LAGS),
    )


@kernel
def forget(state: Finder) -> None:
    for i in range(LAGS):
        _forget_lag(state, i)


@kernel
def _forget_lag(state: Finder, i: int) -> None:
    state.sums[i] = 0.0
    state.chance[i] = state.scores[i] = 0.0


@kernel
def focus(state: Finder, lag: int, narrows: bool) -> None:
    """Look at FOCUS_LAGS around `lag`, if it `narrows`, and otherwise at all."""
    counts = state.counts[0]
    first = min(max(lag - EARLIEST - FOCUS_LAGS // 2, 0), LAGS - FOCUS_LAGS) if narrows else 0
    end = first + FOCUS_LAGS if narrows else LAGS
    if first != counts.first or end != counts.end:
        for i in range(LAGS):
            if not first <= i < end:
                _forget_lag(state, i)
    counts.first, counts.end = first, end


@kernel
def observe(state: Finder, far: Reference, rest: Frame, heard: Singles) -> None:
    """Take in the microphone's newest frame, and the far end's.

    rest  : that frame, without as much of the echo as is known.
    heard : (bins,) its power with the echo.
    """
    source, counts, silent = far.blend, state.counts[0], reference.silent_hops(far)
    counts.hops += 1
    slot = counts.hops % SLOTS
    _units(rest, heard, state.past[MICROPHONE], state.units[MICROPHONE, slot])
    _units(source, source.power, state.past[FAR_END], state.units[FAR_END, slot])
    if silent < REST_HOPS:
        _correlate(state, slot)
    elif silent == REST_HOPS:
        forget(state)


@kernel
def _correlate(state: Finder, now: int) -> None:
    """With u the units of the microphone and the loudspeaker, and sums over the bins:

    c          = u_mic[n] conj(u_loud[n - lag])
    sums[lag]  = MEMORY sums[lag] + c
    chance     = MEMORY^2 chance + sum(|c|^2)
    score[lag] = sum(|sums[lag]|^2) / (chance + CAUTION)
    """
    keep, tiny = wide.everywhere(MEMORY), wide.everywhere(1e-12)  # which keeps denormals out
    for i in range(state.counts[0].first, state.counts[0].end):
        lag = i + EARLIEST
        early = now - abs(lag) + SLOTS * (now < abs(lag))
        mic = state.units[MICROPHONE, now if lag >= 0 else early]
        far, sums = state.units[FAR_END, early if lag >= 0 else now], state.sums[i]
        added = power = wide.everywhere(0.0)
        for j in range(0, BINS, wide.WIDTH):
            y_re, y_im = wide.load(mic, j), wide.load(mic, BINS + j)
            x_re, x_im = wide.load(far, j), wide.load(far, BINS + j)
            c_re, c_im = y_re * x_re + y_im * x_im + tiny, y_im * x_re - y_re * x_im + tiny
            s_re, s_im = keep * wide.load(sums, j) + c_re, keep * wide.load(sums, BINS + j) + c_im
            wide.store(sums, j, s_re)
            wide.store(sums, BINS + j, s_im)
            added += c_re * c_re + c_im * c_im
            power += s_re * s_re + s_im * s_im
        state.chance[i] = MEMORY * MEMORY * state.chance[i] + total(added)
        state.scores[i] = total(power) / (state.chance[i] + CAUTION)


@kernel
def _units(z: Frame, heard: Singles, past: Singles, units: Singles) -> None:
    """u = z / sqrt(p + PAST_WEIGHT past),  p = max(|z|^2, HEARD_SHARE heard)

    and then  past += PAST_RATE (p - past)
    """
    for j in range(BINS):
        k = FIRST_BIN + STRIDE * j
        real, imag = z.real[k], z.imag[k]
        power = max(real * real + imag * imag, HEARD_SHARE * heard[k]) + _SILENT_POWER
        scale = np.float32(1) / np.sqrt(power + PAST_WEIGHT * past[j])
        units[0, j], units[1, j] = scale * real, scale * imag
        past[j] += PAST_RATE * (power - past[j])


@kernel
def best(state: Finder) -> tuple[int, float]:
    """The likeliest lag of an echo, and its score, which is 0 if the scores show no beginning."""
    scores, first, end = state.scores, state.counts[0].first, state.counts[0].end
    peak, mean, before = max(first, -EARLIEST), 0.0, 0.0
    for i in range(first, end):
        mean += scores[i]
        if i < -EARLIEST:
            before = max(before, scores[i])
        elif scores[i] > scores[peak]:
            peak = i
    mean /= end - first
    score = scores[peak]
    if score > max(STANDS_OUT * max(mean, scores[max(peak - SOONER, first)]), before):
        discount = max(mean - CHANCE, 0.0) + LATE_PENALTY * (peak + EARLIEST > LATE_LAG)
        return peak + EARLIEST, score - discount
    if score > max(NOTE_SCORE, NOTE_OVER_BEFORE * before):
        edge = end - 1
        while scores[edge] < PLATEAU * score:
            edge -= 1
        if scores[min(edge + SLOPE_HOPS, end - 1)] < FOOT * score:
            return max(edge + EARLIEST - SOONER, 0), score
    return peak + EARLIEST, 0.0
