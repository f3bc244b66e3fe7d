"""This computer's wheel, built once for all test processes, and the engine in it."""

import contextlib
import fcntl
import functools
import os
import subprocess
import sys
import zipfile
import zlib

from livederev.compiler import sources
from livederev.engine import choice
from livederev.plugin.systems import this_one
from support.programs import ROOT

BUILD_SECONDS = 900  # the first one, on a busy machine

BUILT = f"livederev/{choice.BUILT}/"

_KEPT = ROOT / ".pytest_cache"
_PACKAGING = ("pyproject.toml", "scripts/building.py")


@contextlib.contextmanager
def building():
    """Yields the folder for what is built from the code as it stands, to one process at a time."""
    files = [*sorted((ROOT / "livederev").rglob("*")), *map(ROOT.joinpath, _PACKAGING)]
    contents = (p.read_bytes() for p in files if p.is_file() and "__pycache__" not in p.parts)
    folder = _KEPT / f"builds-{zlib.crc32(b''.join(contents)):08x}"
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


@functools.cache
def wheel():
    """As scripts/release builds it."""
    with building() as folder:
        if not any(folder.glob("*.whl")):
            pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation"]
            env = os.environ | {"LIVEDEREV_TARGET": this_one().name}
            subprocess.run([*pip, "-w", folder, ROOT], env=env, check=True, timeout=BUILD_SECONDS)
        return next(folder.glob("*.whl"))


def use_built():
    """Make this process, and those that it starts, run the wheel's engine and not the JIT."""
    site = _KEPT / f"engine-{sources.BINARIES}"
    if not site.exists():
        with zipfile.ZipFile(wheel()) as packed, building() as folder:
            if not site.exists():
                names = [name for name in packed.namelist() if name.startswith(BUILT)]
                packed.extractall(folder / "unpacked", names)
                (folder / "unpacked").rename(site)
    if str(site) not in sys.path:
        sys.path.append(str(site))
        earlier = os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = os.pathsep.join([*filter(None, [earlier]), str(site)])
    choice.built_folder.cache_clear()


def without_built(**variables):
    """An environment in which the checkout finds no built engine."""
    return {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
