"""Messages go to standard error, which leaves standard output to audio and results."""

import contextlib
import logging
import os
import re
import sys
from collections.abc import Iterator

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out what a terminal would obey or choke on; a file or device may be named anything."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError):  # the terminal may be gone
            sys.stderr.write(f"livederev: {printable(text)}\n")
            sys.stderr.flush()


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def without_library_noise() -> Iterator[None]:
    """ALSA and PortAudio write their own chatter to descriptor 2. Give them another."""
    original = sys.stderr
    if original is None or os.environ.get("LIVEDEREV_DEBUG"):
        yield
        return
    kept = os.dup(2)
    sys.stderr = open(kept, "w", encoding=original.encoding, errors="backslashreplace")  # noqa: SIM115
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        with contextlib.suppress(OSError):
            sys.stderr.close()
        sys.stderr = original
