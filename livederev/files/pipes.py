"""Reads a pipe as fast as it is written, in a thread, so that a recorder never overruns.

The system's own pipe holds a third of a second of stereo, and starting the engine takes longer.
Nothing slow is imported here, so that reading can begin first.
"""

import contextlib
import errno
import io
import os
import stat
import sys
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from livederev.errors import LivederevError

STANDARD_INPUT = Path("-")
"""How the command line names it. Elsewhere it is None."""

BUFFER_BYTES = 32 << 20  # 175 s of 16-bit stereo at 48 kHz, which outlasts the JIT of a checkout
_CHUNK_BYTES = 1 << 16

_started: dict[Path | None, "PipeReader"] = {}


class PipeReader(io.BufferedIOBase):
    """The writer waits only while BUFFER_BYTES are unread. Errors are raised after the data."""

    def __init__(self, path: Path | None) -> None:
        self._chunks: deque[bytearray] = deque()
        self._size, self._ended = 0, False
        self._error: OSError | None = None
        self._changed = threading.Condition()
        # A daemon, since the writer may outlast us, and a read cannot be cancelled.
        threading.Thread(target=self._fill, args=(path,), daemon=True).start()

    def readable(self) -> bool:
        return True

    def wait(self, seconds: float | None = None) -> bool:
        """Whether more arrives within that time."""
        with self._changed:
            self._changed.wait_for(lambda: self._size or self._ended, seconds)
            if self._error and not self._size:
                raise LivederevError(f"cannot read it: {self._error.strerror}. Check its source.")
            return bool(self._size)

    def peek(self, size: int) -> bytes:
        """At most `size` bytes, and at least one unless it has ended."""
        with self._changed:
            return bytes(self._chunks[0][:size]) if size and self.wait() else b""

    def read1(self, size: int = -1) -> bytes:
        with self._changed:
            if data := self.peek(_CHUNK_BYTES if size < 0 else size):
                del self._chunks[0][: len(data)]
                if not self._chunks[0]:
                    self._chunks.popleft()
                self._size -= len(data)
                self._changed.notify_all()
            return data

    def read(self, size: int | None = -1) -> bytes:
        data, wanted = bytearray(), sys.maxsize if size is None or size < 0 else size
        while more := self.read1(wanted - len(data)):
            data += more
        return bytes(data)

    def close(self) -> None:
        with self._changed:
            super().close()
            self._chunks.clear()
            self._size = 0
            self._changed.notify_all()

    def _fill(self, path: Path | None) -> None:
        try:
            # Opened here, since opening a named pipe waits for its writer.
            with io.FileIO(path or 0, closefd=path is not None) as pipe:
                if os.name == "posix":
                    os.set_blocking(pipe.fileno(), True)  # else a pause would look like the end
                while not self.closed and (data := pipe.read(_CHUNK_BYTES)):
                    self._append(data)
        except OSError as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _append(self, data: bytes) -> None:
        with self._changed:
            if self._chunks and len(self._chunks[-1]) < _CHUNK_BYTES:  # keeps the overhead small
                self._chunks[-1] += data
            else:
                self._chunks.append(bytearray(data))
            self._size += len(data)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._size < BUFFER_BYTES)


@contextlib.contextmanager
def writing_to(path: Path | None) -> Iterator[None]:
    """Makes a reader's leaving a BrokenPipeError on Windows too. None is standard output."""
    try:
        yield
    except OSError as error:
        of_a_write = error.errno == errno.EINVAL and error.filename is None
        if sys.platform == "win32" and of_a_write and not os.path.isfile(path or 1):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def is_pipe(path: Path | None) -> bool:
    """Of a path, or of standard input. A socket counts, and so does a device, but no terminal."""
    try:
        mode = os.stat(path or 0).st_mode
    except OSError:
        return False
    is_device = stat.S_ISCHR(mode) and (path is not None or not os.isatty(0))
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or is_device


@contextlib.contextmanager
def reading_ahead(*paths: Path | None) -> Iterator[None]:
    """Start to read those that are pipes. Within this block, `open_pipe` gives all that came."""
    new = {path for path in paths if path not in _started and is_pipe(path)}
    _started.update({path: PipeReader(path) for path in new})
    try:
        yield
    finally:
        for path in new & _started.keys():
            _started.pop(path).close()


def open_pipe(path: Path | None) -> PipeReader:
    return _started.pop(path, None) or PipeReader(path)
