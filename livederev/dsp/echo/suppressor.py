"""Turns down what is left of the echo, and fills the hole with the room's own background."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.jit import Integers, Singles, Spectra, kernel
from livederev.dsp.stft import Framing

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)

FAR_OVER = 8.0
NEAR_OVER = 1.0
FAR_FLOOR = 0.003
NEAR_FLOOR = 0.05
CARRY = np.float32(0.7)
OWN_SHARE = np.float32(0.7)
LOCAL = np.float32(0.5)
HIGH_OVER = np.float32(1.0)
MASK = np.float32(0.01)
RADIUS = 4

NOISE_RATE = np.float32(0.15)
NOISE_FALL = np.float32(0.1)
NOISE_RISE = np.float32(0.01)
NOISE_OVER = np.float32(1.3)
COMFORT = np.float32(0.8)
SETTLING_HOPS = 12
SHUFFLES = 1021


class Suppressor(NamedTuple):
    kept: Singles  # (bins,) the power that the last frame kept
    smoothed: Singles
    noise: Singles
    work: Singles  # (3, bins)
    hiss: Singles  # (2, bins + SHUFFLES)
    counts: Integers


def create(framing: Framing, bins: int) -> Suppressor:
    lost = (
        np.sum(framing.analysis**2) * np.sum(framing.synthesis**2) / framing.fft_size / framing.hop
    )
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, bins + SHUFFLES)
    kept, smoothed, noise = np.full((3, bins), _TINY)
    hiss = np.array([np.cos(angles), np.sin(angles)]) / np.sqrt(lost)
    return Suppressor(
        kept,
        smoothed,
        noise,
        np.zeros((3, bins), np.float32),
        hiss.astype(np.float32),
        np.zeros(2, np.int64),
    )


@kernel
def track_noise(state: Suppressor, power: Singles, residual: Singles) -> None:
    smoothed, noise = state.smoothed, state.noise
    state.counts[0] += 1
    if state.counts[0] <= SETTLING_HOPS:
        moving_mean(power, 2, smoothed)
        for k in range(len(noise)):
            noise[k] = smoothed[k]
        return
    for k in range(len(noise)):
        smoothed[k] += NOISE_RATE * (power[k] - smoothed[k])
        seen = NOISE_OVER * smoothed[k]
        clear = seen / (seen + np.float32(30) * residual[k])
        risen = min(noise[k] * (_ONE + NOISE_RISE * clear), seen)
        noise[k] = risen if seen > noise[k] else noise[k] + NOISE_FALL * (seen - noise[k])


@kernel
def shape(state: Suppressor, power: Singles, residual: Singles, near: float, gain: Singles) -> None:
    over = np.float32(FAR_OVER * (NEAR_OVER / FAR_OVER) ** near)
    floor = np.float32(FAR_FLOOR * (NEAR_FLOOR / FAR_FLOOR) ** near)
    kept, own, around = state.kept, state.work[0], state.work[1]
    for k in range(len(gain)):
        tilt = _ONE + (HIGH_OVER - _ONE) * min(np.float32(np.int32(k)) * np.float32(1 / 128), _ONE)
        echo = over * tilt * residual[k] + _TINY
        voice = (
            CARRY * kept[k] + (_ONE - CARRY) * max(power[k] - echo, _ZERO) + MASK * state.noise[k]
        )
        own[k] = voice / (voice + echo)
        kept[k] = own[k] * own[k] * power[k] + _TINY
    moving_mean(own, RADIUS, around)
    for k in range(len(gain)):
        mixed = OWN_SHARE * own[k] + (_ONE - OWN_SHARE) * around[k]
        gain[k] = max(mixed * (_ONE - LOCAL + LOCAL * around[k]), floor)


@kernel
def apply(state: Suppressor, gain: Singles, noise: Singles, spectrum: Spectra) -> None:
    state.counts[1] = (state.counts[1] * 48271 + 12345) % 2147483647
    real, imag = (
        state.hiss[0, state.counts[1] % SHUFFLES :],
        state.hiss[1, state.counts[1] % SHUFFLES :],
    )
    for k in range(len(spectrum)):
        g = gain[k]
        fill = np.sqrt(COMFORT * max(_ONE - g * g, _ZERO) * noise[k])
        spectrum[k] = complex(
            g * spectrum[k].real + fill * real[k], g * spectrum[k].imag + fill * imag[k]
        )
