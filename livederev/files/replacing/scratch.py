"""Hidden temporary files beside an output, and the removal of those that a killed run left.

Each has a lock file, which the system releases however its process ends. The lock is not on the
scratch file itself, since on SMB that would block our own writers. A finished file needs no lock
for the instant until its rename, and goes by another suffix.
"""

import contextlib
import os
import re
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

from livederev.files.replacing.writers import has_writer

_NAME = re.compile(r"(\.livederev-[0-9a-f]{12})\.(part|lock|done)")
_DONE_SECONDS = 60  # far longer than the last checks before a rename take
_PRIVATE, _DEFAULT = 0o600, 0o666  # modes, before the umask


@contextlib.contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """An empty file, removed afterwards. It is private if `path` exists, as that may be."""
    with _new_lock(path.parent) as lock:
        scratch = lock.with_suffix(".part")
        try:
            scratch.touch(_PRIVATE if path.exists() else _DEFAULT, exist_ok=False)
            yield scratch
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()


@contextlib.contextmanager
def set_aside(scratch: Path) -> Iterator[Path]:
    """The finished file, under a name that outlasts `scratch_beside`. It is removed afterwards."""
    done = scratch.with_suffix(".done")
    try:
        yield scratch.rename(done)
    finally:
        with contextlib.suppress(OSError):
            done.unlink()


def remove_stale(folder: Path) -> None:
    """Remove the scratch files that no running process owns."""
    try:
        stems = {match[1] for match in map(_NAME.fullmatch, os.listdir(folder)) if match}
    except OSError:
        return
    for stem in stems:
        with contextlib.suppress(OSError):
            _remove_lock(folder / f"{stem}.lock")
            if not has_writer(scratch := folder / f"{stem}.part"):  # earlier versions hold no lock
                scratch.unlink()
        with contextlib.suppress(OSError):
            if (done := folder / f"{stem}.done").stat().st_ctime < time.time() - _DONE_SECONDS:
                done.unlink()


@contextlib.contextmanager
def _new_lock(folder: Path) -> Iterator[Path]:
    while True:
        lock = folder / f".livederev-{secrets.token_hex(6)}.lock"
        try:
            with open(lock, "xb") as file:
                with contextlib.suppress(OSError):  # a file system without locks
                    _acquire(file.fileno(), wait=True)
                if lock.exists():  # else another run took it for stale before it was locked
                    yield lock
                    return
        finally:
            with contextlib.suppress(OSError):
                lock.unlink()


def _remove_lock(lock: Path) -> None:
    """Raises OSError if it is held."""
    with contextlib.suppress(FileNotFoundError):
        if os.name == "nt":  # where a file that is open cannot be deleted
            lock.unlink()
            return
        with open(lock, "rb+") as file:
            _acquire(file.fileno(), wait=False)
            lock.unlink()


def _acquire(descriptor: int, wait: bool) -> None:
    if os.name != "nt":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
