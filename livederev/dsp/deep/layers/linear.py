"""A grouped linear layer, with no bias: each slice of a vector has a matrix of its own."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Doubles, Singles, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.wide import WIDTH, everywhere, load, maximum, store


class Linear(NamedTuple):
    weight: Singles  # (groups, panels, inputs, WIDTH), in the order of use. Inputs are even.
    outputs: int  # of a group
    floor: float  # 0 for a ReLU, or -inf


def create(weight: Doubles, relu: bool = True) -> Packed[Linear]:
    """weight : (groups, inputs, outputs)."""
    groups, inputs, outputs = weight.shape
    padded = np.pad(weight, ((0, 0), (0, 0), (0, -outputs % WIDTH)))
    panels = padded.reshape(groups, inputs, -1, WIDTH).transpose(0, 2, 1, 3)
    return Packed([Linear(panels.astype(np.float32), outputs, 0.0 if relu else -math.inf)])


@kernel
def apply(layer: Packed[Linear], x: Singles, y: Singles) -> None:
    """y[g * outputs + o] = max(sum over i of x[g * inputs + i] * weight[g, i, o], floor)

    Both are flat. Where outputs is no multiple of WIDTH, y needs WIDTH to spare.
    """
    weight, outputs, floor = layer[0]
    (groups, panels, inputs, _), lowest, place = weight.shape, everywhere(floor), 0
    for g in range(groups):
        own = x[g * inputs :]
        for panel in range(panels):
            # Even and odd inputs apart, so that no sum waits for the one before.
            even = odd = everywhere(0.0)
            for pair in range(inputs // 2):
                even += everywhere(own[2 * pair]) * load(weight, place)
                odd += everywhere(own[2 * pair + 1]) * load(weight, place + WIDTH)
                place += 2 * WIDTH
            store(y, g * outputs + panel * WIDTH, maximum(even + odd, lowest))
