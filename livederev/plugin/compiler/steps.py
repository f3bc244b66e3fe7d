"""The slow steps of a build, each in a process of its own and done only once."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from livederev.errors import LivederevError
from livederev.plugin.compiler import cache, kernels, objects, snapshot
from livederev.plugin.compiler.linker import Linker
from livederev.plugin.systems import Processor, System


def compile_kernels() -> Path:
    """LLVM's code, which serves every system."""
    path = cache.folder() / "voice.bc"
    if not path.exists():
        with cache.filling(path) as scratch:
            # With a cache of its own, as numba cannot show the code of a kernel that it loaded.
            environment = kernels.ENVIRONMENT | {"NUMBA_CACHE_DIR": str(scratch.parent)}
            _run("kernels", [scratch], environment)
    return path


def machine_code(code: Path, system: System) -> list[Path]:
    """An object file for each of the system's processors."""

    def emit(processor: Processor) -> Path:
        path = cache.folder() / f"{processor.entry}-{system.name}.o"
        if not path.exists():
            with cache.filling(path) as scratch:
                _run("objects", [code, system.name, processor.entry, scratch], {})
        return path

    with ThreadPoolExecutor() as pool:
        return list(pool.map(emit, system.processors))


def states(system: System) -> Path:
    """An object file with the starting state at every rate."""
    path = cache.folder() / f"states-{system.name}.o"
    if not path.exists():
        with cache.filling(path) as scratch:
            scratch.write_bytes(objects.of_data(snapshot.SYMBOL, snapshot.take(), system))
    return path


def try_here(linker: Linker, compiled: list[Path]) -> None:
    """For a build that can run here. A wrong guess at numba's internals would crash the trial."""
    path = cache.folder() / f"tried-{linker.system.name}.library"
    if not path.exists():
        with cache.filling(path) as scratch:
            scratch.write_bytes(linker.link(["engine.c", "trial.c"], compiled))
            _run("trial", [scratch], {})


def _run(module: str, arguments: list[str | Path], environment: dict[str, str]) -> None:
    result = subprocess.run(
        [sys.executable, "-m", f"{__package__}.{module}", *arguments],
        cwd=Path(__file__).parents[3],  # so that it is this copy of livederev
        env=os.environ | environment,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        why = result.stderr.strip().rpartition("\n")[2][:120] or f"status {result.returncode}"
        remedy = 'Run: pip install "numba==0.68.*"'
        if why.startswith(("OSError", "MemoryError")) or result.returncode == -9:  # killed
            remedy = "Free some memory and disk space, and try again."
        raise LivederevError(
            f"numba {metadata.version('numba')} cannot build the plugin ({why}). {remedy}"
        )
