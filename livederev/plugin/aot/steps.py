"""The slow steps of a build, each in a process of its own and done only once."""

import functools
import logging
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from livederev.compiler import cache, sources
from livederev.engine import choice
from livederev.errors import LivederevError
from livederev.plugin import places
from livederev.plugin.aot import kernels, objects, snapshot
from livederev.plugin.aot.toolchain import TESTED_NUMBA
from livederev.plugin.systems import System, Variant

_KEY = sources.KERNELS + sources.digest(
    "config/controls.py",
    "plugin/aot/kernels.py",
    "plugin/aot/objects.py",
    "plugin/systems.py",
    "plugin/voice.py",
)
_log = logging.getLogger("livederev")


def compile_kernels() -> bytes:
    """LLVM IR, which serves every system."""

    def compile_all() -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            _run("kernels", [output := Path(folder, "kernels.bc")], kernels.ENVIRONMENT)
            return output.read_bytes()

    return cache.fetch("ir", _KEY, compile_all, _log.warning)


def machine_code(bitcode: bytes, system: System) -> list[bytes]:
    """An object file for each variant of the system's CPU."""

    def emit(variant: Variant) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, "kernels.bc"), Path(folder, "kernels.o")
            source.write_bytes(bitcode)
            _run("objects", [source, system.name, variant.symbol, output], {})
            return output.read_bytes()

    def fetch(variant: Variant) -> bytes:
        key = _KEY + variant.symbol
        return cache.fetch(system.name, key, functools.partial(emit, variant), _log.warning)

    with ThreadPoolExecutor() as pool:
        return list(pool.map(fetch, system.variants))


def states(system: System) -> bytes:
    """An object file with the plugins' starting state at every rate."""
    return objects.of_data(snapshot.take(), snapshot.SYMBOL, system)


def try_here(binaries: dict[str, bytes]) -> None:
    """For a build that can run here. A wrong guess at numba's internals would crash the trial."""
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "livederev", choice.BUILT)
        places.write({built / name: binaries[name] for name in (choice.LIBRARY, choice.STAMP)})
        _run("trial", [folder], {})


def _run(module: str, arguments: list[str | Path], environment: dict[str, str]) -> None:
    result = subprocess.run(
        [sys.executable, "-m", f"{__package__}.{module}", *arguments],
        cwd=sources.PACKAGE.parent,  # so that it is this copy of livederev
        env=os.environ | environment,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        why = result.stderr.strip().rpartition("\n")[2][:120] or f"status {result.returncode}"
        remedy = f"Run: {TESTED_NUMBA}"
        if why.startswith(("OSError", "MemoryError")) or result.returncode == -9:  # killed
            remedy = "Free some memory and disk space, and try again."
        raise LivederevError(
            f"numba {metadata.version('numba')} cannot build the signal path ({why}). {remedy}"
        )
