"""What the loudspeaker was given, kept until its echo has come, and read at any delay."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp import fft, stft
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel

MID, SIDE = 0, 1
KEPT_HOPS = 320  # the latest echo, the longest filter and a block, and room for a live run's jitter
WRITTEN, REPLACED, AHEAD = 0, 1, 2
_FAINTEST = np.float32(1e-9)  # an amplitude: 220 dB down, where products would turn denormal


class Played(NamedTuple):
    """All microphones share one. Sample t lies at t modulo the ring's length."""

    ring: Singles  # (2, samples) by MID and SIDE
    counts: Integers  # samples: WRITTEN and REPLACED so far, and how far AHEAD of the microphone's
    sounded: Integers  # (2,) for each, what WRITTEN was after its last sample that was not 0
    hop: int
    in_step: bool  # whether it comes sample for sample with the microphone's
    analysis: Doubles  # (window,)
    plan: fft.Plan
    windowed: Doubles  # (fft size,) scratch
    spectrum: Spectra  # (bins,) scratch


def create(framing: stft.Framing, in_step: bool) -> Played:
    return Played(
        np.zeros((2, KEPT_HOPS * framing.hop), np.float32),
        np.zeros(3, np.int64),
        np.full(2, -KEPT_HOPS * framing.hop),
        framing.hop,
        in_step,
        framing.analysis,
        fft.create(framing.fft_size),
        np.zeros(framing.fft_size),
        np.zeros(framing.bins, np.complex128),
    )


@kernel
def write(played: Played, samples: Doubles, channels: int, full_scale: float) -> None:
    """mid, side = (left + right) / 2, (left - right) / 2

    What is not sound becomes silence.
    samples : (frames * channels,) interleaved. Odd channels add up to left, and even ones to right.
    A single one is both.
    """
    ring, counts, scale = played.ring, played.counts, 0.5 / full_scale
    first, frames = counts[WRITTEN], len(samples) // channels
    place, most = first % ring.shape[1], stft.MAX_SAMPLE * full_scale
    replaced, last_mid, last_side = 0, played.sounded[MID], played.sounded[SIDE]
    for t in range(frames):
        mid = side = 0.0
        for channel in range(channels):
            sample = samples[t * channels + channel]
            if abs(sample) <= most:  # false for NaN too
                mid += sample
                side += -sample if channel % 2 else sample
            else:
                replaced += 1
        if channels == 1:
            mid, side = 2 * mid, 0.0
        ring[MID, place], ring[SIDE, place] = scale * mid, scale * side
        last_mid = first + t + 1 if mid else last_mid
        last_side = first + t + 1 if side else last_side
        place = place + 1 if place + 1 < ring.shape[1] else 0
    played.sounded[MID], played.sounded[SIDE] = last_mid, last_side
    counts[WRITTEN] += frames
    counts[REPLACED] += replaced


@kernel
def hops_ahead(played: Played) -> int:
    return int((played.counts[AHEAD] + played.hop // 2) // played.hop)


@kernel
def newest(played: Played, now: int) -> int:
    """How many samples a microphone's frame that ends at `now` may know of.

    In step, the ring also holds the rest of the block. To use that would let its length matter.
    """
    return now if played.in_step else int(played.counts[WRITTEN])


@kernel
def read(played: Played, part: int, now: int, shift: float, frame: Frame) -> bool:
    """frame = the spectrum of the window that ends before sample `now + shift`, of one part.

    Returns False, and leaves `frame` alone, if that is silent. `now` is the end of the microphone's
    frame. What has not been played by then counts as silence. The fraction f of `shift` turns bin k
    by 2 pi k f / fft size.
    """
    whole = math.floor(shift + 0.5)
    size, ring, windowed = len(played.analysis), played.ring[part], played.windowed
    start = now + whole - size
    age = newest(played, now) - start
    overwritten = age > len(ring) - (stft.BATCH + 1) * played.hop
    if age <= 0 or overwritten or start >= played.sounded[part]:
        return False
    known = min(size, age)
    wrap = min(known, len(ring) - start % len(ring))
    sounds = _window(ring[start % len(ring) :], played.analysis, windowed[:wrap])
    sounds |= _window(ring, played.analysis[wrap:], windowed[wrap:known])
    if not sounds:
        return False
    windowed[known:size] = 0.0
    fft.forward(played.plan, windowed, played.spectrum)
    _turn(played.spectrum, np.float32(2 * math.pi * (shift - whole) / len(windowed)), frame)
    return True


@kernel
def _window(samples: Singles, window: Doubles, windowed: Doubles) -> bool:
    count = 0
    for t in range(len(windowed)):
        windowed[t] = window[t] * samples[t]
        count += samples[t] != 0
    return count > 0


@kernel
def _turn(spectrum: Spectra, step: np.float32, frame: Frame) -> None:
    """frame[k] = spectrum[k] exp(i k step), for angles up to pi / 2.

    By Taylor's series, which vectorises, and is right to 1e-3 there.
    """
    one = np.float32(1)
    for k in range(min(len(spectrum), len(frame.real))):
        angle = step * np.float32(np.int32(k))
        a2 = angle * angle
        cos = one + a2 * (np.float32(-1 / 2) + a2 * (np.float32(1 / 24) - a2 * np.float32(1 / 720)))
        sin = np.float32(-1 / 6) + a2 * (np.float32(1 / 120) - a2 * np.float32(1 / 5040))
        sin = angle * (one + a2 * sin)
        real, imag = np.float32(spectrum[k].real), np.float32(spectrum[k].imag)
        real, imag = cos * real - sin * imag, cos * imag + sin * real
        frame.real[k] = real if abs(real) > _FAINTEST else 0.0
        frame.imag[k] = imag if abs(imag) > _FAINTEST else 0.0
