"""A matrix of int16 times a vector. The GRUs' matrices outgrow the cache, so bytes are time."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import dot
from livederev.dsp.deep.layers.dot import PANEL, REPEATS
from livederev.dsp.kernel import Doubles, Shorts, Singles, kernel
from livederev.dsp.packed import Packed

MAX_INPUT = 2**14 - 1
# A row's magnitudes add up to this at most, so that no sum overflows 32 bits. A weight of
# DeepFilterNet3 then has about 11.4 bits of entropy, which sets the size of the download.
MAX_ROW_SUM = (2**31 - 1) // MAX_INPUT
_MIN_PEAK = np.float32(1e-12)  # for a vector of zeros


class Matrix(NamedTuple):
    weight: Shorts  # (outputs / PANEL, inputs / 2, PANEL, 2), in the order of use
    step: Singles  # (outputs,) the value of 1 in each row
    bias: Singles  # (outputs,)


def create(weight: Doubles, bias: Doubles) -> Packed[Matrix]:
    """weight : (outputs, inputs)."""
    (outputs, inputs), size = weight.shape, np.abs(weight)
    before_rounding = MAX_ROW_SUM - inputs
    step = np.maximum(size.sum(axis=1) / before_rounding, size.max(axis=1) / np.iinfo("i2").max)
    step = np.maximum(step, _MIN_PEAK)
    whole = np.rint(weight / step[:, None]).astype(np.int16)
    panels = whole.reshape(outputs // PANEL, PANEL, inputs // 2, 2).transpose(0, 2, 1, 3)
    return Packed([Matrix(panels, step.astype(np.float32), bias.astype(np.float32))])


def create_work(inputs: int) -> Shorts:
    return np.zeros((inputs // 2, REPEATS, 2), np.int16)


@kernel
def apply(matrix: Packed[Matrix], x: Singles, work: Shorts, y: Singles) -> None:
    """y = weight @ x + bias, with x rounded to MAX_INPUT steps of its own peak."""
    weight, step, bias = matrix[0]
    peak = _MIN_PEAK
    for i in range(len(x)):
        peak = max(peak, abs(x[i]))
    scale, pairs = np.float32(MAX_INPUT) / peak, len(work)
    for pair in range(pairs):
        even, odd = np.rint(scale * x[2 * pair]), np.rint(scale * x[2 * pair + 1])
        for repeat in range(REPEATS):
            work[pair, repeat, 0], work[pair, repeat, 1] = even, odd
    for panel in range(len(weight)):
        sums = dot.zeros()
        for pair in range(pairs):
            first = (panel * pairs + pair) * 2 * PANEL
            sums = dot.add_products(sums, weight, first, work, pair * 2 * REPEATS)
        dot.store(y, panel * PANEL, sums)
    unit = peak / np.float32(MAX_INPUT)
    for o in range(len(y)):
        y[o] = y[o] * step[o] * unit + bias[o]
