"""Four complex128 numbers as one value, as `lanes` holds real ones. They have +, - and *.

Left to itself the compiler takes complex numbers one at a time. A kernel gets the instructions of
compiler/intrinsics/quads.py, which check no bound.
"""

import numpy as np

from livederev.dsp.kernel import Integers, Spectra

QUAD = 4

Quad = Spectra


def load(array: Spectra, first: int, stride: int) -> Quad:
    return array[first::stride][:QUAD].copy()


def gather(array: Spectra, places: Integers, first: int, stride: int) -> Quad:
    return array[places[first::stride][:QUAD]]


def store(array: Spectra, first: int, stride: int, value: Quad) -> None:
    array[first::stride][:QUAD] = value


def store_interleaved(array: Spectra, first: int, a: Quad, b: Quad, c: Quad, d: Quad) -> None:
    """As a `store` of each with a stride of 4, but in whole vectors."""
    array[first:][: 4 * QUAD] = np.transpose([a, b, c, d]).reshape(-1)


def stretched(z: Quad, real: float, imag: float) -> Quad:
    return np.asarray(real * z.real + 1j * imag * z.imag)


def swapped(z: Quad) -> Quad:
    return np.asarray(z.imag + 1j * z.real)
