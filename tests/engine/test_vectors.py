"""The vector operations: the compiler's instructions against the NumPy that states them."""

import copy

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from livederev.dsp import double_lanes, lanes, quads, wide
from livederev.dsp.deep.layers import dot
from livederev.dsp.kernel import aligned_zeros, kernel
from support.kernels import complex_noise

RANDOM = np.random.default_rng(7)


def with_lanes(x, out):
    a, b = lanes.load(x, 1), lanes.load(x, 11)
    lanes.store(out, 3, a * b - lanes.everywhere(0.5) + lanes.maximum(a, b))
    out[0, 0] = lanes.total(a)


def with_wide(x, out):
    a = wide.load(x, 2)
    low, high = wide.halves(a)
    wide.store(out, 1, wide.maximum(a, wide.joined(high, low)) * wide.everywhere(3.0))


def with_double_lanes(x, out):
    a, b = double_lanes.load(x, 0), double_lanes.load(x, 9)
    double_lanes.store(out, 2, double_lanes.maximum(a / b, double_lanes.everywhere(1.0)) - a)


def with_quads(x, places, out):
    a, b = quads.load(x, 8, -2), quads.gather(x, places, 1, 1)
    quads.store(out, 1, 3, a * b - quads.swapped(a) + quads.stretched(b, 2.0, -3.0))
    quads.store_interleaved(out, 12, a, b, a + b, a - b)


def with_dot(weights, inputs, out):
    sums = dot.add_products(dot.zeros(), weights, 0, inputs, 0)
    dot.store(out, 0, dot.add_products(sums, weights, 2 * dot.PANEL, inputs, 2 * dot.REPEATS))


def shorts(*shape):
    return RANDOM.integers(-999, 999, shape, np.int16)


CASES = {
    with_lanes: (RANDOM.random(20, np.float32), aligned_zeros((2, 6), np.float32)),
    with_wide: (RANDOM.random(20, np.float32), np.zeros(18, np.float32)),
    with_double_lanes: (RANDOM.random(20), np.zeros(12)),
    with_quads: (complex_noise(RANDOM, 9), RANDOM.permutation(9), np.zeros(30, complex)),
    with_dot: (
        shorts(4 * dot.PANEL),
        np.tile(shorts(2, 2), dot.REPEATS),
        np.zeros(dot.PANEL, np.float32),
    ),
}


@pytest.mark.parametrize("work", CASES)
def test_a_kernel_gives_what_numpy_does(work):
    compiled, plain = (copy.deepcopy(CASES[work]) for _ in range(2))
    kernel(work)(*compiled)
    work(*plain)
    assert plain[-1].any()
    assert_allclose(compiled[-1], plain[-1], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("work", "other_type"), [(with_lanes, float), (with_quads, np.complex64)])
def test_an_array_of_another_type_or_with_gaps_does_not_compile(work, other_type):
    x, *rest = CASES[work]
    for unfit in x.astype(other_type), np.repeat(x, 2)[::2]:
        with pytest.raises(numba.TypingError):
            kernel(work)(unfit, *rest)


def test_aligned_zeros_start_on_a_cache_line():
    assert all(aligned_zeros((size, 3), np.float32).ctypes.data % 64 == 0 for size in range(1, 9))
