"""The route into a virtual microphone: a null sink, and a source that repeats its monitor."""

import contextlib
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from pathlib import Path

from livederev.errors import LivederevError
from livederev.live import devices, guard, pactl
from livederev.live.guard import OWNER
from livederev.live.routes import Request, ServerRoute

MAX_NAME_LENGTH = 64

_CABLES = {"darwin": ("BlackHole", "BlackHole"), "win32": ("VB-Cable", '"CABLE Input"')}
# PulseAudio times a null sink in whole microseconds, rounded down. At 48 kHz it therefore runs some
# hundred ppm fast, drains our buffer and leaves gaps. At this rate a frame is exactly 20 of them.
_EXACT_RATE = 50_000
_HANDOVER_SECONDS = 1.5  # for the guard of a copy that has just ended to finish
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


class VirtualMicRoute(ServerRoute):
    def __init__(self, source: str | None, name: str, input_channel: int | None) -> None:
        _require_server()
        self._pipewire = pactl.is_pipewire()
        self._id, self._token = identifier(name), secrets.token_hex(8)
        self._label = name.translate(_LOOK_ALIKES) if self._pipewire else name
        self._guard: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()

        sink = f"{self._id}.feed"
        own = (self._id, f"{sink}.monitor")
        others = [device for device in devices.of_server("microphone") if device.name not in own]
        self._lock = self._claim_name(sink)
        microphone = devices.choose(others, source, "microphone", "--source")
        super().__init__(microphone, sink, self._label, Request(input_channel=input_channel))

    def prepare(self) -> None:
        # Before the microphone is looked for, so that apps keep their device while it is away.
        if not self._devices_exist() and not self._closed.is_set():
            self._create_devices()
        super().prepare()

    def verify(self) -> None:
        if not self._devices_exist():
            raise LivederevError("the virtual microphone was removed, and is being made again.")
        super().verify()

    def close(self) -> None:
        self._closed.set()
        super().close()
        if self._guard and self._guard.stdin:
            # The guard would do it, but it may have been signalled along with us.
            with contextlib.suppress(LivederevError):
                guard.remove_devices(self._token, timeout=1)
            self._guard.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._guard.wait(0.5)
        os.close(self._lock)

    def _claim_name(self, sink: str) -> int:
        """Take the lock on this name, and clear what a holder that died with its guard left."""
        import fcntl

        server = zlib.crc32(pactl.info().get("Server String", "").encode())
        folder = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
        path = Path(folder, f"livederev-{os.getuid()}-{server:08x}-{self._id}.lock")
        lock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        running = LivederevError(
            f"a virtual microphone named {self._label} is already running. "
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

        sinks = [entry for entry in pactl.entries("sinks") if entry.fields["Name"] == sink]
        sources = [entry for entry in pactl.entries("sources") if entry.fields["Name"] == self._id]
        if any(OWNER not in entry.fields for entry in sinks + sources):
            raise LivederevError(f"another device is already named {self._id}. Use another --name.")
        fed = {entry.fields["Sink"] for entry in pactl.entries("sink-inputs")}
        if any(entry.index in fed for entry in sinks):  # by a copy that cannot see our lock
            raise running
        for token in {entry.fields[OWNER] for entry in sinks + sources}:
            guard.remove_devices(token)
        return lock

    def _devices_exist(self) -> bool:
        """The sink shows by its monitor."""
        sources = pactl.entries("sources")
        names = {e.fields["Name"] for e in sources if e.fields.get(OWNER) == self._token}
        return self._id in names and any(e.fields["Name"] == self._monitor for e in sources)

    @property
    def _monitor(self) -> str:
        return f"{self._sink}.monitor"

    def _create_devices(self) -> None:
        if self._guard is None or self._guard.poll() is not None:
            self._guard = subprocess.Popen(
                [sys.executable, "-m", guard.__name__, self._token],
                cwd=Path(guard.__file__).parents[2],  # where this very package is found
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[self._lock],  # the name stays taken until the devices are gone
                start_new_session=True,  # so that it outlives the terminal
            )
        guard.remove_devices(self._token)  # half of them may be left
        form = ("format=float32le", "channels=1", "channel_map=mono")
        pactl.run(
            "load-module",
            "module-null-sink",
            f"sink_name={self._sink}",
            *form,
            # Otherwise PulseAudio renders an idle sink 2 s ahead.
            *(() if self._pipewire else ("norewinds=1",)),
            f"rate={self.wiring.rate if self._pipewire else _EXACT_RATE}",
            # The lowest priority, so that PipeWire never makes it the default speaker.
            f"sink_properties={self._properties(f'Feed of {self._label}', 'priority.session=0')}",
        )
        self._wait_for(self._monitor)
        pactl.run(
            "load-module",
            "module-remap-source",
            f"master={self._monitor}",
            f"source_name={self._id}",
            f"rate={self.wiring.rate}",
            *form,
            f"source_properties={self._properties(self._label)}",
        )
        self._wait_for(self._id)

    def _properties(self, description: str, *more: str) -> str:
        quoted = re.sub(r"""['"\\]""", r"\\\g<0>", description)
        listed = " ".join([f'device.description="{quoted}"', f"{OWNER}={self._token}", *more])
        return f"'{listed}'"

    @staticmethod
    def _wait_for(source: str) -> None:
        """PipeWire answers before the device exists."""
        deadline = time.monotonic() + pactl.TIMEOUT_SECONDS
        while all(entry.fields["Name"] != source for entry in pactl.entries("sources")):
            if time.monotonic() > deadline:
                raise LivederevError(f"the sound server did not create {source}. Restart it.")
            time.sleep(0.02)


def _require_server() -> None:
    if sys.platform in _CABLES:
        cable, device = _CABLES[sys.platform]
        raise LivederevError(
            f"virtual-mic needs Linux. Here, install {cable}, run `livederev live --output-device "
            f"{device}`, and choose {cable} as the microphone in your call."
        )
    if devices.uses_server():
        return
    if not shutil.which("pactl"):
        raise LivederevError(
            "virtual-mic needs pactl. Install pulseaudio-utils (Debian, Ubuntu, Fedora) or "
            "libpulse (Arch); it serves PipeWire too."
        )
    raise LivederevError(
        "no sound server is running. Start PulseAudio, or PipeWire with pipewire-pulse."
    )
