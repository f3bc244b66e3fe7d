"""How kernels are compiled and cached, and the array types that they take."""

import contextlib
import logging
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import DTypeLike, NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
Shorts = NDArray[np.int16]
Spectra = NDArray[np.complex128]
Integers = NDArray[np.int64]
Record = NDArray[np.void]

CACHE_LINE = 64  # bytes, which is also the widest vector

_Function = TypeVar("_Function", bound=Callable[..., Any])
_log = logging.getLogger("livederev")

_OPTIONS = {
    "nogil": True,
    # Without numba's runtime a kernel that allocates does not compile, and slices cost nothing.
    "_nrt": False,
    # Division without a check for zero, and sums in any order, so that loops vectorise.
    # NaN and Inf keep their meaning: the guards test for them.
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}

# A cached kernel includes the kernels that it calls, yet numba checks only the caller's own file.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))


def kernel(function: _Function) -> _Function:
    """Compile on first call, cached on disk. A kernel never allocates, waits or holds the GIL."""
    return _compiled(function, **_OPTIONS)


def inlined(function: _Function) -> _Function:
    """A kernel that is pasted into its callers.

    numba optimises all that a kernel calls once more, so each thin layer over a large one would
    add seconds to the first start.
    """
    return _compiled(function, inline="always", **_OPTIONS)


def _compiled(function: _Function, **options: object) -> _Function:
    function.__qualname__ += f"_{_SOURCES:08x}"  # names the cache file
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        _CompileNotice.cached = False
        return cast(_Function, numba.njit(**options)(function))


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


def without_dispatch(function: _Function) -> _Function:
    """Wrap a kernel that always gets the types of its first call, to stop numba checking them.

    For a state of fifty arrays that check costs a tenth of a hop. Other types would corrupt memory.
    """
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(_Function, call)


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Explain the wait, once, if a kernel called inside is not in the cache."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield


class _CompileNotice(event.Listener):  # type: ignore[misc]
    cached = True
    given = False

    def on_start(self, _: object) -> None:
        if _CompileNotice.given:
            return
        _CompileNotice.given = True
        outlook = "This happens once."
        if not self.cached:
            outlook = "To do this only once, set NUMBA_CACHE_DIR to a folder that you can write."
        _log.warning("Compiling the signal path for this processor, in about a minute. %s", outlook)

    def on_end(self, _: object) -> None:
        pass
