"""`deep` as a stage of a channel: any cutting into blocks, and a fixed latency.

wet ─► hops of 10 ms ─► leveller's gain ─► enhancer ─► undo the gain ─► limit ─► wet
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep import enhancer, leveller
from livederev.dsp.deep.weights import Weights
from livederev.dsp.kernel import Doubles, Integers, kernel
from livederev.dsp.mix import amplitude
from livederev.dsp.packed import Packed

LATENCY_HOPS = 1 + enhancer.LATENCY_HOPS  # the first is the one being filled


class Denoiser(NamedTuple):
    # Rings of (LATENCY_HOPS, hop). A row of `wet` is denoised in place just before it is due.
    dry: Doubles
    wet: Doubles
    gain: Doubles
    mix: Doubles  # the leveller's, of the model's output with its input
    position: Integers  # (1,) samples since the first of the stream
    share: float  # of the model's change that is made
    leveller: Packed[leveller.Leveller]
    enhancer: Packed[enhancer.Enhancer]
    levelled: Doubles  # (hop,) scratch


def latency(rate: int) -> int:
    return LATENCY_HOPS * enhancer.hop_for(rate)


def create(rate: int, channels: int, attenuation_db: float, lead_in: int) -> Packed[Denoiser]:
    """`lead_in` is the latency before us. The model starts after it, as it would on a file."""
    ring = np.zeros((LATENCY_HOPS, hop := enhancer.hop_for(rate)))
    denoiser = Denoiser(
        dry=ring,
        wet=ring,
        gain=ring + 1,
        mix=ring,
        position=np.array([-lead_in]),
        share=1 - amplitude(-attenuation_db),
        leveller=leveller.create(),
        enhancer=enhancer.create(hop),
        levelled=ring[0],
    )
    return Packed([denoiser] * channels)


@kernel
def process(
    denoisers: Packed[Denoiser], channel: int, weights: Packed[Weights], dry: Doubles, wet: Doubles
) -> None:
    """Denoise `wet`, and delay `dry` by as much. Both are (frames,), and changed in place."""
    state = denoisers[channel]
    hop, position = len(state.levelled), state.position[0]
    done = min(max(-position, 0), len(wet))
    wet[:done] = 0.0
    while done < len(wet):
        hops, filled = divmod(position + done, hop)
        row, count = hops % LATENCY_HOPS, min(len(wet) - done, hop - filled)
        _swap(dry[done : done + count], state.dry[row, filled:])
        _swap(wet[done : done + count], state.wet[row, filled:])
        done += count
        if filled + count == hop:
            _denoise(state, weights, row, (row + 1) % LATENCY_HOPS)
    state.position[0] += len(wet)


@kernel
def _denoise(state: Denoiser, weights: Packed[Weights], newest: int, oldest: int) -> None:
    """wet += share * mix * (enhancer(gain * wet) / gain - wet)"""
    levelled, wet, gain = state.levelled, state.wet[newest], state.gain[newest]
    leveller.follow(state.leveller, wet, gain, state.mix[newest])
    for t in range(len(wet)):
        levelled[t] = gain[t] * wet[t]
    enhancer.process(state.enhancer, weights, levelled)
    due, its_gain, its_mix = state.wet[oldest], state.gain[oldest], state.mix[oldest]
    for t in range(len(due)):
        due[t] += state.share * its_mix[t] * (levelled[t] / its_gain[t] - due[t])


@kernel
def _swap(samples: Doubles, ring: Doubles) -> None:
    for t in range(len(samples)):
        samples[t], ring[t] = ring[t], samples[t]
