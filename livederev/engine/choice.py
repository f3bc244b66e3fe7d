"""Which engine runs: the library that a wheel holds, or else the JIT."""

import contextlib
import ctypes
import functools
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path

from livederev.compiler import sources
from livederev.errors import LivederevError

BUILT = "built"  # the folder that a wheel's build adds to the package
STAMP = "sources.txt"  # in that folder: the digest of what it was built from
LIBRARY = "engine.library"  # glue/python.c, with the kernels for each CPU of the wheel's system

Function = Callable[[int, bytes], int]
"""What compiler/backend.py describes."""

_C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int32, ctypes.c_char_p)  # frees the GIL


def function(entry: int, absent: tuple[int, ...]) -> Function:
    """One that runs that entry. The JIT leaves out the stages whose arguments are `absent`."""
    if folder := built_folder():
        return load(folder / LIBRARY)
    if not importlib.util.find_spec("numba"):
        raise LivederevError(
            f"{sources.PACKAGE} has no engine that was built from its code, and numba is missing. "
            "Install livederev again, or run `pip install --editable .` in a checkout."
        )
    from livederev.engine import jit

    return _C_FUNCTION(jit.address(entry, absent))


@functools.cache
def built_folder() -> Path | None:
    """The binaries that were built from these very sources, if there are any.

    A checkout hides the installed package from a Python that starts in it. So it takes that one's
    binaries, until it is edited.
    """
    for package in (sources.PACKAGE, *(Path(folder, "livederev") for folder in sys.path)):
        with contextlib.suppress(OSError):
            stamp = (package / BUILT / STAMP).read_bytes()
            if stamp == sources.BINARIES.encode() or not sources.ARE_PRESENT:
                return package / BUILT
    return None


@functools.cache
def load(path: Path) -> Function:
    try:
        library = ctypes.CDLL(str(path.absolute()))
    except OSError as error:
        raise LivederevError(
            f"cannot load the engine: {error}. Install livederev again, from the wheel for this "
            "system, on a disk that may hold programs."
        ) from None
    library.livederev_engine.restype = _C_FUNCTION
    run: Function = library.livederev_engine()
    return run
