"""The rename that makes an output appear, and the errors of writing one."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.replacing import attributes
from livederev.files.replacing.original import InUse, Original
from livederev.files.replacing.scratch import remove_stale, scratch_beside, set_aside

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_stream(path: Path) -> bool:
    """A named pipe or a device such as /dev/null is written into, never replaced."""
    special = path.exists() and not (path.is_file() or path.is_dir())
    return special or str(path).startswith(("/dev/stdout", "/dev/fd/"))


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists():
        raise LivederevError(f"{path} exists. Pass --overwrite to replace it, or use another name.")


@contextlib.contextmanager
def replace_when_done(
    path: Path,
    overwrite: bool,
    notify: Notify,
    original: Original | None = None,
    sweep: bool = True,
) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place only if all goes well.

    `original` is given when `path` is cleaned in place. `sweep` first removes stale scratch files.
    """
    target, notes = Path(os.path.realpath(path)), []  # a link stays a link
    if sweep:
        remove_stale(target.parent)
    if original:
        original.verify()
    with contextlib.ExitStack() as cleanup:
        with scratch_beside(target) as scratch:
            try:
                yield scratch
            except Exception:
                if original:  # a file that changes while it is read seems damaged, and is not
                    original.verify()
                raise
            _flush_to_disk(scratch)
            done = cleanup.enter_context(set_aside(scratch))
        refuse_existing(path, overwrite)  # it may have appeared meanwhile
        if target.exists():
            notes += attributes.copy(target, done, in_place=original is not None)
        if original:
            notes += attributes.advance_date(original.status, done)
            original.verify()
        try:
            os.replace(done, target)
        except PermissionError as error:
            if not (original and getattr(error, "winerror", None)):
                raise
            done.chmod(stat.S_IWRITE)  # or Windows would not delete it
            raise InUse("another program has it open, or it is read-only.") from None
    for note in notes:
        notify(note if original else f"{path}: {note}")


def _flush_to_disk(path: Path) -> None:
    """Or a power cut could leave half a file under the final name, with the old one gone."""
    with open(path, "rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file system can
                raise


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
