"""Single key presses from the terminal, without waiting for them."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator

_ARROWS = {"A": "+", "C": "+", "B": "-", "D": "-"}
_WINDOWS_ARROWS = {"H": "+", "M": "+", "P": "-", "K": "-"}  # likewise up, right, down and left


def in_foreground() -> bool:
    """A background job that touches the terminal is stopped, and its sound with it."""
    if sys.platform == "win32":
        return True
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so there is no job control to fear
        return True


@contextlib.contextmanager
def keyboard() -> Iterator[Callable[[], str]]:
    """Yield a function that returns the keys pressed since its last call, arrows as + and -."""
    if not os.isatty(0):
        yield lambda: ""
    elif sys.platform == "win32":
        import msvcrt

        def pressed() -> str:
            typed = ""
            while msvcrt.kbhit():  # which misses a key's second code after `getwch`
                typed += msvcrt.getch().decode("latin-1")
            # A key with no character sends two codes. Page Down's second is Q.
            return re.sub("[\0\xe0](.)", lambda m: _WINDOWS_ARROWS.get(m[1], ""), typed)

        yield pressed
    else:
        import select
        import termios
        import tty

        def pressed() -> str:
            with contextlib.suppress(OSError, termios.error):  # the terminal may be gone
                if not in_foreground():
                    return ""
                if termios.tcgetattr(0)[tty.LFLAG] & termios.ICANON:  # at first, and after Ctrl-Z
                    tty.setcbreak(0, termios.TCSANOW)
                if select.select([0], [], [], 0)[0]:
                    typed = os.read(0, 64).decode(errors="ignore")
                    return re.sub(r"\x1b[\[O][\d;]*(.)", lambda m: _ARROWS.get(m[1], ""), typed)
            return ""

        modes = termios.tcgetattr(0)
        try:
            yield pressed
        finally:
            if in_foreground():
                with contextlib.suppress(termios.error):
                    termios.tcsetattr(0, termios.TCSAFLUSH, modes)
