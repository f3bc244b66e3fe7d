"""From a block of samples to spectra and back: what every method does around its own work."""

from typing import NamedTuple

import numpy as np

from livederev.dsp import fft, stft
from livederev.dsp.kernel import Doubles, Spectra, kernel
from livederev.dsp.packed import Packed


class Workspace(NamedTuple):
    rings: stft.Rings
    plan: fft.Plan
    frames: Doubles  # (BATCH, fft size), windowed
    spectra: Spectra  # (BATCH, bins), or that many rows for each microphone of an array
    results: Doubles  # (BATCH, fft size), before the synthesis window


def create(framing: stft.Framing, microphones: int = 1) -> Workspace:
    return Workspace(
        stft.create(framing),
        fft.create(framing.fft_size),
        frames=np.zeros((stft.BATCH, framing.fft_size)),
        spectra=np.zeros((microphones * stft.BATCH, framing.bins), np.complex128),
        results=np.zeros((stft.BATCH, framing.fft_size)),
    )


def for_channels(framing: stft.Framing, channels: int) -> Packed[Workspace]:
    return Packed([create(framing)] * channels)


@kernel
def analyse(space: Workspace, samples: Doubles, full_scale: float) -> int:
    """Fill `frames` and `spectra` with what `samples` complete, and return how many that is."""
    count = stft.analyse(space.rings, samples, full_scale, space.frames)
    for i in range(count):
        fft.forward(space.plan, space.frames[i], space.spectra[i])
    return count


@kernel
def synthesise(space: Workspace, count: int, dry: Doubles, wet: Doubles) -> None:
    """Turn the first `count` spectra back into sound, as `stft.synthesise` gives it."""
    for i in range(count):
        fft.inverse(space.plan, space.spectra[i], space.results[i])
    stft.synthesise(space.rings, space.results[:count], dry, wet)
