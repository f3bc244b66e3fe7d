"""The ring buffers that cut a stream into overlapping frames and add the frames up again.

Frame f ends with sample (f + 1) * hop - 1, however the stream is cut into blocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from livederev.dsp import fft
from livederev.dsp.kernel import Doubles, Integers, kernel

BATCH = 16
"""The most frames handled in one call. Longer blocks are taken in pieces."""

# Spectra are scaled as those of the paper's 512-sample window, at every rate.
_REFERENCE_WINDOW = 512

SILENT_POWER = 1e-20
"""Added to every bin's power: 250 dB below full scale, and far above float32's slow denormals."""

MAX_SAMPLE = 2.0**16
"""Beyond this a sample is not audio. Floats that were left on the 16-bit scale still pass."""


@dataclass(frozen=True)
class Framing:
    hop: int
    analysis: Doubles  # a whole number of hops long
    synthesis: Doubles  # as long, and zero but for its last `latency + 1` samples
    latency: int

    @property
    def fft_size(self) -> int:
        return fft.size_for(len(self.analysis))

    @property
    def bins(self) -> int:
        return self.fft_size // 2 + 1


def root_hann_framing(hop: int, overlap: int, max_latency: int) -> Framing:
    """Square-root Hann windows of `overlap` hops, made lopsided if they would delay too much.

    The analysis window keeps its length, and so its resolution, but peaks later; synthesis
    uses only its end.
    """
    length = hop * overlap
    span = min(length, max_latency)
    fall = (3 * span - length) // 4  # half the window at full delay, half a hop at the least
    phase = np.interp(np.arange(length), [0, length - fall, length], [0, np.pi / 2, np.pi])
    product = np.zeros(length)
    product[-span:] = np.sin(np.pi * np.arange(span) / span) ** 2
    return _complete(hop, np.sin(phase), product, span)


def hann_framing(hop: int) -> Framing:
    """A Hann window of two hops, with its least-squares synthesis window."""
    hann = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2
    return _complete(hop, hann, hann**2, 2 * hop)


def _complete(hop: int, analysis: Doubles, product: Doubles, span: int) -> Framing:
    """Derive the synthesis window whose products with `analysis` add up to one."""
    overlapped = np.resize(product.reshape(-1, hop).sum(axis=0), len(product))
    analysis = analysis * _REFERENCE_WINDOW / len(analysis)
    synthesis = np.zeros_like(analysis)
    np.divide(product, overlapped * analysis, out=synthesis, where=product > 0)
    return Framing(hop, analysis, synthesis, span - 1)


class Rings(NamedTuple):
    """Sample t lies at t modulo the rings' length, which is a whole number of hops."""

    heard: Doubles  # the input
    added: Doubles  # the sum of the output frames so far
    analysis: Doubles  # (overlap, hop)
    synthesis: Doubles  # (overlap, hop)
    latency: int
    counts: Integers  # indexed by TAKEN and REPLACED


TAKEN, REPLACED = 0, 1


def create(framing: Framing, later: int = 0) -> Rings:
    """`later` is a delay in samples, on top of the framing's."""
    size = len(framing.analysis) + (BATCH + 1 + -(-later // framing.hop)) * framing.hop
    return Rings(
        np.zeros(size),
        np.zeros(size),
        framing.analysis.reshape(-1, framing.hop),
        framing.synthesis.reshape(-1, framing.hop),
        framing.latency + later,
        np.zeros(2, np.int64),
    )


@kernel
def analyse(rings: Rings, samples: Doubles, full_scale: float, frames: Doubles) -> int:
    """Take in up to BATCH hops of samples, and return how many frames they completed.

        frames[i, j] = analysis[j] * x[(f + 1) * hop - window + j]    for each new frame f

    x is `samples / full_scale`, with silence for NaN, Inf and anything past MAX_SAMPLE.
    frames : (BATCH, fft size). The padding past the window is left alone.
    """
    heard, (overlap, hop) = rings.heard, rings.analysis.shape
    taken = rings.counts[TAKEN]
    start, scale = taken % len(heard), 1 / full_scale
    wrap = min(len(samples), len(heard) - start)
    rings.counts[REPLACED] += _store(samples[:wrap], scale, heard[start:])
    rings.counts[REPLACED] += _store(samples[wrap:], scale, heard)
    rings.counts[TAKEN] += len(samples)

    count = (taken + len(samples)) // hop - taken // hop
    for i in range(count):
        for part in range(overlap):
            source = heard[(taken // hop + i + 1 - overlap + part) * hop % len(heard) :]
            window, target = rings.analysis[part], frames[i, part * hop :]
            for j in range(hop):
                target[j] = window[j] * source[j]
    return int(count)


@kernel
def synthesise(rings: Rings, frames: Doubles, dry: Doubles, wet: Doubles) -> None:
    """Overlap-add the frames of the last `analyse`, and give out as many samples as it took.

        wet[t] = sum over f of (synthesis * frame f)[t - latency]
        dry[t] = x[t - latency]

    frames : (count, fft size).
    """
    overlap_add(rings, frames, (rings.counts[TAKEN] - len(wet)) // rings.synthesis.shape[1])
    give(rings, dry, wet)


@kernel
def overlap_add(rings: Rings, frames: Doubles, first: int) -> None:
    """The first half of `synthesise`. `first` is the number of the first of `frames`."""
    added, (overlap, hop) = rings.added, rings.synthesis.shape
    for i in range(len(frames)):
        for part in range(overlap):
            target = added[(first + i + 1 - overlap + part) * hop % len(added) :]
            window, source = rings.synthesis[part], frames[i, part * hop :]
            for j in range(hop):
                target[j] += window[j] * source[j]


@kernel
def give(rings: Rings, dry: Doubles, wet: Doubles) -> None:
    """The second half of `synthesise`."""
    heard, added = rings.heard, rings.added
    start = (rings.counts[TAKEN] - len(wet) - rings.latency) % len(added)
    wrap = min(len(wet), len(added) - start)
    _give_out(heard[start:], added[start:], dry[:wrap], wet[:wrap])
    _give_out(heard, added, dry[wrap:], wet[wrap:])


@kernel
def _store(samples: Doubles, scale: float, ring: Doubles) -> int:
    replaced = 0
    for t in range(len(samples)):
        sample = samples[t] * scale
        sound = abs(sample) <= MAX_SAMPLE  # false for NaN too
        ring[t] = sample if sound else 0.0
        replaced += not sound
    return replaced


@kernel
def _give_out(heard: Doubles, added: Doubles, dry: Doubles, wet: Doubles) -> None:
    for t in range(len(wet)):
        dry[t], wet[t] = heard[t], added[t]
        added[t] = 0.0
