"""Tells whether the microphone hears the loudspeaker, and how many hops late.

At the right lag the two spectra's phases keep their difference from frame to frame, so their
products add up in step. At any other lag, or with headphones, they add up as chance has it.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.adaptive.kalman import ROW, get, put
from livederev.dsp.echo import played
from livederev.dsp.kernel import Doubles, Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, total

LATEST = 66  # hops: 500 ms, and the few by which a room's loudest sound may trail its first
# The microphone may also come first: people listen to their own voice, and far ends send it back.
EARLIEST = -16
LAGS = LATEST - EARLIEST + 1
SLOTS = LATEST + 1
# Every second bin from 250 to 3200 Hz, which every rate has and every loudspeaker plays.
FIRST_BIN, STRIDE, TILES = 8, 2, 6
END_BIN = FIRST_BIN + STRIDE * TILES * LANES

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
REST_HOPS = 2 * SLOTS  # of a silent loudspeaker, after which nothing is left to find
_SILENT_POWER = np.float32(1e-14)

MICROPHONE, LOUDSPEAKER = 0, 1
HOPS, SILENT = 0, 1


class Finder(NamedTuple):
    """kalman.py describes a row."""

    past: Singles  # (2, TILES * LANES) smoothed power, by MICROPHONE and LOUDSPEAKER
    units: Singles  # (2, SLOTS, TILES, row) a ring of frames for each
    sums: Singles  # (LAGS, TILES, row)
    chance: Doubles  # (LAGS,)
    scores: Doubles  # (LAGS,) from EARLIEST on: near 2 by chance, and tens for a clear echo
    counts: Integers  # HOPS so far, and for how many the loudspeaker has been SILENT
    source: Frame  # (END_BIN,) scratch


def create() -> Finder:
    return Finder(
        np.zeros((2, TILES * LANES), np.float32),
        aligned_zeros((2, SLOTS, TILES, ROW), np.float32),
        aligned_zeros((LAGS, TILES, ROW), np.float32),
        np.zeros(LAGS),
        np.zeros(LAGS),
        np.array([0, REST_HOPS]),
        frame.create(END_BIN),
    )


@kernel
def forget(state: Finder) -> None:
    state.sums[:] = 0.0
    state.chance[:] = 0.0
    state.scores[:] = 0.0


@kernel
def observe(state: Finder, loud: played.Played, now: int, rest: Frame, heard: Singles) -> None:
    """Take in the microphone's frame that ends at sample `now`.

    rest  : that frame, without as much of the echo as is known.
    heard : (bins,) its power with the echo.
    """
    source, counts = state.source, state.counts
    counts[HOPS] += 1
    counts[SILENT] += 1
    if played.read(loud, played.BLEND, now, float(loud.counts[played.AHEAD]), source):
        counts[SILENT] = 0
    else:
        source.real[:] = 0.0
        source.imag[:] = 0.0
    frame.measure_power(source)
    slot = counts[HOPS] % SLOTS
    _units(rest, heard, state.past[MICROPHONE], state.units[MICROPHONE, slot])
    _units(source, source.power, state.past[LOUDSPEAKER], state.units[LOUDSPEAKER, slot])
    if counts[SILENT] < REST_HOPS:
        _correlate(state, slot)
    elif counts[SILENT] == REST_HOPS:
        forget(state)


@kernel
def _correlate(state: Finder, now: int) -> None:
    """With u the units of the microphone and the loudspeaker, and sums over the bins:

    c          = u_mic[n] conj(u_loud[n - lag])
    sums[lag]  = MEMORY sums[lag] + c
    chance     = MEMORY^2 chance + sum(|c|^2)
    score[lag] = sum(|sums[lag]|^2) / (chance + CAUTION)
    """
    keep, tiny = everywhere(MEMORY), everywhere(1e-12)  # which keeps denormals out of the sums
    for i in range(LAGS):
        lag = i + EARLIEST
        early = now - abs(lag) + SLOTS * (now < abs(lag))
        mic = state.units[MICROPHONE, now if lag >= 0 else early]
        loud, sums = state.units[LOUDSPEAKER, early if lag >= 0 else now], state.sums[i]
        added = power = everywhere(0.0)
        for tile in range(TILES):
            (y_re, y_im), (x_re, x_im), (s_re, s_im) = (
                get(mic, tile),
                get(loud, tile),
                get(sums, tile),
            )
            c_re, c_im = y_re * x_re + y_im * x_im + tiny, y_im * x_re - y_re * x_im + tiny
            s_re, s_im = keep * s_re + c_re, keep * s_im + c_im
            put(sums, tile, s_re, s_im)
            added += c_re * c_re + c_im * c_im
            power += s_re * s_re + s_im * s_im
        state.chance[i] = MEMORY * MEMORY * state.chance[i] + total(added)
        state.scores[i] = total(power) / (state.chance[i] + CAUTION)


@kernel
def _units(z: Frame, heard: Singles, past: Singles, units: Singles) -> None:
    """u = z / sqrt(p + PAST_WEIGHT past),  p = max(|z|^2, HEARD_SHARE heard)

    and then  past += PAST_RATE (p - past)
    """
    for tile in range(TILES):
        for lane in range(LANES):
            j = tile * LANES + lane
            k = FIRST_BIN + STRIDE * j
            real, imag = z.real[k], z.imag[k]
            power = max(real * real + imag * imag, HEARD_SHARE * heard[k]) + _SILENT_POWER
            scale = np.float32(1) / np.sqrt(power + PAST_WEIGHT * past[j])
            units[tile, lane], units[tile, LANES + lane] = scale * real, scale * imag
            past[j] += PAST_RATE * (power - past[j])


@kernel
def best(state: Finder) -> tuple[int, float]:
    """The likeliest lag of an echo, and its score, which is 0 if it is no peak of its own."""
    scores, peak, mean, before = state.scores, -EARLIEST, 0.0, 0.0
    for i in range(LAGS):
        mean += scores[i] / LAGS
        if i < -EARLIEST:
            before = max(before, scores[i])
        elif scores[i] > scores[peak]:
            peak = i
    score, around = scores[peak], max(mean, scores[peak - SOONER])
    return peak + EARLIEST, score if score > max(STANDS_OUT * around, before) else 0.0
