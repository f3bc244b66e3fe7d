"""The one place that loads PortAudio, which the rest of the package does without."""

import atexit
import contextlib
import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError
from livederev.live.environment import opening_with

NOT_ANSWERING = "the sound system is not responding. If that lasts, restart it."
CLOSING_SECONDS = 0.5

_OPENING_SECONDS = 4.0
# In which a speaker is asked to take its sound. Each wakes a thread; longer ones blur the slack.
_PIECE_SECONDS = 0.008
# Only whole pieces of the margin outlast a stall: of 22 ms in pieces of 8, only 16. Where the
# microphone's own unevenness takes some of it too, they are shorter.
_PIECE_SECONDS_WHEN_UNEVEN = 0.004
# ALSA can have a deep buffer in small pieces. A speaker's then holds the largest margin, and a
# microphone's outlasts a stall. Elsewhere a deeper buffer means larger pieces, and more delay.
_ALSA_BUFFER_SECONDS, _OTHER_BUFFER_SECONDS = 0.2, 0.016
_ALSA_USUAL_PIECES = 4
_DRAINING_SECONDS, _DRAINING_TRIES = 0.03, 20
# PulseAudio can abort when a client leaves while its last sound is still passing through a monitor.
_LETTING_GO_SECONDS = 0.04

_Opened = TypeVar("_Opened")


@dataclass(frozen=True)
class Port:
    device: int
    rate: int
    channels: int


@dataclass(frozen=True)
class Wiring:
    """How to open a microphone and a speaker."""

    input: Port
    output: Port
    picked: tuple[int, ...]  # the input channels that are processed
    environment: dict[str, str] = field(default_factory=dict)  # read by libpulse while opening
    # The microphone's sound comes in odd amounts, so that a piece can be as late as it is long.
    uneven: bool = False
    in_cycles: bool = False  # one cycle of a server drives both


class Speaker:
    """An output stream that is written to, by one thread."""

    def __init__(self, stream: Any, port: Port) -> None:
        self.rate = port.rate
        self._stream, self._channels = stream, port.channels
        self._refusal = load().PortAudioError
        # PortAudio tells only the free room, and some systems start with none: wait for all of it.
        self._capacity: int = stream.write_available
        for _ in range(_DRAINING_TRIES):
            time.sleep(_DRAINING_SECONDS)
            before, self._capacity = self._capacity, stream.write_available
            if 0 < before == self._capacity:
                break

    def unplayed(self) -> float:
        """Seconds of sound that the device has not yet taken."""
        try:
            room: int = self._stream.write_available
        except self._refusal as error:
            raise _lost(error) from None
        self._capacity = max(self._capacity, room)
        return (self._capacity - room) / self.rate

    def write(self, block: NDArray[np.float32]) -> bool:
        """Return whether the device had run dry. One channel goes to all of its channels."""
        if block.shape[1] != self._channels:
            narrow, block = block, np.zeros((len(block), self._channels), np.float32)
            filled = self._channels if narrow.shape[1] == 1 else narrow.shape[1]
            block[:, :filled] = narrow[:, : self._channels]
        try:
            return bool(self._stream.write(block))
        except self._refusal as error:
            raise _lost(error) from None

    def close(self) -> None:
        self._stream.abort(ignore_errors=True)
        time.sleep(_LETTING_GO_SECONDS)
        _abort_and_close(self._stream)


def _lost(error: Exception) -> LivederevError:
    return LivederevError(f"the speaker failed: {error.args[0]}. Check its plug.")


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


def start(wiring: Wiring, callback: Any, piece_frames: int) -> tuple[Any, Speaker]:
    """Start the microphone's stream, which hands `callback` its pieces, and the speaker's."""
    sounddevice = load()

    def open_both() -> tuple[Any, Speaker]:
        with contextlib.ExitStack() as undo:
            # First, as on PipeWire it brings the clock for both. A stream that is already playing
            # when its clock changes is often a cycle late for good, and does not tell.
            microphone = _open(
                sounddevice.RawInputStream, wiring.input, piece_frames, callback, undo
            )
            seconds = _PIECE_SECONDS_WHEN_UNEVEN if wiring.uneven else _PIECE_SECONDS
            piece = round(seconds * wiring.output.rate)
            output = _open(sounddevice.RawOutputStream, wiring.output, piece, None, undo)
            speaker = Speaker(output, wiring.output)
            undo.pop_all()
        return microphone, speaker

    def close_both(streams: tuple[Any, Speaker]) -> None:
        _abort_and_close(streams[0])
        streams[1].close()

    return _in_time(open_both, close_both, wiring.environment, "the microphone and speaker")


