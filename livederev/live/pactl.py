"""Talks to PulseAudio, or to PipeWire through its PulseAudio socket, with `pactl`.

A subprocess can be given up on when the server freezes; a library call could not.
"""

import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

from livederev.errors import LivederevError

TIMEOUT_SECONDS = 2.0

NOT_ANSWERING = "the sound server is not responding. If that lasts, restart it."

_FIELD = re.compile(r"^\t([A-Z][\w ]*): ?(.*)$", re.MULTILINE)
_PROPERTY = re.compile(r'^\t\t(\S+) = "(.*)"$', re.MULTILINE)
_EVENT = re.compile(r"Event '(\w+)' on ([\w-]+) #(\d+)")


class ServerFrozen(LivederevError):
    """The server is there, but does not answer."""


@dataclass(frozen=True)
class Entry:
    """A device, stream or module, with its fields and properties by pactl's names for them."""

    index: str
    fields: dict[str, str]


def run(*arguments: str, timeout: float = TIMEOUT_SECONDS) -> str:
    with _start(*arguments, stderr=subprocess.PIPE) as process:
        try:
            output, complaint = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.kill()
            raise ServerFrozen(NOT_ANSWERING) from None
    if process.returncode:
        reason = complaint.strip().partition("\n")[0]
        if reason.startswith("Connection failure"):
            raise LivederevError("the sound server is not running. Start PulseAudio or PipeWire.")
        raise LivederevError(f"the sound server refused {arguments[0]}: {reason}.")
    return output


def available() -> bool:
    """Whether there is a server to talk to. A frozen one raises ServerFrozen."""
    if sys.platform in ("darwin", "win32") or not shutil.which("pactl"):
        return False
    try:
        info()
    except ServerFrozen:
        raise
    except LivederevError:
        return False
    return True


def info() -> dict[str, str]:
    return dict(re.findall(r"^([^:\n]+): (.*)$", run("info"), re.MULTILINE))


def is_pipewire() -> bool:
    return "PipeWire" in info().get("Server Name", "")


def entries(kind: str, timeout: float = TIMEOUT_SECONDS) -> list[Entry]:
    """`kind` is sources, sinks, source-outputs, sink-inputs or modules."""
    # The text form, since the JSON form of pactl 16 drops names that are not ASCII.
    parts = re.split(
        r"^[A-Z][\w ]* #(\d+)$", run("list", kind, timeout=timeout), flags=re.MULTILINE
    )
    return [
        Entry(index, dict(_PROPERTY.findall(text) + _FIELD.findall(text)))
        for index, text in zip(parts[1::2], parts[2::2], strict=True)
    ]


class Subscription:
    """Calls `on_event(what happened, kind, index)`, from its own thread, until closed."""

    def __init__(self, on_event: Callable[[str, str, str], None]) -> None:
        self._process = _start("subscribe", stderr=subprocess.DEVNULL)
        self._thread = threading.Thread(target=self._read, args=(on_event,), daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        self._thread.join()

    def _read(self, on_event: Callable[[str, str, str], None]) -> None:
        with self._process:
            for line in self._process.stdout or ():
                if match := _EVENT.match(line):
                    on_event(*match.groups())


def _start(*arguments: str, stderr: int) -> subprocess.Popen[str]:
    return subprocess.Popen(
        ["pactl", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"LC_ALL": "C.UTF-8", "LANGUAGE": "C"},  # its output is translated
        start_new_session=True,  # Ctrl-C is for us, and we may still need its answer
    )
