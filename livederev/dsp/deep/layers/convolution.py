"""The input convolutions: causal, over three frames and three bins."""

import numpy as np

from livederev.dsp.deep.layers import dense
from livederev.dsp.deep.layers.dense import Dense
from livederev.dsp.kernel import Doubles, Singles, kernel
from livederev.dsp.packed import Packed

SIZE = 3  # frames, and bins


def fuse(grouped: Doubles, pointwise: Doubles) -> Doubles:
    """A convolution in two groups and the 1x1 convolution after it, as one. Shapes are ONNX's."""
    halves = zip(np.split(pointwise[:, :, 0, 0], 2, axis=1), np.split(grouped, 2), strict=True)
    return np.concatenate([np.tensordot(mix, group, 1) for mix, group in halves], axis=1)


def create(weight: Doubles, bias: Doubles) -> Packed[Dense]:
    """weight : (outputs, channels, SIZE frames, SIZE bins)."""
    by_bin_frame_channel = weight.transpose(3, 2, 1, 0).reshape(-1, len(bias))
    return dense.create(by_bin_frame_channel, bias, stride=SIZE * weight.shape[1])


def create_history(bins: int, channels: int) -> Singles:
    """(1 + bins + 1, SIZE frames, channels), flat, so that each bin's patch is contiguous."""
    return np.zeros((bins + 2) * SIZE * channels, np.float32)


@kernel
def apply(layer: Packed[Dense], x: Singles, history: Singles, y: Singles) -> None:
    """y[f, o] = relu(bias[o] + sum over c, j, k of weight[o, c, j, k] * x[t - 2 + j][f - 1 + k, c])

    x : (bins, channels), frame t.  y : (bins, outputs).
    """
    bins, channels = x.shape
    for f in range(bins):
        frames = history[(f + 1) * SIZE * channels :]
        for c in range(channels):
            frames[c], frames[channels + c] = frames[channels + c], frames[2 * channels + c]
            frames[2 * channels + c] = x[f, c]
    dense.apply(layer, history, y)
