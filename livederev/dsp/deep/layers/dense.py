"""One matrix applied to many rows: the work of every convolution that mixes channels."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.jit import Doubles, Singles, kernel
from livederev.dsp.lanes import LANES, everywhere, load, maximum, store
from livederev.dsp.packed import Packed

ROWS, COLUMNS = 4, 2 * LANES  # a tile, whose eight sums fit in the registers of AVX2


class Dense(NamedTuple):
    weight: Singles  # (inputs, outputs), where outputs is a multiple of COLUMNS
    bias: Singles  # (outputs,)
    stride: int  # between the inputs of two rows. If that is less than `inputs`, they overlap.
    floor: float  # 0 for a ReLU, or -inf


def create(weight: Doubles, bias: Doubles, stride: int, relu: bool = True) -> Packed[Dense]:
    """Outputs are padded with zeros to a whole tile."""
    spare = (0, -len(bias) % COLUMNS)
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
        a, b = x[row * stride :], x[(row + 1) * stride :]
        c, d = x[(row + 2) * stride :], x[(row + 3) * stride :]
        for column in range(0, outputs, COLUMNS):
            a0 = b0 = c0 = d0 = load(bias, column)
            a1 = b1 = c1 = d1 = load(bias, column + LANES)
            for i in range(inputs):
                w0 = load(weight, i * outputs + column)
                w1 = load(weight, i * outputs + column + LANES)
                a0, a1 = a0 + everywhere(a[i]) * w0, a1 + everywhere(a[i]) * w1
                b0, b1 = b0 + everywhere(b[i]) * w0, b1 + everywhere(b[i]) * w1
                c0, c1 = c0 + everywhere(c[i]) * w0, c1 + everywhere(c[i]) * w1
                d0, d1 = d0 + everywhere(d[i]) * w0, d1 + everywhere(d[i]) * w1
            place = row * outputs + column
            for low, high in (a0, a1), (b0, b1), (c0, c1), (d0, d1):
                store(y, place, maximum(low, lowest))
                store(y, place + LANES, maximum(high, lowest))
                place += outputs
