"""The `lanes` of the kernels that multiply most: one register of AVX-512, or several smaller."""

import numpy as np

from livederev.dsp import lanes
from livederev.dsp.kernel import Singles, flat

WIDTH = 2 * lanes.LANES

store, maximum = lanes.store, lanes.maximum


def load(array: Singles, first: int) -> lanes.Lanes:
    return flat(array)[first : first + WIDTH].copy()


def everywhere(number: float | np.float32) -> lanes.Lanes:
    return np.full(WIDTH, number, np.float32)


def joined(low: lanes.Lanes, high: lanes.Lanes) -> lanes.Lanes:
    """From two values of `lanes.LANES`."""
    return np.concatenate([low, high])


def halves(value: lanes.Lanes) -> tuple[lanes.Lanes, lanes.Lanes]:
    return value[: lanes.LANES], value[lanes.LANES :]
