"""Makes sure that the file which is replaced is the file that was read."""

import math
import os
import time
from collections.abc import Callable
from pathlib import Path

from livederev.errors import LivederevError, Notify
from livederev.files.replacing.writers import has_writer

QUIET_SECONDS = 30  # ffmpeg writes every 256 kB, which at 70 kbit/s takes this long
_POLL_SECONDS = 0.2


class Refusal(LivederevError):
    """A reason not to replace a file in place. The caller adds the remedy."""


class InUse(Refusal):
    """One that ends when another program has finished."""


class Original:
    """A file's status from before it was read."""

    def __init__(self, path: Path) -> None:
        self._path, self.status = path, os.stat(path)
        self._writers_visible = True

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
        """Raise unless it can be replaced with nothing lost."""
        if writer := has_writer(self._path):
            raise InUse("another program has it open for writing, and may still be recording.")
        self._writers_visible = writer is not None
        if self.has_changed():  # last, as this is the quicker and the rename follows
            if not os.path.exists(self._path):
                raise LivederevError("it was moved or deleted meanwhile. Clean it where it is now.")
            raise InUse("another program changed it while it was being cleaned.")

    def await_quiet(self, notify: Notify, pause: Callable[[], None]) -> None:
        """If `verify` could not see its writers, give one the time to show itself by writing.

        `pause` is called now and then, and may raise.
        """
        seconds = QUIET_SECONDS - max(time.time() - self.status.st_mtime, 0)
        if self._writers_visible or seconds <= 0:
            return
        notify(f"it may still be recording, so it is watched for {math.ceil(seconds)} s.")
        end = time.monotonic() + seconds
        while time.monotonic() < end and not self.has_changed():
            pause()
            time.sleep(_POLL_SECONDS)
