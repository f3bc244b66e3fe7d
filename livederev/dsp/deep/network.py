"""DeepFilterNet3's layers, wired in order (Schröter and others, arXiv 2305.08227).

band levels ─► convolutions ─┬─► GRU ─┬─► 2 GRUs ─► transposed convolutions ─► a gain for each band
low bins ────► convolutions ─┘        └─► 2 GRUs ─► a complex filter over 5 frames for each low bin
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.features import BANDS, LOW_BINS
from livederev.dsp.deep.layers import convolution, gru, linear, separable, skip
from livederev.dsp.deep.layers.activation import sigmoid, tanh
from livederev.dsp.deep.weights import Weights
from livederev.dsp.jit import Singles, inlined, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.vectors import flat

CHANNELS, HIDDEN, EMBEDDING = 64, 256, 512
FILTER_FRAMES = 5
# The filter replaces the bands below this, so the band decoder computes only what these need,
# from a multiple of four bins.
FIRST_MASKED_BAND = 21
_FIRST_OF_32, _FIRST_OF_16, _FIRST_OF_8 = 20, 8, 4
_COEFFICIENTS = 2 * FILTER_FRAMES  # of a bin


class Network(NamedTuple):
    mask: Singles  # (BANDS,) a result, from FIRST_MASKED_BAND up
    filters: Singles  # a result: (LOW_BINS, FILTER_FRAMES, 2), flat, oldest frame first

    # What it remembers.
    level_history: Singles
    spectrum_history: Singles
    states: Singles  # (5 GRUs, HIDDEN)
    filter_sums: Singles  # (LOW_BINS, CHANNELS)

    # The encoder's activations, under the authors' names: (bins, CHANNELS).
    e0: Singles
    e1: Singles
    e2: Singles
    e3: Singles
    c0: Singles
    embedding: Singles  # (EMBEDDING,)

    # Scratch.
    wide: Singles  # (LOW_BINS, CHANNELS), as are the next two
    other: Singles
    work: Singles  # but flat
    hidden: Singles  # (HIDDEN,)
    gru_work: Packed[gru.Work]


def create() -> Packed[Network]:
    def zeros(*shape: int) -> Singles:
        return np.zeros(shape, np.float32)

    network = Network(
        mask=zeros(BANDS),
        filters=zeros(LOW_BINS * _COEFFICIENTS + linear.COLUMNS),
        level_history=convolution.create_history(BANDS, 1),
        spectrum_history=convolution.create_history(LOW_BINS, 2),
        states=zeros(5, HIDDEN),
        filter_sums=zeros(LOW_BINS, CHANNELS),
        e0=zeros(BANDS, CHANNELS),
        e1=zeros(BANDS // 2, CHANNELS),
        e2=zeros(BANDS // 4, CHANNELS),
        e3=zeros(BANDS // 4, CHANNELS),
        c0=zeros(LOW_BINS, CHANNELS),
        embedding=zeros(EMBEDDING),
        wide=zeros(LOW_BINS, CHANNELS),
        other=zeros(LOW_BINS, CHANNELS),
        work=zeros(LOW_BINS * CHANNELS),
        hidden=zeros(HIDDEN),
        gru_work=gru.create_work(HIDDEN),
    )
    return Packed([network])


@kernel
def step(
    network: Packed[Network], weights: Packed[Weights], levels: Singles, spectrum: Singles
) -> None:
    """Set `mask` and `filters` from one frame's features."""
    net, w = network[0], weights[0]
    _encode(net, w, levels, spectrum)
    _decode_mask(net, w)
    _decode_filters(net, w)


@inlined
def _encode(net: Network, w: Weights, levels: Singles, spectrum: Singles) -> None:
    convolution.apply_input(w.erb_conv0, levels, net.level_history, net.e0)
    separable.apply(w.erb_conv1, net.e0, 0, net.work, net.e1)
    separable.apply(w.erb_conv2, net.e1, 0, net.work, net.e2)
    separable.apply(w.erb_conv3, net.e2, 0, net.work, net.e3)
    convolution.apply_input(w.df_conv0, spectrum, net.spectrum_history, net.c0)
    separable.apply(w.df_conv1, net.c0, 0, net.work, net.wide[: LOW_BINS // 2])
    linear.apply(w.df_fc_emb, flat(net.wide), net.embedding)
    _add(flat(net.e3), net.embedding)
    linear.apply(w.enc_in, net.embedding, net.hidden)
    gru.step(w.enc_gru, net.hidden, net.gru_work, net.states[0])
    linear.apply(w.enc_out, net.states[0], net.embedding)


@inlined
def _decode_mask(net: Network, w: Weights) -> None:
    linear.apply(w.erb_in, net.embedding, net.hidden)
    gru.step(w.erb_gru0, net.hidden, net.gru_work, net.states[1])
    gru.step(w.erb_gru1, net.states[1], net.gru_work, net.states[2])
    linear.apply(w.erb_out, net.states[2], flat(net.wide))
    d3, d2 = net.wide[: BANDS // 4], net.other[: BANDS // 4]
    d1, d0 = net.wide[: BANDS // 2], net.other[:BANDS]
    skip.add(w.conv3p, net.e3, 0, d3)
    separable.apply(w.convt3, d3, _FIRST_OF_8, net.work, d2)
    skip.add(w.conv2p, net.e2, _FIRST_OF_8, d2)
    separable.apply(w.convt2, d2, _FIRST_OF_16, net.work, d1)
    skip.add(w.conv1p, net.e1, _FIRST_OF_16, d1)
    separable.apply(w.convt1, d1, _FIRST_OF_32, net.work, d0)
    skip.add(w.conv0p, net.e0, _FIRST_OF_32, d0)
    for band in range(FIRST_MASKED_BAND, BANDS):
        around, total = flat(d0[band - 1 : band + 2]), w.mask_bias[0]
        for i in range(len(around)):
            total += w.mask_weight[i] * around[i]
        net.mask[band] = sigmoid(total)


@inlined
def _decode_filters(net: Network, w: Weights) -> None:
    linear.apply(w.df_in, net.embedding, net.hidden)
    gru.step(w.df_gru0, net.hidden, net.gru_work, net.states[3])
    gru.step(w.df_gru1, net.states[3], net.gru_work, net.states[4])
    linear.apply(w.df_skip, net.embedding, net.hidden)
    _add(net.states[4], net.hidden)
    linear.apply(w.df_out, net.hidden, net.filters)
    convolution.apply_temporal(w.df_convp, net.c0, _COEFFICIENTS, net.wide, net.filter_sums)
    for i in range(LOW_BINS * _COEFFICIENTS):
        net.filters[i] = tanh(net.filters[i])
    for k in range(LOW_BINS):
        for i in range(_COEFFICIENTS):
            net.filters[k * _COEFFICIENTS + i] += max(net.filter_sums[k, i], np.float32(0))


@kernel
def _add(x: Singles, y: Singles) -> None:
    for i in range(len(y)):
        y[i] += x[i]
