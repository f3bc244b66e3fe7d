"""What a microphone does that no linear filter of the far end predicts: DC, clipping and muting."""

from typing import NamedTuple

import numpy as np

from livederev.dsp import fft
from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.echo.played import Played
from livederev.dsp.kernel import Doubles, Record, Singles, Spectra, kernel, record
from livederev.dsp.stft import Framing

DC_BINS = 128  # beyond which the window leaks a constant some 95 dB down
# The rail is the highest recent sample, as gain or resampling may follow the clipping.
RAIL_DECAY = 0.9999  # per hop: 80 s
AT_RAIL = 0.7  # a share of it, which allows for a resampler's ripple


class Capture(NamedTuple):
    dc_shape: Singles  # (2, DC_BINS) a constant's spectrum, real and imaginary, with 1 in bin 0
    clipping: Record  # the `rail`, and for how many more `hops` the window holds samples at it
    spectrum: Spectra  # (bins,) scratch
    error: Doubles  # (fft size,) scratch


def create(framing: Framing) -> Capture:
    shape = np.fft.rfft(framing.analysis, framing.fft_size)[:DC_BINS] / framing.analysis.sum()
    return Capture(
        np.array([shape.real, shape.imag], np.float32),
        record(rail=0.0, hops=0),
        np.zeros(framing.bins, np.complex128),
        np.zeros(framing.fft_size),
    )


@kernel
def remove_dc(state: Capture, heard: Frame) -> float:
    """Subtract the frame's own mean, which is a high-pass at about 30 Hz. Returns bin 0's power."""
    mean = heard.real[0]
    for k in range(DC_BINS):
        heard.real[k] -= mean * state.dc_shape[0, k]
        heard.imag[k] -= mean * state.dc_shape[1, k]
    frame.measure_power(heard)
    return float(mean * mean)


@kernel
def silent_share(samples: Doubles) -> float:
    """Of the pairs of neighbours, those that are both 0. Quiet 16-bit sound has lone zeros."""
    zeros = 0
    for t in range(len(samples) - 1):
        zeros += (samples[t] == 0) & (samples[t + 1] == 0)
    return zeros / (len(samples) - 1)


@kernel
def declip(state: Capture, far: Played, heard: Doubles, error: Frame) -> float:
    """Zero the error at each sample where the microphone is at its rail and the prediction beyond.

    The true error is unknown there, and 0 is the likeliest. Returns the mean power, over the bins,
    of what was zeroed.

    heard : (fft size,) the microphone's windowed samples.
    """
    window, spectrum, left = far.analysis, state.spectrum, state.error
    if not _reaches_rail(state, heard, window, far.hop):
        return 0.0
    for k in range(len(spectrum)):
        spectrum[k] = complex(error.real[k], error.imag[k])
    fft.inverse(far.plan, spectrum, left)
    rail, zeroed = state.clipping[0].rail, 0.0
    for t in range(len(window)):
        limit, predicted = rail * window[t], heard[t] - left[t]
        clipped = (abs(heard[t]) > AT_RAIL * limit) & (abs(predicted) > limit)
        zeroed += left[t] * left[t] if clipped else 0.0
        left[t] = 0.0 if clipped else left[t]
    fft.forward(far.plan, left, spectrum)
    frame.load(spectrum, 1.0, error)
    return zeroed


@kernel
def _reaches_rail(state: Capture, heard: Doubles, window: Doubles, hop: int) -> bool:
    """Whether any hop of the window does. Only the newest is looked at."""
    clipping, first = state.clipping[0], len(window) - hop
    newest, taper, at_rail = heard[first:], window[first:], 0
    clipping.rail *= RAIL_DECAY
    level = AT_RAIL * clipping.rail
    for t in range(hop):
        at_rail += abs(newest[t]) > level * taper[t]
    clipping.hops = len(window) // hop if at_rail else max(clipping.hops - 1, 0)
    if at_rail:
        for t in range(hop):
            clipping.rail = max(clipping.rail, abs(newest[t]) / taper[t])
    return bool(clipping.hops > 0)
