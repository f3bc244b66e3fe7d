"""A model's tensors as the layers take them, in one block that all channels share."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import convolution, gru, linear, separable, skip, temporal
from livederev.dsp.deep.layers.dense import Dense
from livederev.dsp.deep.layers.gru import Gru
from livederev.dsp.deep.layers.linear import Linear
from livederev.dsp.deep.layers.separable import Separable
from livederev.dsp.deep.layers.skip import Skip
from livederev.dsp.deep.layers.temporal import Temporal
from livederev.dsp.deep.model.tensors import SHAPES, Tensors
from livederev.dsp.kernel import Doubles, Singles
from livederev.dsp.packed import Packed

# Floats keep 16 significant bits. That error is far below the GRUs', and the download is smaller.
_DROPPED_BITS = 8


class Weights(NamedTuple):
    """The names are those of model/tensors.py. All that differs between models is in arrays."""

    mean_decay: Doubles  # (1,) of the features
    post_filter_knee: Doubles  # (1,) 0 for no post-filter

    erb_conv0: Packed[Dense]
    erb_conv1: Packed[Separable]
    erb_conv2: Packed[Separable]
    erb_conv3: Packed[Separable]
    df_conv0: Packed[Dense]
    df_conv1: Packed[Separable]
    df_fc_emb: Packed[Linear]
    enc_in: Packed[Linear]
    enc_gru: Packed[Gru]
    enc_out: Packed[Linear]

    erb_in: Packed[Linear]
    erb_gru0: Packed[Gru]
    erb_gru1: Packed[Gru]
    erb_out: Packed[Linear]
    conv3p: Packed[Skip]
    convt3: Packed[Separable]
    conv2p: Packed[Skip]
    convt2: Packed[Separable]
    conv1p: Packed[Skip]
    convt1: Packed[Separable]
    conv0p: Packed[Skip]
    mask_weight: Singles  # conv0_out, as (3 bands * channels,)
    mask_bias: Singles  # (1,)

    df_in: Packed[Linear]
    df_gru0: Packed[Gru]
    df_gru1: Packed[Gru]
    df_skip: Packed[Linear]
    df_convp: Packed[Temporal]
    df_out: Packed[Linear]


def pack(tensors: Tensors, mean_decay: float, post_filter_knee: float = 0.0) -> Packed[Weights]:
    def of(layer: str) -> list[Doubles]:
        return [tensors[n].astype(np.float64) for n in SHAPES if n.partition(".")[0] == layer]

    def separable_of(layer: str, stride: int = 1, transposed: bool = False) -> Packed[Separable]:
        depthwise, weight, bias = of(layer)
        return separable.create(depthwise, weight, bias, stride, transposed)

    def linear_of(layer: str, relu: bool = True) -> Packed[Linear]:
        return linear.create(of(layer)[0], relu)

    grouped, pointwise, bias = of("df_conv0")
    weights = Weights(
        np.array([mean_decay]),
        np.array([post_filter_knee]),
        erb_conv0=convolution.create(*of("erb_conv0")),
        erb_conv1=separable_of("erb_conv1", stride=2),
        erb_conv2=separable_of("erb_conv2", stride=2),
        erb_conv3=separable_of("erb_conv3"),
        df_conv0=convolution.create(convolution.fuse(grouped, pointwise), bias),
        df_conv1=separable_of("df_conv1", stride=2),
        df_fc_emb=linear_of("df_fc_emb"),
        enc_in=linear_of("enc_in"),
        enc_gru=gru.create(*of("enc_gru")),
        enc_out=linear_of("enc_out"),
        erb_in=linear_of("erb_in"),
        erb_gru0=gru.create(*of("erb_gru0")),
        erb_gru1=gru.create(*of("erb_gru1")),
        erb_out=linear_of("erb_out"),
        conv3p=skip.create(*of("conv3p")),
        convt3=separable_of("convt3"),
        conv2p=skip.create(*of("conv2p")),
        convt2=separable_of("convt2", transposed=True),
        conv1p=skip.create(*of("conv1p")),
        convt1=separable_of("convt1", transposed=True),
        conv0p=skip.create(*of("conv0p")),
        mask_weight=tensors["conv0_out.weight"][0, :, 0].T.reshape(-1),
        mask_bias=tensors["conv0_out.bias"],
        df_in=linear_of("df_in"),
        df_gru0=gru.create(*of("df_gru0")),
        df_gru1=gru.create(*of("df_gru1")),
        df_skip=linear_of("df_skip", relu=False),
        df_convp=temporal.create(*of("df_convp")),
        df_out=linear_of("df_out", relu=False),
    )
    packed = Packed([weights])
    for array in packed.block.arrays.values():
        if array.dtype == np.float32:
            bits = array.view(np.uint32)
            bits[...] = (bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
    return packed


def blank() -> Packed[Weights]:
    """Zeros, with the types and layout of any model's."""
    return pack({name: np.zeros(shape, np.float32) for name, shape in SHAPES.items()}, 0.0)
