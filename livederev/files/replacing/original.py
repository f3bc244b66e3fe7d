"""Makes sure that the file which is replaced is the file that was read."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

from livederev.errors import LivederevError

# These refuse a lease whenever the server has not delegated the file, writer or no writer.
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb")
_LSOF_TIMEOUT_SECONDS = 10  # it can hang on any unreachable mount
_LSOF_WRITING = {b"aw", b"au"}  # its access field: write, or read and write


class Refusal(LivederevError):
    """A reason not to replace a file in place. The caller adds the remedy."""


class InUse(Refusal):
    """One that may pass."""


class Original:
    """A file's status from before it was read."""

    def __init__(self, path: Path) -> None:
        self._path, self.status = path, os.stat(path)

    def has_changed(self) -> bool:
        try:
            old, new = self.status, os.stat(self._path)
        except OSError:
            return True
        # The change time shows an editor that restores the date. It also moves when another hard
        # link is replaced, which does not concern this one.
        touched = old.st_ctime_ns != new.st_ctime_ns and old.st_nlink == new.st_nlink
        same = (old.st_size, old.st_mtime_ns) == (new.st_size, new.st_mtime_ns)
        return touched or not (same and os.path.samestat(old, new))

    def verify(self) -> None:
        """Raise InUse unless it can be replaced with nothing lost."""
        if _has_writer(self._path):
            raise InUse("another program has it open for writing, and may still be recording.")
        if self.has_changed():  # last, as this is the quicker and the rename follows
            raise InUse("another program changed, moved or deleted it while it was being cleaned.")


def _has_writer(path: Path) -> bool:
    """A paused or buffering recorder changes nothing for a while, but keeps the file open.

    Windows needs no check: it refuses to rename over an open file.
    """
    if os.name == "nt":
        return False
    import fcntl

    if hasattr(fcntl, "F_SETLEASE"):
        # Linux grants a read lease only if no process has the file open for writing.
        with contextlib.suppress(OSError), open(path, "rb") as file:
            # A writer that arrives during the lease signals us, by default with a fatal SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            try:
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
                return False
            except BlockingIOError:
                if not _file_system(path).startswith(_NETWORK_FILE_SYSTEMS):
                    return True
    return _lsof_lists_writer(path)  # on macOS, on a network share, or for another's file


def _file_system(path: Path) -> str:
    """Its type, as Linux names it. Empty if unknown."""
    with contextlib.suppress(OSError):
        device = os.stat(path).st_dev
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").split("\n"):
            if mount.split(" ")[2:3] == [f"{os.major(device)}:{os.minor(device)}"]:
                return mount.partition(" - ")[2].partition(" ")[0]
    return ""


def _lsof_lists_writer(path: Path) -> bool:
    try:
        listing = subprocess.run(
            ["lsof", "-w", "-F", "a", "--", os.path.realpath(path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_LSOF_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return not _LSOF_WRITING.isdisjoint(listing.stdout.split())
