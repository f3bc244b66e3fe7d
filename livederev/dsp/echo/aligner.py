"""Finds the echo again after its delay has jumped, by the room that the taps have learned.

The far end, put through the taps, is what the microphone hears at some delay. So a few frames match
the two to a fraction of a sample, where the finder needs half a second for a whole hop.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp import fft, wide
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.adaptive.kalman import get
from livederev.dsp.echo import reference
from livederev.dsp.echo.reference import BINS, FIRST_BIN, FIRST_TILE, TILES, Reference
from livederev.dsp.echo.taps import Taps
from livederev.dsp.kernel import Doubles, Record, Singles, Spectra, aligned_zeros, kernel, record
from livederev.dsp.lanes import LANES, everywhere, store, total

DELAYS = reference.LONGEST_DELAY
BACKLOG = 16  # the microphone's frames that a search may begin with
ESTIMATES = DELAYS + BACKLOG
TAPS = 32  # those that lie a hop apart, which hold nearly all of a room's power
MEMORY = np.float32(0.9)  # per hop: 80 ms
# Bins this far under the frame's mean count for little. Around a tone they hold only its leakage,
# which would fit at every period.
FLOOR = np.float32(0.003)
CANDIDATES = 4  # whole hops, around which the exact delay is looked for
GRID = 512  # steps to a turn of bin 1, which is 5 to a turn of the highest
# Most jumps are short, and music repeats itself. So a delay more than 200 ms away counts for less.
NEARBY_HOPS, DISTANT_WEIGHT = 25.0, 0.7
# A delay is believed if the bins' phases agree on it this well, from 0 to 1,
MIN_AGREEMENT = 0.5
MIN_HEIGHT = 0.5  # and if it has as much evidence in each bin as one perfect frame gives.
MIN_JUMP = 0.004  # hops: 30 microseconds. The tracker follows less by itself.
_TINY = 1e-15  # which keeps denormals out of the sums and their squares

REAL, IMAG = 0, 1


class Aligner(NamedTuple):
    heard: Singles  # (BACKLOG, 2, BINS) a ring of the microphone's frames, by REAL and IMAG
    estimates: Singles  # (ESTIMATES, 2, BINS) a ring of the far end's, through the taps
    sums: Singles  # (DELAYS, 2, BINS)
    energies: Doubles  # (DELAYS,) of the sums
    hops: Record  # those `heard` so far, and the last that was `searched`
    turn: float  # radians by which bin 1 turns in a hop
    plan: fft.Plan
    spectrum: Spectra  # (GRID / 2 + 1,) scratch
    correlation: Doubles  # (GRID,) scratch


def create(hop: int, fft_size: int) -> Aligner:
    return Aligner(
        aligned_zeros((BACKLOG, 2, BINS), np.float32),
        aligned_zeros((ESTIMATES, 2, BINS), np.float32),
        aligned_zeros((DELAYS, 2, BINS), np.float32),
        np.zeros(DELAYS),
        record(heard=0, searched=-1),
        2 * math.pi * hop / fft_size,
        fft.create(GRID),
        np.zeros(GRID // 2 + 1, np.complex128),
        np.zeros(GRID),
    )


@kernel
def listen(state: Aligner, heard: Frame) -> None:
    state.hops[0].heard += 1
    latest = state.heard[state.hops[0].heard % BACKLOG]
    for k in range(BINS):
        latest[REAL, k], latest[IMAG, k] = heard.real[FIRST_BIN + k], heard.imag[FIRST_BIN + k]


@kernel
def correlate(state: Aligner, far: Reference, room: Taps, volume: float, backlog: int) -> None:
    """Add the microphone's newest frame to a search, or begin one with its last `backlog`."""
    hops, newest = state.hops[0], far.hops[0].newest
    begins = hops.searched != hops.heard - 1
    frames = min(backlog, BACKLOG) if begins else 1
    if begins:
        state.sums[:] = 0.0
    for number in range(newest - (ESTIMATES - 1) * begins, newest + 1):
        _estimate(far, room, number, volume, state.estimates[number % ESTIMATES])
    for back in range(frames - 1, -1, -1):
        _add(state, state.heard[(hops.heard - back) % BACKLOG], newest - back)
    hops.searched = hops.heard


