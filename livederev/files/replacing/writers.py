"""Tells whether any program has a file open for writing.

A paused or buffering recorder changes nothing for a while, but keeps its file open.
Each check returns None where it cannot tell.
"""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

# These refuse a lease whenever the server has not delegated the file, writer or no writer.
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb")
_LSOF_TIMEOUT_SECONDS = 10  # it can hang on any unreachable mount
_LSOF_WRITING = {b"aw", b"au"}  # its access field: write, or read and write


def has_writer(path: Path) -> bool | None:
    if os.name == "nt":  # which itself refuses to replace or delete an open file
        return False
    found = by_lease(path)
    return _by_lsof(path) if found is None else found


def by_lease(path: Path) -> bool | None:
    """Linux grants a file's owner a read lease only if there is no writer."""
    if os.name == "nt":
        return None
    import fcntl

    if not hasattr(fcntl, "F_SETLEASE"):
        return None
    try:
        with open(path, "rb") as file:
            # A writer that arrives during the lease signals us, by default with a fatal SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return None if _file_system(path).startswith(_NETWORK_FILE_SYSTEMS) else True
    except OSError:
        return None
    return False


def _file_system(path: Path) -> str:
    """Its type, as Linux names it. Empty if unknown."""
    with contextlib.suppress(OSError):
        device = os.stat(path).st_dev
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").split("\n"):
            if mount.split(" ")[2:3] == [f"{os.major(device)}:{os.minor(device)}"]:
                return mount.partition(" - ")[2].partition(" ")[0]
    return ""


def _by_lsof(path: Path) -> bool | None:
    """It may see only this user's programs, so its silence says little of another's file."""
    try:
        listing = subprocess.run(
            ["lsof", "-w", "-F", "a", "--", os.path.realpath(path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_LSOF_TIMEOUT_SECONDS,
        )
        if _LSOF_WRITING.intersection(listing.stdout.split()):
            return True
        return False if os.stat(path).st_uid == os.geteuid() else None
    except (OSError, subprocess.TimeoutExpired):
        return None
