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

_HEADING = re.compile(r"^([A-Z][\w ]*) #(\d+)$", re.MULTILINE)
_FIELD = re.compile(r"^\t([A-Z][\w ]*): ?(.*)$", re.MULTILINE)
_PROPERTY = re.compile(r'^\t\t(\S+) = "(.*)"$', re.MULTILINE)
_EVENT = re.compile(r"Event '(\w+)' on ([\w-]+) #(\d+)")


class ServerFrozen(LivederevError):
    """The server is there, but does not answer."""


@dataclass(frozen=True)
class Entry:
    """A device, stream or module, with its fields and properties by pactl's names for them."""

    kind: str  # as in events and commands: sink, sink-input, source, source-output, module
    index: str
    fields: dict[str, str]

    @property
    def silenced(self) -> bool:
        """Whether it is muted, or all its channels are turned right down."""
        percentages = re.findall(r"(\d+)%", self.fields.get("Volume", ""))
        return self.fields.get("Mute") == "yes" or set(percentages) == {"0"}


@dataclass(frozen=True)
class Survey:
    """What the server has at one moment."""

    sources: list[Entry]
    sinks: list[Entry]
    source_outputs: list[Entry]  # streams that record
    sink_inputs: list[Entry]  # streams that play
    modules: list[Entry]


def run(*arguments: str) -> str:
    with _start(*arguments, stderr=subprocess.PIPE) as process:
        try:
            output, complaint = process.communicate(timeout=TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            raise ServerFrozen(
                "the sound server is not responding. If that lasts, restart it."
            ) from None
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


def survey() -> Survey:
    # The text form, since the JSON form of pactl 16 drops names that are not ASCII.
    parts = _HEADING.split(run("list"))
    kinds = ("source", "sink", "source-output", "sink-input", "module")
    entries = [
        Entry(
            heading.lower().replace(" ", "-"),
            index,
            dict(_PROPERTY.findall(text) + _FIELD.findall(text)),
        )
        for heading, index, text in zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    ]
    return Survey(*([entry for entry in entries if entry.kind == kind] for kind in kinds))


def find(entries: list[Entry], field: str, value: str | None) -> Entry | None:
    """The newest entry whose `field` is `value`."""
    return next((e for e in reversed(entries) if value and e.fields.get(field) == value), None)


def link_into(source: Entry, survey: Survey, pipewire: bool) -> Entry | None:
    """The stream through which a virtual source has its sound from another."""
    field = "node.link-group" if pipewire else "Owner Module"
    value = source.fields.get(field)
    return None if value == "n/a" else find(survey.source_outputs, field, value)


def repeats(source: str, other: str, survey: Survey, pipewire: bool) -> bool:
    """Whether the source of that name is the `other`, or a virtual one that has its sound."""
    first, second = (find(survey.sources, "Name", name) for name in (source, other))
    link = first and link_into(first, survey, pipewire)
    return source == other or bool(link and second and link.fields["Source"] == second.index)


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
