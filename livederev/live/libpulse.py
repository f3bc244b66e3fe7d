"""Records one source of a sound server through libpulse itself, with no thread of its own.

Whoever calls `read` drives the connection, and never waits for it. So the sound is as prompt as the
server makes it, and nothing more is woken. Nor can the server move this stream: one opened through
PortAudio goes to a microphone when its speaker is unplugged.
"""

import ctypes
import functools
import sys
import time
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_int, c_size_t, c_uint8, c_uint32, c_void_p

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError
from livederev.live.environment import opening_with

_LIBRARY = "libpulse.so.0"
_OPENING_SECONDS, _POLLING_SECONDS = 2.0, 0.002
_BUFFER_SECONDS = 2  # what the server keeps for us through a stall
_MOST_TURNS = 200  # of the connection in one `read`; a longer backlog is left for the next
# From libpulse's def.h, sample.h and channelmap.h.
_FLOAT32 = 5 if sys.byteorder == "little" else 6
_NO_AUTOSPAWN, _DONT_MOVE, _ADJUST_LATENCY, _START_UNMUTED = 0x1, 0x200, 0x2000, 0x10000
_CONTEXT_READY, _STREAM_READY = 4, 2  # lower states come before these, and higher ones are ends
_MOST_CHANNELS = 32


class _SampleSpec(ctypes.Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", c_uint8))


class _ChannelMap(ctypes.Structure):
    _fields_ = (("channels", c_uint8), ("map", c_int * _MOST_CHANNELS))


class _BufferAttr(ctypes.Structure):
    _fields_ = tuple(
        (name, c_uint32) for name in ("maxlength", "tlength", "prebuf", "minreq", "fragsize")
    )


_SIGNATURES = {  # the result, then the arguments
    "pa_channel_map_parse": (c_void_p, c_void_p, c_char_p),
    "pa_context_connect": (c_int, c_void_p, c_char_p, c_int, c_void_p),
    "pa_context_disconnect": (None, c_void_p),
    "pa_context_errno": (c_int, c_void_p),
    "pa_context_get_state": (c_int, c_void_p),
    "pa_context_new": (c_void_p, c_void_p, c_char_p),
    "pa_context_unref": (None, c_void_p),
    "pa_mainloop_free": (None, c_void_p),
    "pa_mainloop_get_api": (c_void_p, c_void_p),
    "pa_mainloop_iterate": (c_int, c_void_p, c_int, c_void_p),
    "pa_mainloop_new": (c_void_p,),
    "pa_stream_connect_record": (c_int, c_void_p, c_char_p, c_void_p, c_int),
    "pa_stream_drop": (c_int, c_void_p),
    "pa_stream_get_device_index": (c_uint32, c_void_p),
    "pa_stream_get_state": (c_int, c_void_p),
    "pa_stream_new": (c_void_p, c_void_p, c_char_p, c_void_p, c_void_p),
    "pa_stream_peek": (c_int, c_void_p, POINTER(c_void_p), POINTER(c_size_t)),
    "pa_stream_unref": (None, c_void_p),
    "pa_strerror": (c_char_p, c_int),
}


@functools.cache
def _load(loader: type[ctypes.CDLL]) -> ctypes.CDLL:
    try:
        library = loader(_LIBRARY)
    except OSError:
        raise LivederevError(
            f"{_LIBRARY} is missing. Install libpulse0 (Debian, Ubuntu), pulseaudio-libs (Fedora) "
            "or libpulse (Arch)."
        ) from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class ServerRecording:
    """A `Recording` of the channels that the server calls `positions`."""

    def __init__(
        self,
        source: str,
        rate: int,
        positions: tuple[str, ...],
        piece_seconds: float,
        environment: dict[str, str],
    ) -> None:
        self.failed = False
        self._channels = len(positions)
        # Opening reads files, so it lets go of the GIL. Reading is brief, and keeps it.
        self._pulse, self._holding_gil = _load(ctypes.CDLL), _load(ctypes.PyDLL)
        self._loop = self._pulse.pa_mainloop_new()
        self._context = self._stream = None
        try:
            with opening_with(environment):
                self._connect(source, rate, positions, piece_seconds)
        except BaseException:
            self.close()
            raise
        self._device = self._pulse.pa_stream_get_device_index(self._stream)

    def read(self) -> NDArray[np.float32] | None:
        pulse, stream = self._holding_gil, self._stream
        for _ in range(_MOST_TURNS):
            if pulse.pa_mainloop_iterate(self._loop, False, None) <= 0:
                break
        if pulse.pa_stream_get_device_index(stream) != self._device:  # an ended stream has none
            self.failed = True
            return None
        sound, data, size = bytearray(), c_void_p(), c_size_t()
        while pulse.pa_stream_peek(stream, data, size) == 0 and size.value:
            sound += ctypes.string_at(data, size.value) if data else bytes(size.value)  # a hole
            pulse.pa_stream_drop(stream)
        return np.frombuffer(sound, np.float32).reshape(-1, self._channels)

    def close(self) -> None:
        if self._context:
            self._pulse.pa_context_disconnect(self._context)
            if self._stream:
                self._pulse.pa_stream_unref(self._stream)
            self._pulse.pa_context_unref(self._context)
        self._pulse.pa_mainloop_free(self._loop)

    def _connect(
        self, source: str, rate: int, positions: tuple[str, ...], piece_seconds: float
    ) -> None:
        pulse, deadline = self._pulse, time.monotonic() + _OPENING_SECONDS
        self._context = pulse.pa_context_new(pulse.pa_mainloop_get_api(self._loop), b"livederev")
        if not self._context:
            raise LivederevError("libpulse cannot start. Check the sound system.")
        self._require(pulse.pa_context_connect(self._context, None, _NO_AUTOSPAWN, None) == 0)
        self._await(lambda: pulse.pa_context_get_state(self._context) - _CONTEXT_READY, deadline)

        form, places = _SampleSpec(_FLOAT32, rate, len(positions)), _ChannelMap()
        self._require(pulse.pa_channel_map_parse(byref(places), ",".join(positions).encode()))
        self._stream = pulse.pa_stream_new(self._context, b"Echo", byref(form), byref(places))
        self._require(self._stream)
        frame = len(positions) * ctypes.sizeof(ctypes.c_float)
        sizes = _BufferAttr(
            maxlength=_BUFFER_SECONDS * rate * frame, fragsize=round(piece_seconds * rate) * frame
        )
        flags = _DONT_MOVE | _ADJUST_LATENCY | _START_UNMUTED
        self._require(
            pulse.pa_stream_connect_record(self._stream, source.encode(), byref(sizes), flags) == 0
        )
        self._await(lambda: pulse.pa_stream_get_state(self._stream) - _STREAM_READY, deadline)

    def _await(self, beyond_ready: Callable[[], int], deadline: float) -> None:
        while beyond_ready() < 0:
            if time.monotonic() > deadline:
                raise LivederevError("the sound server does not open the loudspeaker's stream.")
            if self._pulse.pa_mainloop_iterate(self._loop, False, None) <= 0:
                time.sleep(_POLLING_SECONDS)
        self._require(beyond_ready() == 0)

    def _require(self, success: object) -> None:
        if not success:
            reason = self._pulse.pa_strerror(self._pulse.pa_context_errno(self._context)).decode()
            raise LivederevError(f"the sound server refused the loudspeaker's stream: {reason}.")
