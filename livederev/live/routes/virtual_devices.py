"""A virtual microphone's devices: a null sink, the feed, and a source that repeats its monitor."""

import contextlib
import os
import re
import secrets
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path

from livederev.errors import LivederevError
from livederev.live.routes import guard, pactl
from livederev.live.routes.guard import OWNER
from livederev.live.routes.pactl import Entry, Survey
from livederev.live.routes.route import USUAL_RATE

MAX_NAME_LENGTH = 64

_HANDOVER_SECONDS = 1.5  # for the guard of a copy that has just ended to finish
_MONO = ("format=float32le", "channels=1", "channel_map=mono")
# PipeWire's parser has no escapes that work in every version, so it gets look-alikes.
_LOOK_ALIKES = str.maketrans(
    "'\"\\",
    "\N{RIGHT SINGLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}\N{FULLWIDTH REVERSE SOLIDUS}",
)


def check_name(name: str) -> None:
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise ValueError(f"--name must be 1 to {MAX_NAME_LENGTH} printable characters.")


def identifier(name: str) -> str:
    """The server's name for the source: `name` itself if servers allow it, else unique to it."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    usable = plain == name and name[0].isalpha()  # a number would be taken for an index
    return name if usable else f"mic_{plain.strip('_')}_{zlib.crc32(name.encode()):08x}"


class VirtualDevices:
    """Holds the name from the start, and the devices from `create`, until `close`."""

    def __init__(self, name: str, standing_by: bool) -> None:
        """`standing_by` has the stand-in for a speaker there from the start, not only at need."""
        self.standing_by = standing_by
        self._pipewire = pactl.is_pipewire()
        self.source = identifier(name)
        self.feed = f"{self.source}.feed"
        self.stand_in = f"{self.source}.nowhere"  # the default while there is no real speaker
        self.monitor = f"{self.feed}.monitor"
        self.label = name.translate(_LOOK_ALIKES) if self._pipewire else name
        self._token = secrets.token_hex(8)
        self._guard: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()
        self._lock = self._claim_name()

    def parts(self, survey: Survey) -> tuple[Entry, Entry] | None:
        """The stream that links feed and source, and the source, if all is as it was made.

        A link that leads elsewhere would put a raw microphone into the call.
        """
        source = pactl.find(survey.sources, "Name", self.source)
        monitor = pactl.find(survey.sources, "Name", self.monitor)
        if not (source and monitor and source.fields.get(OWNER) == self._token):
            return None
        link = pactl.link_into(source, survey, self._pipewire)
        return (link, source) if link and link.fields["Source"] == monitor.index else None

    def create(self, rate: int) -> None:
        if self._closed.is_set():
            return
        if self._guard is None or self._guard.poll() is not None:
            self._guard = subprocess.Popen(
                [sys.executable, "-m", guard.__name__, self._token],
                cwd=Path(guard.__file__).parents[3],  # where this very package is found
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[self._lock],  # the name stays taken until the devices are gone
                start_new_session=True,  # so that it outlives the terminal
            )
        guard.remove_devices(self._token)  # half of them may be left
        if self.standing_by:  # first, as among equals a server falls back on the oldest
            self.add_stand_in()
        self._add_sink(self.feed, f"Feed of {self.label}", rate)
        pactl.run(
            "load-module",
            "module-remap-source",
            f"master={self.monitor}",
            f"source_name={self.source}",
            f"rate={rate}",
            *_MONO,
            f"source_properties={self._properties(self.label)}",
        )
        if not _comes_true(self.parts):
            guard.remove_devices(self._token)
            raise LivederevError(
                "the sound server did not link the virtual microphone to its feed. "
                "Restart it; if it is PipeWire, version 0.3.64 or later is needed."
            )

    def add_stand_in(self) -> None:
        self._add_sink(self.stand_in, "No speaker", USUAL_RATE)

    def _add_sink(self, name: str, description: str, rate: int) -> None:
        """Add a null sink, which is removed with the rest."""
        pactl.run(
            "load-module",
            "module-null-sink",
            f"sink_name={name}",
            f"rate={rate}",
            *_MONO,
            # Otherwise PulseAudio renders an idle sink 2 s ahead.
            *(() if self._pipewire else ("norewinds=1",)),
            # The lowest priority, so that PipeWire prefers any real speaker as the default.
            f"sink_properties={self._properties(description, 'priority.session=0')}",
        )
        if not _comes_true(lambda survey: pactl.find(survey.sources, "Name", f"{name}.monitor")):
            raise LivederevError(f"the sound server did not create {name}. Restart it.")

    def close(self) -> None:
        self._closed.set()
        if self._guard and self._guard.stdin:
            # The guard would do it, but it may have been signalled along with us.
            with contextlib.suppress(LivederevError):
                guard.remove_devices(self._token)
            self._guard.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._guard.wait(0.5)
        os.close(self._lock)

    def _claim_name(self) -> int:
        """Take the lock on this name, and clear what a holder that died with its guard left."""
        import fcntl

        server = zlib.crc32(pactl.info().get("Server String", "").encode())
        folder = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
        path = Path(folder, f"livederev-{os.getuid()}-{server:08x}-{self.source}.lock")
        lock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        running = LivederevError(
            f"a virtual microphone named {self.label} is already running. "
            "Stop that one, or give this one another --name."
        )
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise running from None
                time.sleep(0.05)

        survey = pactl.survey()
        feed = pactl.find(survey.sinks, "Name", self.feed)
        left = [found for found in (feed, pactl.find(survey.sources, "Name", self.source)) if found]
        if any(OWNER not in entry.fields for entry in left):
            raise LivederevError(
                f"another device is already named {self.source}. Use another --name."
            )
        if feed and pactl.find(survey.sink_inputs, "Sink", feed.index):
            raise running  # a copy that cannot see our lock
        for token in {entry.fields[OWNER] for entry in left}:
            guard.remove_devices(token)
        return lock

    def _properties(self, description: str, *more: str) -> str:
        quoted = re.sub(r"""['"\\]""", r"\\\g<0>", description)
        listed = " ".join([f'device.description="{quoted}"', f"{OWNER}={self._token}", *more])
        return f"'{listed}'"


def _comes_true(condition: Callable[[Survey], object]) -> bool:
    """PipeWire answers before a device exists, and links it later still."""
    deadline = time.monotonic() + pactl.TIMEOUT_SECONDS
    while not condition(pactl.survey()):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
