"""PANEL sums of int16 products as one value, as `lanes` holds floats.

A kernel gets the instructions of compiler/intrinsics/dot.py, which check no bound.
"""

import numpy as np
from numpy.typing import NDArray

from livederev.dsp.kernel import Shorts, Singles, flat

PANEL = 32
REPEATS = 4  # of each pair of inputs, to fill 128 bits. WebAssembly's pattern misses a broadcast.

Sums = NDArray[np.int32]


def zeros() -> Sums:
    return np.zeros(PANEL, np.int32)


def add_products(sums: Sums, weights: Shorts, first: int, inputs: Shorts, pair: int) -> Sums:
    """From `pair` on, `inputs` holds the same two numbers REPEATS times in a row."""
    rows = flat(weights)[first : first + 2 * PANEL].reshape(PANEL, 2).astype(np.int32)
    return np.asarray(sums + rows @ flat(inputs)[pair : pair + 2])


def store(array: Singles, first: int, sums: Sums) -> None:
    flat(array)[first : first + PANEL] = sums