def start_input(port: Port, callback: Any, piece_frames: int) -> Any:
    """Start the stream of the input that carries the loudspeaker's sound."""

    def open_one() -> Any:
        with contextlib.ExitStack() as undo:
            stream = _open(load().RawInputStream, port, piece_frames, callback, undo)
            undo.pop_all()
        return stream

    return _in_time(open_one, _abort_and_close, {}, "the loudspeaker's input")


def _in_time(
    opening: Callable[[], _Opened],
    closing: Callable[[_Opened], None],
    environment: dict[str, str],
    what: str,
) -> _Opened:
    """Return what `opening` opens. If that takes too long, it is closed whenever it comes."""

    def close_late(late: Future[_Opened]) -> None:
        if not late.exception():
            closing(late.result())

    with opening_with(environment):  # which also guards ALSA's count of pieces
        outcome: Future[_Opened] = _on_own_thread(opening, _OPENING_SECONDS)
    if not outcome.done():
        outcome.add_done_callback(close_late)
        raise LivederevError(NOT_ANSWERING)
    try:
        return outcome.result()
    except load().PortAudioError as error:
        raise LivederevError(
            f"cannot open {what}: {error.args[0]}. Check that all is plugged in and not in use; "
            "`livederev devices` lists the devices."
        ) from None


def _open(kind: Any, port: Port, piece: int, callback: Any, undo: contextlib.ExitStack) -> Any:
    with _buffer_in_pieces(port, piece) as seconds:
        stream = kind(
            device=port.device,
            samplerate=port.rate,
            channels=port.channels,
            dtype="float32",
            blocksize=piece,
            latency=seconds,
            callback=callback,
        )
    undo.callback(_abort_and_close, stream)
    stream.start()
    return stream


@contextlib.contextmanager
def _buffer_in_pieces(port: Port, piece: int) -> Iterator[float]:
    """Yield the latency to ask for, so that the device moves `piece` frames at a time."""
    sounddevice = load()
    system = sounddevice.query_hostapis(sounddevice.query_devices(port.device)["hostapi"])
    if system["name"] != "ALSA":
        yield _OTHER_BUFFER_SECONDS
        return
    # From PortAudio's pa_linux_alsa.h, which sounddevice does not wrap.
    set_pieces = ctypes.CDLL(sounddevice._libname).PaAlsa_SetNumPeriods
    pieces = round(_ALSA_BUFFER_SECONDS * port.rate / piece)
    set_pieces(pieces)
    try:
        yield (pieces - 1) * piece / port.rate  # PortAudio adds one
    finally:
        set_pieces(_ALSA_USUAL_PIECES)


def is_running(stream: Any) -> bool:
    try:
        return bool(stream.active)
    except load().PortAudioError:
        return False


def close(stream: Any) -> None:
    _on_own_thread(lambda: _abort_and_close(stream), CLOSING_SECONDS)


def _abort_and_close(stream: Any) -> None:
    stream.abort(ignore_errors=True)
    stream.close(ignore_errors=True)


def rescan() -> None:
    """Have PortAudio list the devices afresh, which it does only when it starts.

    Restarting it would free every open stream, so while this process has one, nothing is done.
    """
    sounddevice = load()
    if any(not stream.closed for stream in _instances_of(sounddevice._StreamBase)):
        return
    try:
        if sounddevice._initialized:
            sounddevice._terminate()
        sounddevice._initialize()
    except sounddevice.PortAudioError as error:
        raise LivederevError(f"PortAudio cannot restart: {error.args[0]}.") from None


def _instances_of(base: type) -> list[Any]:
    """sounddevice keeps no list of its streams, and the program around us may have its own."""
    kinds = [base]
    for kind in kinds:
        kinds += kind.__subclasses__()
    frozen = gc.get_freeze_count()
    if frozen:  # what is frozen is not searched
        gc.collect()  # or this moment's garbage would be frozen with it
        gc.unfreeze()
    found = [thing for thing in gc.get_referrers(*kinds) if type(thing) in kinds]
    if frozen:
        gc.freeze()
    return found


def _on_own_thread(call: Callable[[], Any], seconds: float) -> Future[Any]:
    """Make a call that may never return, and wait only so long for it.

    A frozen server blocks PortAudio until it thaws. One that dies while a recorded buffer is being
    read deadlocks libpulse for good, yet a new stream beside the stuck one works.
    """
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            join_com()
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # an executor would wait for it at exit
    if not wait([outcome], seconds).done:
        abandon()
    return outcome


def join_com() -> None:
    """WASAPI refuses a thread that has not, and PortAudio sees only to the one that loaded it."""
    if sys.platform == "win32":
        ctypes.windll.ole32.CoInitializeEx(None, 0)


def abandon() -> None:
    """Let Python exit although a stream is stuck, which sounddevice would otherwise wait for."""
    atexit.unregister(load()._exit_handler)
