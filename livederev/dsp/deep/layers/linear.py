"""A grouped linear layer, with no bias: each slice of a vector has a matrix of its own."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.jit import Doubles, Singles, kernel
from livederev.dsp.lanes import LANES, everywhere, load, maximum, store
from livederev.dsp.packed import Packed

COLUMNS = 2 * LANES  # outputs at a time


class Linear(NamedTuple):
    weight: Singles  # (groups, panels, inputs, COLUMNS), in the order of use. Inputs are even.
    outputs: int  # of a group
    floor: float  # 0 for a ReLU, or -inf


def create(weight: Doubles, relu: bool = True) -> Packed[Linear]:
    """weight : (groups, inputs, outputs)."""
    groups, inputs, outputs = weight.shape
    padded = np.pad(weight, ((0, 0), (0, 0), (0, -outputs % COLUMNS)))
    panels = padded.reshape(groups, inputs, -1, COLUMNS).transpose(0, 2, 1, 3)
    return Packed([Linear(panels.astype(np.float32), outputs, 0.0 if relu else -math.inf)])


@kernel
def apply(layer: Packed[Linear], x: Singles, y: Singles) -> None:
    """y[g * outputs + o] = max(sum over i of x[g * inputs + i] * weight[g, i, o], floor)

    Both are flat. Where outputs is no multiple of COLUMNS, y needs COLUMNS to spare.
    """
    weight, outputs, floor = layer[0]
    (groups, panels, inputs, _), lowest, place = weight.shape, everywhere(floor), 0
    for g in range(groups):
        own = x[g * inputs :]
        for panel in range(panels):
            # Even and odd inputs apart, so that no sum waits for the one before.
            even0 = even1 = odd0 = odd1 = everywhere(0.0)
            for pair in range(inputs // 2):
                even, odd = everywhere(own[2 * pair]), everywhere(own[2 * pair + 1])
                even0 += even * load(weight, place)
                even1 += even * load(weight, place + LANES)
                odd0 += odd * load(weight, place + COLUMNS)
                odd1 += odd * load(weight, place + COLUMNS + LANES)
                place += 2 * COLUMNS
            first = g * outputs + panel * COLUMNS
            store(y, first, maximum(even0 + odd0, lowest))
            store(y, first + LANES, maximum(even1 + odd1, lowest))
