"""Keeps what took long to compile. It is only ever a saving: no fault of it stops a run."""

import contextlib
import hashlib
import os
import secrets
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import platformdirs

from livederev.compiler import sources

# Other installations share the folder, so a file goes by its age and never by its version.
_UNUSED_SECONDS = 30 * 24 * 3600
_SUFFIX = ".cached"
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def fetch(name: str, key: str, make: Callable[[], bytes], unsaved: Callable[[str], None]) -> bytes:
    """What `make` returned before, for that `key` and this compiler, or else what it returns now.

    `unsaved` is told the cause and the remedy, if that could not be kept.
    """
    identity = " ".join([key, *map(metadata.version, ("numba", "llvmlite"))])
    file = f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}{_SUFFIX}"
    paths = [folder / file for folder in folders()]
    if found := next(filter(None, map(_read, paths)), None):
        return found
    data = make()
    for path in paths:
        try:
            _write(path, data)
            return data
        except OSError as error:
            cause = f"{path.parent}: {error.strerror}"
    unsaved(
        f"The compiled code cannot be kept ({cause}), so the next run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write."
    )
    return data


def folders() -> list[Path]:
    """As numba chooses its own: where it is told, or else beside the code or in the user's."""
    if told := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(told, "livederev")]
    users = platformdirs.user_cache_path("livederev", appauthor=False)
    return [sources.PACKAGE / "__pycache__" / "livederev", users]


def _read(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    checksum, data = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return data if hashlib.sha256(data).digest() == checksum else None


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not by `tempfile`, which on Windows tries name after name in a folder that it may not write.
    scratch = path.with_name(f"{secrets.token_hex(8)}{_SUFFIX}")
    try:
        scratch.write_bytes(hashlib.sha256(data).digest() + data)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
    for other in path.parent.glob(f"*{_SUFFIX}"):
        with contextlib.suppress(OSError):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                other.unlink()
