"""DeepFilterNet3 from samples to samples, a hop of 10 ms at a time.

hop ─► STFT ─┬─► features ─► network ─┐
             └─► the last 5 frames ───┴─► filters and mask ─► post-filter ─► overlap-add ─► hop
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp import fft
from livederev.dsp.deep import features, network, post_filter
from livederev.dsp.deep.features import BANDS, LOW_BINS
from livederev.dsp.deep.network import FILTER_FRAMES, FIRST_MASKED_BAND
from livederev.dsp.deep.weights import Weights
from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.packed import Packed

HOPS_PER_SECOND = 100
LOOK_AHEAD = 2  # frames
LATENCY_HOPS = 1 + LOOK_AHEAD  # the first for the window's overlap


class Enhancer(NamedTuple):
    window: Doubles  # (2 * hop,) for both analysis and synthesis
    previous: Doubles  # (hop,) the input before
    overlap: Doubles  # (hop,) the second half of the last output frame
    spectra: Spectra  # (FILTER_FRAMES, bins). Frame t is in row t modulo their number.
    frames: Integers  # (1,) how many there have been
    features: Packed[features.Features]
    network: Packed[network.Network]
    plan: fft.Plan
    frame: Doubles  # (2 * hop,) scratch
    spectrum: Spectra  # (bins,) scratch


def hop_for(rate: int) -> int:
    """10 ms or, where there is no FFT of twice that, a little more.

    The network knows how each bin's phase turns in a hop, so a padded window costs 0.02 of ESTOI.
    A longer hop only makes the voice seem a little higher and quicker, which costs nothing.
    """
    return fft.size_for(2 * round(rate / HOPS_PER_SECOND), max_radix=7) // 2


def create(hop: int) -> Packed[Enhancer]:
    size, bins = 2 * hop, hop + 1
    phase = np.pi * (np.arange(size) + 0.5) / size
    enhancer = Enhancer(
        window=np.sin(np.pi / 2 * np.sin(phase) ** 2),  # Vorbis's
        previous=np.zeros(hop),
        overlap=np.zeros(hop),
        spectra=np.zeros((FILTER_FRAMES, bins), np.complex128),
        frames=np.zeros(1, np.int64),
        features=features.create(size),
        network=network.create(),
        plan=fft.create(size),
        frame=np.zeros(size),
        spectrum=np.zeros(bins, np.complex128),
    )
    return Packed([enhancer])


@kernel
def process(enhancer: Packed[Enhancer], weights: Packed[Weights], samples: Doubles) -> None:
    """Replace a hop of `samples` by the enhanced one of LATENCY_HOPS before."""
    state, hop = enhancer[0], len(samples)
    rise, fall, head, tail = state.window, state.window[hop:], state.frame, state.frame[hop:]
    for t in range(hop):
        head[t], tail[t] = rise[t] * state.previous[t], fall[t] * samples[t]
        state.previous[t] = samples[t]
    newest = state.frames[0] % FILTER_FRAMES
    state.frames[0] += 1
    fft.forward(state.plan, state.frame, state.spectra[newest])

    found, net = state.features[0], state.network[0]
    features.extract(state.features, state.spectra[newest], weights[0].mean_decay[0])
    network.step(state.network, weights, found.levels, found.spectrum)
    knee = weights[0].post_filter_knee[0]
    post_filter.apply_to_mask(knee, net.mask[FIRST_MASKED_BAND:])
    apply(net.filters, net.mask, found.edges, state.spectra, newest, state.spectrum)
    post_filter.apply_to_bins(knee, state.spectra[_due_row(newest)], state.spectrum[:LOW_BINS])

    fft.inverse(state.plan, state.spectrum, state.frame)
    if not math.isfinite(state.frame[0]):  # odd weights overflowed
        state.frame[:] = 0.0
    for t in range(hop):
        samples[t] = state.overlap[t] + rise[t] * head[t]
        state.overlap[t] = fall[t] * tail[t]


@kernel
def apply(
    filters: Singles, mask: Singles, edges: Integers, spectra: Spectra, newest: int, out: Spectra
) -> None:
    """out[k] = sum over j of filters[k, j] * X[t - 4 + j][k]    for k < LOW_BINS
              = mask[band of k] * X[t - LOOK_AHEAD][k]           above

    Bins over 24 kHz count to the top band.
    spectra : (FILTER_FRAMES, bins), a ring with X[t] in row `newest`.
    """
    low = out[:LOW_BINS]
    low[:] = 0.0
    for j in range(FILTER_FRAMES):
        source, taps = spectra[(newest + 1 + j) % FILTER_FRAMES], filters[2 * j :]
        for k in range(len(low)):
            first = 2 * FILTER_FRAMES * k
            low[k] += complex(taps[first], taps[first + 1]) * source[k]
    source = spectra[_due_row(newest)]
    for band in range(FIRST_MASKED_BAND, BANDS):
        start, stop = max(edges[band], LOW_BINS), edges[band + 1] if band < BANDS - 1 else len(out)
        part, masked, gain = source[start:stop], out[start:stop], mask[band]
        for k in range(len(part)):
            masked[k] = complex(gain * part[k].real, gain * part[k].imag)


@kernel
def _due_row(newest: int) -> int:
    """The ring's row of the frame that is given out."""
    return (newest + FILTER_FRAMES - LOOK_AHEAD) % FILTER_FRAMES
