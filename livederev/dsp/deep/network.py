"""DeepFilterNet3's layers, wired in order (Schröter and others, arXiv 2305.08227).

band levels ─► convolutions ─┬─► GRU ─┬─► 2 GRUs ─► transposed convolutions ─► a gain for each band
low bins ────► convolutions ─┘        └─► 2 GRUs ─► a complex filter over 5 frames for each low bin
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.features import BANDS, LOW_BINS
from livederev.dsp.deep.layers import convolution, dense, gru, linear, separable, skip, temporal
from livederev.dsp.deep.layers.activation import sigmoid, tanh
from livederev.dsp.deep.weights import Weights
from livederev.dsp.kernel import Singles, flat, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.wide import WIDTH

CHANNELS, HIDDEN, EMBEDDING = 64, 256, 512
FILTER_FRAMES = 5
# The filter replaces the bands below this, so the band decoder computes only what these need,
# from a multiple of four bins.
FIRST_MASKED_BAND = 21
_FIRST_OF_32, _FIRST_OF_16, _FIRST_OF_8 = 20, 8, 4
_COEFFICIENTS = 2 * FILTER_FRAMES  # of a bin
_PATHWAY_FRAMES = 5  # of df_convp, which leads from the first convolution straight to the filters


class Network(NamedTuple):
    mask: Singles  # (BANDS,) a result, from FIRST_MASKED_BAND up
    filters: Singles  # a result: (LOW_BINS, FILTER_FRAMES, 2), flat, oldest frame first

    # What it remembers.
    level_history: Singles
    spectrum_history: Singles
    enc_gru: Packed[gru.State]
    erb_gru0: Packed[gru.State]
    erb_gru1: Packed[gru.State]
    df_gru0: Packed[gru.State]
    df_gru1: Packed[gru.State]
    pathway_state: Packed[temporal.State]

    # The encoder's activations, under the authors' names: (bins, CHANNELS).
    e0: Singles
    e1: Singles
    e2: Singles
    e3: Singles
    c0: Singles
    embedding: Singles  # (EMBEDDING,)

    # Scratch.
    wide: Singles  # (LOW_BINS / 2, CHANNELS)
    narrow: Singles  # (BANDS, CHANNELS)
    work: Singles  # as large as `wide`, but flat
    pathway: Singles  # (LOW_BINS, a bin's coefficients, padded)
    hidden: Singles  # (HIDDEN,)


def create() -> Packed[Network]:
    def zeros(*shape: int) -> Singles:
        return np.zeros(shape, np.float32)

    network = Network(
        mask=zeros(BANDS),
        filters=zeros(LOW_BINS * _COEFFICIENTS + WIDTH),
        level_history=convolution.create_history(BANDS, 1),
        spectrum_history=convolution.create_history(LOW_BINS, 2),
        enc_gru=gru.create_state(HIDDEN),
        erb_gru0=gru.create_state(HIDDEN),
        erb_gru1=gru.create_state(HIDDEN),
        df_gru0=gru.create_state(HIDDEN),
        df_gru1=gru.create_state(HIDDEN),
        pathway_state=temporal.create_state(LOW_BINS, _COEFFICIENTS, _PATHWAY_FRAMES),
        e0=zeros(BANDS, CHANNELS),
        e1=zeros(BANDS // 2, CHANNELS),
        e2=zeros(BANDS // 4, CHANNELS),
        e3=zeros(BANDS // 4, CHANNELS),
        c0=zeros(LOW_BINS, CHANNELS),
        embedding=zeros(EMBEDDING),
        wide=zeros(LOW_BINS // 2, CHANNELS),
        narrow=zeros(BANDS, CHANNELS),
        work=zeros(LOW_BINS // 2 * CHANNELS),
        pathway=zeros(LOW_BINS, dense.padded(_COEFFICIENTS)),
        hidden=zeros(HIDDEN),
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


@kernel
def _encode(net: Network, w: Weights, levels: Singles, spectrum: Singles) -> None:
    convolution.apply(w.erb_conv0, levels, net.level_history, net.e0)
    separable.apply(w.erb_conv1, net.e0, 0, net.work, net.e1)
    separable.apply(w.erb_conv2, net.e1, 0, net.work, net.e2)
    separable.apply(w.erb_conv3, net.e2, 0, net.work, net.e3)
    convolution.apply(w.df_conv0, spectrum, net.spectrum_history, net.c0)
    separable.apply(w.df_conv1, net.c0, 0, net.work, net.wide)
    linear.apply(w.df_fc_emb, flat(net.wide), net.embedding)
    _add(flat(net.e3), net.embedding)
    linear.apply(w.enc_in, net.embedding, net.hidden)
    gru.step(w.enc_gru, net.hidden, net.enc_gru)
    linear.apply(w.enc_out, net.enc_gru[0].h, net.embedding)


@kernel
def _decode_mask(net: Network, w: Weights) -> None:
    linear.apply(w.erb_in, net.embedding, net.hidden)
    gru.step(w.erb_gru0, net.hidden, net.erb_gru0)
    gru.step(w.erb_gru1, net.erb_gru0[0].h, net.erb_gru1)
    linear.apply(w.erb_out, net.erb_gru1[0].h, flat(net.wide))
    d3, d2 = net.wide[: BANDS // 4], net.narrow[: BANDS // 4]
    d1, d0 = net.wide[: BANDS // 2], net.narrow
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


@kernel
def _decode_filters(net: Network, w: Weights) -> None:
    linear.apply(w.df_in, net.embedding, net.hidden)
    gru.step(w.df_gru0, net.hidden, net.df_gru0)
    gru.step(w.df_gru1, net.df_gru0[0].h, net.df_gru1)
    linear.apply(w.df_skip, net.embedding, net.hidden)
    _add(net.df_gru1[0].h, net.hidden)
    linear.apply(w.df_out, net.hidden, net.filters)
    temporal.apply(w.df_convp, net.c0, net.pathway_state, net.pathway)
    for i in range(LOW_BINS * _COEFFICIENTS):
        net.filters[i] = tanh(net.filters[i])
    for k in range(LOW_BINS):
        for i in range(_COEFFICIENTS):
            net.filters[k * _COEFFICIENTS + i] += net.pathway[k, i]


@kernel
def _add(x: Singles, y: Singles) -> None:
    for i in range(len(y)):
        y[i] += x[i]
