"""A file appears whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import LivederevError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_stream(path: Path) -> bool:
    """A named pipe or a device such as /dev/null is written into, never replaced."""
    special = path.exists() and not (path.is_file() or path.is_dir())
    return special or str(path).startswith(("/dev/stdout", "/dev/fd/"))


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists():
        raise LivederevError(f"{path} exists. Pass --overwrite to replace it, or use another name.")


@contextlib.contextmanager
def replace_when_done(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place only if all goes well."""
    target = Path(os.path.realpath(path))  # a link stays a link
    with scratch_beside(target) as scratch:
        yield scratch
        refuse_existing(path, overwrite)  # it may have appeared meanwhile
        if target.exists():
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())  # or a power cut could take both the old and the new
            shutil.copymode(target, scratch)
        os.replace(scratch, target)


@contextlib.contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """An empty file, removed afterwards."""
    scratch = path.with_name(f".livederev-{secrets.token_hex(6)}.part")
    try:
        scratch.touch(exist_ok=False)
        if path.exists():  # a private recording stays private
            scratch.chmod(stat.S_IRUSR | stat.S_IWUSR)
        yield scratch
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


@contextlib.contextmanager
def explain_write_errors(name: Path | str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = "Check that its folder exists and may be written."
        if error.errno in DISK_FULL:
            remedy = "The disk is full: free some space, or write elsewhere."
        raise LivederevError(f"cannot write {name}: {error.strerror}. {remedy}") from None