@kernel
def _estimate(far: Reference, room: Taps, number: int, volume: float, estimate: Singles) -> None:
    """estimate = volume * sum(w[i] x[number - i]),  over the first TAPS of both parts"""
    newest = number % reference.SLOTS
    for tile in range(TILES):
        real = imag = everywhere(0.0)
        for part in range(reference.parts(far)):
            frames, taps = far.frames[part, tile], room.taps[part, FIRST_TILE + tile]
            for i in range(TAPS):
                slot = newest - i + reference.SLOTS * (newest < i)
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(frames, slot)
                real += w_re * x_re - w_im * x_im
                imag += w_re * x_im + w_im * x_re
        store(estimate[REAL], tile * LANES, everywhere(volume) * real)
        store(estimate[IMAG], tile * LANES, everywhere(volume) * imag)


@kernel
def _add(state: Aligner, heard: Singles, number: int) -> None:
    """With y the microphone's frame, and z the estimate `delay` frames before `number`:

        sums[delay] = MEMORY sums[delay] + y conj(z) / (|y|^2 + |z|^2 + FLOOR mean(|y|^2))

    A bin counts most where the two are equally loud, and little under the near voice.
    """
    power = np.float32(0)
    for k in range(BINS):
        power += heard[REAL, k] ** 2 + heard[IMAG, k] ** 2
    floor, tiny = wide.everywhere(FLOOR * power / BINS + _TINY), wide.everywhere(_TINY)
    keep, one = wide.everywhere(MEMORY), wide.everywhere(1.0)
    for delay in range(DELAYS):
        estimate, sums = state.estimates[(number - delay) % ESTIMATES], state.sums[delay]
        energy = wide.everywhere(0.0)
        for k in range(0, BINS, wide.WIDTH):
            y_re, y_im = wide.load(heard, k), wide.load(heard, BINS + k)
            z_re, z_im = wide.load(estimate, k), wide.load(estimate, BINS + k)
            scale = one / (y_re * y_re + y_im * y_im + z_re * z_re + z_im * z_im + floor)
            real = keep * wide.load(sums, k) + scale * (y_re * z_re + y_im * z_im) + tiny
            imag = keep * wide.load(sums, BINS + k) + scale * (y_im * z_re - y_re * z_im) + tiny
            store(sums, k, real)
            store(sums, BINS + k, imag)
            energy += real * real + imag * imag
        state.energies[delay] = total(energy)


@kernel
def best(state: Aligner, present: float) -> float:
    """The first tap's delay in hops: `present`, unless there is good evidence for another."""
    energies, found, highest = state.energies, present, 0.0
    for _ in range(CANDIDATES):
        delay, strongest = 0, -1.0
        for other in range(DELAYS):
            energy = energies[other] * _weight(other, present)
            if energy > strongest:
                delay, strongest = other, energy
        offset, height = _peak(state, state.sums[delay])
        if height * _weight(delay, present) > highest:
            highest = height * _weight(delay, present)
            agrees = height > MIN_AGREEMENT * math.sqrt(BINS * energies[delay])
            found = delay + offset if agrees and highest > MIN_HEIGHT * BINS else present
        energies[delay] = -1.0
    return found if abs(found - present) > MIN_JUMP else present


@kernel
def _weight(delay: int, present: float) -> float:
    return 1.0 if abs(delay - present) < NEARBY_HOPS else DISTANT_WEIGHT


@kernel
def _peak(state: Aligner, sums: Singles) -> tuple[float, float]:
    """The peak of  Re sum(sums[k] exp(i k turn t))  for t within a hop: its t, and its height."""
    correlation = state.correlation
    for k in range(BINS):
        state.spectrum[FIRST_BIN + k] = complex(sums[REAL, k], sums[IMAG, k])
    fft.inverse(state.plan, state.spectrum, correlation)
    peak = 0
    for step in range(-GRID // 4, GRID // 4):
        peak = step if correlation[step] > correlation[peak] else peak
    before, height, after = correlation[peak - 1], correlation[peak], correlation[peak + 1]
    fraction = 0.5 * (after - before) / (2 * height - before - after + _TINY)  # a parabola's top
    fraction = min(max(fraction, -0.5), 0.5)
    return (peak + fraction) * 2 * math.pi / GRID / state.turn, height * GRID / 2
