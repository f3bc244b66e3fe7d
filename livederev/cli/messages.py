"""Messages go to standard error, which leaves standard output to audio and results."""

import contextlib
import logging
import re
import sys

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
