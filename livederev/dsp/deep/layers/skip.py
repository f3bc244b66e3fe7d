"""A skip connection from the encoder to the band decoder: a 1x1 depthwise convolution."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Singles, kernel
from livederev.dsp.lanes import LANES, everywhere, load, maximum, store
from livederev.dsp.packed import Packed


class Skip(NamedTuple):
    weight: Singles  # (channels,), a multiple of LANES
    bias: Singles


def create(weight: Doubles, bias: Doubles) -> Packed[Skip]:
    return Packed([Skip(weight.reshape(-1).astype(np.float32), bias.astype(np.float32))])


@kernel
def add(layer: Packed[Skip], x: Singles, first: int, y: Singles) -> None:
    """y[f] += relu(weight * x[f] + bias),  f >= first.  Both are (bins, channels)."""
    weight, bias = layer[0]
    for f in range(first, len(y)):
        for c in range(0, len(weight), LANES):
            place = f * len(weight) + c
            scaled = load(weight, c) * load(x, place) + load(bias, c)
            store(y, place, load(y, place) + maximum(scaled, everywhere(0.0)))
