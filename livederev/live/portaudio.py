"""The one place that loads PortAudio, which the rest of the package does without."""

import atexit
import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from livederev.errors import LivederevError

# Each way. PortAudio's "low" is 8 ms on a sound server, which one slow time slice overruns; this
# doubles the margin and costs 5 to 10 ms. Sound cards opened directly keep their own "low".
SERVER_BUFFER_SECONDS = 0.016

_environment_lock = threading.Lock()


@dataclass(frozen=True)
class Wiring:
    """How to open a duplex stream. Pairs are (input, output)."""

    devices: tuple[int, int]
    rate: int
    channels: tuple[int, int]
    picked: slice  # the input channels that are processed
    buffer: float | str = "low"
    environment: dict[str, str] = field(default_factory=dict)  # read by libpulse while opening


def load() -> Any:
    """Return the sounddevice module."""
    try:
        import sounddevice
    except OSError:
        raise LivederevError(
            "live sound needs the PortAudio library, which is missing. Install libportaudio2 "
            "(Debian, Ubuntu) or portaudio (Fedora, Arch, Homebrew)."
        ) from None
    except Exception as error:  # its own error type, which cannot be named without the module
        raise LivederevError(f"PortAudio cannot start: {error}. Check the sound system.") from None
    return sounddevice


def start(wiring: Wiring, callback: Any) -> Any:
    """Open and start a stream. Like `close`, this blocks for as long as a server is frozen."""
    sounddevice = load()
    stream = None
    try:
        with _environment(wiring.environment):
            stream = sounddevice.Stream(
                device=wiring.devices,
                samplerate=wiring.rate,
                channels=wiring.channels,
                dtype="float32",
                blocksize=0,  # a fixed size adds delay, and on sound servers garbles the output
                latency=wiring.buffer,
                callback=callback,
            )
            stream.start()
    except sounddevice.PortAudioError as error:
        if stream is not None:
            close(stream)
        raise LivederevError(
            f"cannot open the microphone and speaker: {error.args[0]}. "
            "Check that they are plugged in and not in use; `livederev devices` lists them."
        ) from None
    return stream


def close(stream: Any) -> None:
    stream.abort(ignore_errors=True)
    stream.close(ignore_errors=True)


def abandon() -> None:
    """Let Python exit although a stream is stuck, which sounddevice would otherwise wait for."""
    atexit.unregister(load()._exit_handler)


@contextlib.contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    with _environment_lock:
        before = {name: os.environ[name] for name in values if name in os.environ}
        os.environ.update(values)
        try:
            yield
        finally:
            for name in values:
                del os.environ[name]
            os.environ.update(before)
