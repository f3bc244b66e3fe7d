"""One matrix applied to many rows: the work of every convolution that mixes channels."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Singles, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.wide import WIDTH, everywhere, load, maximum, store

ROWS = 4  # of a tile, whose sums then take half the registers of AVX2


class Dense(NamedTuple):
    weight: Singles  # (inputs, outputs), where outputs is a multiple of WIDTH
    bias: Singles  # (outputs,)
    stride: int  # between the inputs of two rows. If that is less than `inputs`, they overlap.
    floor: float  # 0 for a ReLU, or -inf


def padded(outputs: int) -> int:
    return outputs + -outputs % WIDTH


def create(weight: Doubles, bias: Doubles, stride: int, relu: bool = True) -> Packed[Dense]:
    """Outputs are padded with zeros to a whole tile."""
    spare = (0, padded(len(bias)) - len(bias))
    weight, bias = np.pad(weight, ((0, 0), spare)), np.pad(bias, spare)
    floor = 0.0 if relu else -math.inf
    return Packed([Dense(weight.astype(np.float32), bias.astype(np.float32), stride, floor)])


@kernel
def apply(layer: Packed[Dense], x: Singles, y: Singles) -> None:
    """y[r, o] = max(bias[o] + sum over i of x[r * stride + i] * weight[i, o], floor)

    x : flat.  y : (rows, outputs), where rows is a multiple of ROWS.
    """
    weight, bias, stride, floor = layer[0]
    (inputs, outputs), lowest = weight.shape, everywhere(floor)
    for row in range(0, len(y), ROWS):
        x0, x1 = x[row * stride :], x[(row + 1) * stride :]
        x2, x3 = x[(row + 2) * stride :], x[(row + 3) * stride :]
        for column in range(0, outputs, WIDTH):
            y0 = y1 = y2 = y3 = load(bias, column)
            for i in range(inputs):
                w = load(weight, i * outputs + column)
                y0 += everywhere(x0[i]) * w
                y1 += everywhere(x1[i]) * w
                y2 += everywhere(x2[i]) * w
                y3 += everywhere(x3[i]) * w
            place = row * outputs + column
            store(y, place, maximum(y0, lowest))
            store(y, place + outputs, maximum(y1, lowest))
            store(y, place + 2 * outputs, maximum(y2, lowest))
            store(y, place + 3 * outputs, maximum(y3, lowest))
