"""States in one block of memory, as Python and kernels see them."""

import copy
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from livederev.dsp.kernel import CACHE_LINE, kernel, record
from livederev.dsp.packed import Packed


class Inner(NamedTuple):
    cube: np.ndarray
    empty: np.ndarray
    weight: np.float32


class Outer(NamedTuple):
    on: bool
    nothing: None
    inner: Packed
    totals: np.ndarray
    offset: int
    scale: float


def nested():
    cubes = np.arange(72, dtype=np.float32).reshape(3, 2, 3, 4)
    inner = Packed([Inner(cube, np.zeros((0, 5)), np.float32(0.5)) for cube in cubes])
    return Packed([Outer(True, None, inner, np.zeros(3, complex), -7, 0.1)])


def add_up(packed):
    on, nothing, inner, totals, offset, scale = packed[0]
    for n in range(len(inner)):
        cube, empty, weight = inner[n]
        if on and nothing is None:
            totals[n] += weight * cube[1, 2, 1] + offset + 1j * scale * empty.shape[1]


compiled = kernel(add_up)


def test_a_kernel_and_python_see_the_same_state():
    by_kernel, by_python = nested(), nested()
    compiled(by_kernel)
    add_up(by_python)
    assert_array_equal(by_kernel[0].totals, np.array([21, 45, 69]) / 2 - 7 + 0.5j)
    assert_array_equal(by_kernel[0].totals, by_python[0].totals)


def test_a_records_fields_are_named_and_keep_their_types():
    class Counter(NamedTuple):
        values: np.ndarray

    @kernel
    def count(packed):
        values = packed[1].values[0]
        values.hops, values.level = values.hops + 2**60, values.level / 2

    packed = Packed([Counter(record(level=3.0, hops=1))] * 2)
    count(packed)
    assert [each.values[0].item() for each in packed] == [(3.0, 1), (1.5, 2**60 + 1)]


def test_none_is_laid_out_as_an_empty_packed():
    """So the code for a state with a stage serves one without it."""

    class Holder(NamedTuple):
        inner: Packed | None

    for inner, length in (nested()[0].inner, 3), (None, 0):
        table = Packed([Holder(inner)]).block.memory.view(np.int64)
        assert table[table[1] // table.itemsize] == length


def test_every_array_starts_on_a_cache_line_of_one_block():
    packed = nested()
    for array in packed[0].totals, *(inner.cube for inner in packed[0].inner):
        assert array.ctypes.data % CACHE_LINE == 0
        assert np.shares_memory(array, packed.block.memory)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_goes_on_by_itself(duplicate):
    packed = nested()
    compiled(packed)
    other = duplicate(packed)
    compiled(other)
    assert_array_equal(other[0].totals, 2 * packed[0].totals)
