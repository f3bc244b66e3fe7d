"""The room's own background, made anew wherever the suppressor takes it away with the echo.

Without it the background would come and go with the far talker's every word.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.kernel import Integers, Singles, Spectra, kernel
from livederev.dsp.stft import Framing

_ZERO, _ONE, _TINY, _UNKNOWN = np.float32(0), np.float32(1), np.float32(1e-18), np.float32(1e30)

SMOOTHING = np.float32(0.15)  # per hop: 50 ms
MOST_OVER_NOW = np.float32(20.0)  # so that it falls at once when a loud sound ends
RADIUS = 2  # bins on each side
SETTLING_HOPS = 8  # after silence, until the windows are full and the smoothing has some past
STRETCH_HOPS = np.float32(300)  # the least power is that of one to two such stretches
# Time all but stands still under an echo, or what is left of it would pass for the background.
CLEAR_OF_ECHO = np.float32(3.0)
LEAST_PACE = np.float32(0.05)
NOISE_OVER_LEAST = np.float32(1.8)  # a minimum lies below the mean
# At the start, or behind a noise gate, an echo may be all that the minimum has seen. So each frame
# of silence halves the share that is filled in, until a bin has been heard clear of the echo again.
START_SHARE = np.float32(0.25)
SILENCE_FACTOR = np.float32(0.5)
MIN_SHARE = np.float32(0.001)
SEEN_RATE = np.float32(0.08)  # per hop: a second from there to the whole
MOST_OVER_HEARD = np.float32(3.0)  # so that it stops at once when the microphone does
PHASES = 4093  # places in the table of random phases at which a frame may start
ANGLES = 16  # that a phase may have. With so few the table compresses well, for a browser to load.

SOUNDING, SEED = 0, 1


class Comfort(NamedTuple):
    """All but the last two are (bins,)."""

    noise: Singles  # the result, a power
    smoothed: Singles
    least: Singles  # of this stretch
    least_before: Singles
    age: Singles  # of this stretch, in hops
    seen: Singles  # the share of `noise` that is filled in
    work: Singles
    hiss: Singles  # (2, bins + PHASES) real and imaginary parts, which come out with a power of 1
    counts: Integers  # by SOUNDING, the hops since silence, and SEED


def create(framing: Framing, bins: int) -> Comfort:
    # Frames of unrelated phases partly cancel when they are added up.
    kept = np.sum(framing.analysis**2) * np.sum(framing.synthesis**2)
    kept /= framing.fft_size * framing.hop
    angles = 2 * np.pi / ANGLES * np.random.default_rng(0).integers(ANGLES, size=bins + PHASES)
    hiss = (np.array([np.cos(angles), np.sin(angles)]) / np.sqrt(kept)).astype(np.float32)
    noise, smoothed, age, work = np.zeros((4, bins), np.float32)
    seen = np.full(bins, START_SHARE)
    least, least_before = np.full((2, bins), _UNKNOWN)
    return Comfort(noise, smoothed, least, least_before, age, seen, work, hiss, np.array([0, 1]))


@kernel
def pause(state: Comfort) -> None:
    """In place of `track` for a frame of silence, which is a mute button and not a background."""
    state.counts[SOUNDING] = 0
    for k in range(len(state.seen)):
        state.seen[k] = max(SILENCE_FACTOR * state.seen[k], MIN_SHARE)


@kernel
def track(state: Comfort, power: Singles, residual: Singles) -> None:
    """noise = NOISE_OVER_LEAST * the recent minimum of <power>, smoothed over time and bins

    With  clear = noise / (noise + CLEAR_OF_ECHO residual),  a stretch ages by LEAST_PACE + clear
    a hop, and  seen += SEEN_RATE clear^2 seen (1 - seen).
    """
    smoothed, least, before, age = state.smoothed, state.least, state.least_before, state.age
    state.counts[SOUNDING] += 1
    moving_mean(power, RADIUS, state.work)
    rate = SMOOTHING if state.counts[SOUNDING] > SETTLING_HOPS // 2 else _ONE
    for k in range(len(power)):
        now = state.work[k]
        smoothed[k] = min((_ONE - rate) * smoothed[k] + rate * now, MOST_OVER_NOW * now)
    if state.counts[SOUNDING] < SETTLING_HOPS:
        return
    for k in range(len(power)):
        clear = state.noise[k] / (state.noise[k] + CLEAR_OF_ECHO * residual[k] + _TINY)
        age[k] += LEAST_PACE + clear
        state.seen[k] += SEEN_RATE * clear * clear * state.seen[k] * (_ONE - state.seen[k])
    for k in range(len(power)):
        now, then, hops = min(least[k], smoothed[k]), before[k], age[k]
        over = hops > STRETCH_HOPS
        before[k], least[k] = now if over else then, _UNKNOWN if over else now
        age[k] = _ZERO if over else hops
    for k in range(len(power)):
        state.noise[k] = NOISE_OVER_LEAST * min(least[k], before[k])


@kernel
def fill(state: Comfort, frame: Frame, gain: Singles, heard: Singles, spectrum: Spectra) -> None:
    """spectrum = gain * frame + sqrt((1 - gain^2) min(seen noise, MOST_OVER_HEARD heard)) * hiss"""
    state.counts[SEED] = state.counts[SEED] * 48271 % (2**31 - 1)  # Lehmer's generator
    first, amplitude = state.counts[SEED] % PHASES, state.work
    real, imag = state.hiss[0, first:], state.hiss[1, first:]
    for k in range(len(gain)):
        noise = min(state.seen[k] * state.noise[k], MOST_OVER_HEARD * heard[k])
        amplitude[k] = np.sqrt(max(_ONE - gain[k] * gain[k], _ZERO) * noise)
    for k in range(len(spectrum)):
        spectrum[k] = complex(
            gain[k] * frame.real[k] + amplitude[k] * real[k],
            gain[k] * frame.imag[k] + amplitude[k] * imag[k],
        )
