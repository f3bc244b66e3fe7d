"""A separable convolution over frequency: three bins of each channel, and then all channels."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import dense
from livederev.dsp.kernel import Doubles, Singles, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store
from livederev.dsp.packed import Packed

TAPS = 3


class Separable(NamedTuple):
    depthwise: Singles  # (TAPS, channels), where channels is a multiple of LANES
    pointwise: Packed[dense.Dense]
    stride: int
    transposed: bool  # doubles the bins


def create(
    depthwise: Doubles, weight: Doubles, bias: Doubles, stride: int = 1, transposed: bool = False
) -> Packed[Separable]:
    """depthwise : (channels, 1, 1, TAPS).  weight : (outputs, channels, 1, 1)."""
    taps = depthwise[:, 0, 0].T.astype(np.float32)
    pointwise = dense.create(weight[:, :, 0, 0].T, bias, stride=len(depthwise))
    return Packed([Separable(taps[::-1] if transposed else taps, pointwise, stride, transposed)])


@kernel
def apply(layer: Packed[Separable], x: Singles, first: int, work: Singles, y: Singles) -> None:
    """y[f] = relu(bias + (sum over k of depthwise[k] * x[f * stride - 1 + k]) @ weight), f >= first

    If transposed, x has a zero after each bin, and the taps are reversed.
    x, y : (bins, channels), each with bins of its own.  work : flat, as large as y.
    """
    depthwise, pointwise, stride, transposed = layer[0]
    (bins, channels), shift = x.shape, int(transposed)
    for f in range(first, len(y)):
        for c in range(0, channels, LANES):
            total = everywhere(0.0)
            for k in range(TAPS):
                place = f * stride - 1 + k
                if 0 <= place >> shift < bins and not place & shift:
                    source = load(x, (place >> shift) * channels + c)
                    total += load(depthwise, k * channels + c) * source
            store(work, (f - first) * channels + c, total)
    dense.apply(pointwise, work, y[first:])
