"""The `lanes` of float64, which can also be divided."""

import numpy as np

from livederev.dsp import lanes
from livederev.dsp.kernel import Doubles, flat

WIDTH = 8

store, maximum = lanes.store, lanes.maximum


def load(array: Doubles, first: int) -> Doubles:
    return flat(array)[first : first + WIDTH].copy()


def everywhere(number: float) -> Doubles:
    return np.full(WIDTH, number)
