"""The one place that loads PortAudio, which the rest of the package does without."""

import atexit
import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any

from livederev.errors import LivederevError
from livederev.live.pactl import NOT_ANSWERING

# Each way. PortAudio's "low" is 8 ms on a sound server, which one slow time slice overruns; this
# doubles the margin and costs 5 to 10 ms. Sound cards opened directly keep their own "low".
SERVER_BUFFER_SECONDS = 0.016

_OPENING_SECONDS, _CLOSING_SECONDS = 4.0, 0.5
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
    """Open and start a stream."""
    sounddevice = load()

    def open_and_start() -> Any:
        stream = sounddevice.Stream(
            device=wiring.devices,
            samplerate=wiring.rate,
            channels=wiring.channels,
            dtype="float32",
            blocksize=0,  # a fixed size adds delay, and on sound servers garbles the output
            latency=wiring.buffer,
            callback=callback,
        )
        try:
            stream.start()
        except sounddevice.PortAudioError:
            stream.close(ignore_errors=True)
            raise
        return stream

    with _environment(wiring.environment):
        opening = _on_own_thread(open_and_start, _OPENING_SECONDS)
    if not opening.done():
        opening.add_done_callback(lambda late: None if late.exception() else close(late.result()))
        raise LivederevError(NOT_ANSWERING)
    try:
        return opening.result()
    except sounddevice.PortAudioError as error:
        raise LivederevError(
            f"cannot open the microphone and speaker: {error.args[0]}. "
            "Check that they are plugged in and not in use; `livederev devices` lists them."
        ) from None


def close(stream: Any) -> None:
    def abort_and_close() -> None:
        stream.abort(ignore_errors=True)
        stream.close(ignore_errors=True)

    _on_own_thread(abort_and_close, _CLOSING_SECONDS)


def _on_own_thread(call: Callable[[], Any], seconds: float) -> Future[Any]:
    """Make a call that may never return, and wait only so long for it.

    A frozen server blocks PortAudio until it thaws. One that dies while a recorded buffer is being
    read deadlocks libpulse for good, yet a new stream beside the stuck one works.
    """
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # an executor would wait for it at exit
    if not wait([outcome], seconds).done:
        abandon()
    return outcome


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
