"""One frame's spectrum as the stages work on it, and the limits on what they do to it."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.kernel import Integers, Singles, Spectra, kernel
from livederev.dsp.stft import SILENT_POWER

_SILENT_POWER = np.float32(SILENT_POWER)
_FAINTEST = 1e-14  # an amplitude whose square is still a normal float32

# Where a reflection had cancelled the voice, undoing it rightly adds power; but only so much.
MAX_BOOST = np.float32(1.5)
BOOST_RADIUS = 2


class Frame(NamedTuple):
    """Real and imaginary parts lie apart, in float32, so that loops over bins vectorise."""

    real: Singles  # (bins,); or (microphones, bins), for `pick` to choose from
    imag: Singles
    power: Singles  # never below SILENT_POWER, so it can be divided by


def create(*shape: int) -> Frame:
    return Frame(
        np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.ones(shape, np.float32)
    )


@kernel
def pick(frames: Frame, microphone: int) -> Frame:
    return Frame(frames.real[microphone], frames.imag[microphone], frames.power[microphone])


@kernel
def mean_power(frames: Frame, microphones: Integers, power: Singles) -> None:
    """Over these of `frames`."""
    power[:] = 0.0
    share = np.float32(1 / len(microphones))
    for m in microphones:
        one = frames.power[m]
        for k in range(len(power)):
            power[k] += share * one[k]


@kernel
def load(spectrum: Spectra, scale: float, frame: Frame) -> None:
    """Fill `frame` from `scale` times a complex `spectrum`, (bins,)."""
    for k in range(len(spectrum)):
        real, imag = scale * spectrum[k].real, scale * spectrum[k].imag
        frame.real[k] = real if abs(real) > _FAINTEST else 0.0
        frame.imag[k] = imag if abs(imag) > _FAINTEST else 0.0
    measure_power(frame)


@kernel
def copy(source: Frame, target: Frame) -> None:
    for k in range(len(source.real)):
        target.real[k], target.imag[k] = source.real[k], source.imag[k]
        target.power[k] = source.power[k]


@kernel
def measure_power(frame: Frame) -> None:
    """power = real^2 + imag^2 + SILENT_POWER"""
    for k in range(len(frame.power)):
        frame.power[k] = frame.real[k] ** 2 + frame.imag[k] ** 2 + _SILENT_POWER


@kernel
def limit_boost(heard: Frame, frame: Frame, work: Singles) -> None:
    """Scale frame's power by min(1, MAX_BOOST * <heard's power> / <frame's power>).

    <.> is the mean over BOOST_RADIUS bins on each side. Whatever the predictor believes, this
    keeps the output from being much louder than the input.

    work : (2, n). Only the lowest n bins are limited.
    """
    allowed, found = work[0], work[1]
    moving_mean(heard.power[: len(found)], BOOST_RADIUS, allowed)
    moving_mean(frame.power[: len(found)], BOOST_RADIUS, found)
    for k in range(len(found)):
        sound = allowed[k] if allowed[k] > 2 * _SILENT_POWER else np.float32(0)  # silence stays so
        scale = np.sqrt(min(MAX_BOOST * sound / found[k], np.float32(1)))
        frame.real[k] *= scale
        frame.imag[k] *= scale
    measure_power(frame)


@kernel
def store(
    heard: Frame, frame: Frame, gain: Singles, floor: float, scale: float, spectrum: Spectra
) -> None:
    """scale * spectrum = z + max(floor - Re(z conj(y)) / |y|^2, 0) y,  z = gain * frame,  y = heard

    So at least `floor` of the input remains in every bin, in the input's own phase. A floor on
    the magnitude alone would let neighbouring frames cancel when they are added up.
    """
    least, back = np.float32(floor), np.float32(1 / scale)
    for k in range(len(spectrum)):
        real, imag = gain[k] * frame.real[k], gain[k] * frame.imag[k]
        kept = (real * heard.real[k] + imag * heard.imag[k]) / heard.power[k]
        missing = max(least - kept, np.float32(0))
        real, imag = real + missing * heard.real[k], imag + missing * heard.imag[k]
        spectrum[k] = complex(back * real, back * imag)
