"""Keeps what took long to compile, for as long as the code that it came from is unchanged."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import platformdirs

from livederev.errors import LivederevError

_PACKAGE = Path(__file__).parents[2]
_SOURCES = (
    "config/controls.py",
    "config/settings.py",
    "dsp/**/*.py",
    "processor.py",
    "plugin/compiler/kernels.py",
    "plugin/compiler/objects.py",
    "plugin/compiler/snapshot.py",
    "plugin/systems.py",
    "plugin/voice.py",
)


@functools.cache
def root() -> Path:
    """Where numba would keep its own: as it is told, beside the code, or in the user's cache."""
    told = os.environ.get("NUMBA_CACHE_DIR")
    beside = Path(told, "livederev") if told else _PACKAGE / "plugin" / "__pycache__"
    users = platformdirs.user_cache_path("livederev", appauthor=False)
    for folder in (beside / "plugin", users / "plugin"):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise LivederevError(
        f"cannot write to {users}. Set NUMBA_CACHE_DIR to a folder that you can write."
    )


@functools.cache
def folder() -> Path:
    """This version's. Those of other versions are deleted."""
    digest = hashlib.sha256(" ".join(map(metadata.version, ("numba", "llvmlite"))).encode())
    for pattern in _SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    current = root() / f"kernels-{digest.hexdigest()[:16]}"
    for other in set(root().glob("kernels-*")) - {current}:
        shutil.rmtree(other, ignore_errors=True)
    current.mkdir(exist_ok=True)
    return current


@contextlib.contextmanager
def filling(path: Path) -> Iterator[Path]:
    """Yields a file to write, in a folder of its own. It becomes `path` only if all goes well."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        os.replace(Path(scratch, path.name), path)
