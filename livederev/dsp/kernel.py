"""Marks the functions that are compiled, and names the array types that they take.

Nothing under dsp/ imports numba, so a wheel can build the kernels' states without it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
Shorts = NDArray[np.int16]
Spectra = NDArray[np.complex128]
Integers = NDArray[np.int64]
Record = NDArray[np.void]

CACHE_LINE = 64  # bytes, which is also the widest vector

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        """For tests and experiments, with numba. The product goes through `engine.call.Call`."""
        from livederev.compiler import frontend

        return frontend.for_python(self)(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__


def kernel(function: _Function) -> _Function:
    """A kernel is compiled by numba. It never allocates, waits or holds the GIL."""
    return cast(_Function, Kernel(function))


def flat(array: NDArray[Any]) -> NDArray[Any]:
    """For kernels, where numba's own `reshape` calls a helper in C that no built library has."""
    return array.reshape(-1)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no load of a vector from it needs two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + CACHE_LINE, np.uint8)
    first = -spare.ctypes.data % CACHE_LINE
    return spare[first : first + size].view(dtype).reshape(shape)


def record(**fields: float) -> Record:
    """Named numbers that a kernel can change, as in `values[0].gain`. Each keeps its type."""
    kinds = [(name, "<i8" if isinstance(value, int) else "<f8") for name, value in fields.items()]
    return np.array([tuple(fields.values())], np.dtype(kinds, align=True))
