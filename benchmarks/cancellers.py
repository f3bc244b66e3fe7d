"""Our echo canceller and its peers as a call stack drives them: 10 ms of 16-bit PCM at a time."""

import collections
import ctypes
import functools
import weakref
from collections.abc import Callable

import numpy as np
import pyaec
from livekit import rtc
from numpy.typing import NDArray

from livederev import Config, Dereverberator

Frame = NDArray[np.int16]
Stage = Callable[[Frame, Frame], Frame]
"""From the microphone's frame and the loudspeaker's, to the cleaned one."""
Builder = Callable[[int], Stage]
"""Takes the sample rate."""

FRAMES_A_SECOND = 100  # WebRTC takes no other length
SPEEX_TAIL_SECONDS = 0.4
FRAMES_TO_THE_APP = 3  # in a virtual microphone's buffers, beyond our own delay


def untouched(_rate: int) -> Stage:
    return lambda heard, _played: heard


def ours(rate: int) -> Stage:
    return Dereverberator(rate, config=Config(cancel_echo=True, depth=0.5)).process


def webrtc(rate: int, echo: bool = True, noise: bool = False) -> Stage:
    module = rtc.AudioProcessingModule(echo_cancellation=echo, noise_suppression=noise)

    def framed(samples: Frame) -> rtc.AudioFrame:
        return rtc.AudioFrame(bytearray(samples), rate, 1, len(samples))

    def process(heard: Frame, played: Frame) -> Frame:
        if echo:
            module.process_reverse_stream(framed(played))
        module.process_stream(frame := framed(heard))
        return np.frombuffer(frame.data, np.int16)

    return process


def speex(rate: int) -> Stage:
    """With its preprocessor. pyaec's class copies through lists, which would be timed too."""
    size, samples = rate // FRAMES_A_SECOND, ctypes.POINTER(ctypes.c_int16)
    state = pyaec.lib.AecNew(size, round(SPEEX_TAIL_SECONDS * rate), rate, True)

    def process(heard: Frame, played: Frame) -> Frame:
        out = np.empty(size, np.int16)
        pointers = (frame.ctypes.data_as(samples) for frame in (heard, played, out))
        pyaec.lib.AecCancelEcho(state, *pointers, size)
        return out

    weakref.finalize(process, pyaec.lib.AecDestroy, state)
    return process


def ours_ahead_of(app: Builder) -> Builder:
    def build(rate: int) -> Stage:
        first, second = ours(rate), app(rate)
        silence = np.zeros(rate // FRAMES_A_SECOND, np.int16)
        on_the_way = collections.deque([silence] * FRAMES_TO_THE_APP)

        def process(heard: Frame, played: Frame) -> Frame:
            on_the_way.append(first(heard, played))
            return second(on_the_way.popleft(), played)

        return process

    return build


_whole_app = functools.partial(webrtc, noise=True)
_apps_suppressor = functools.partial(webrtc, echo=False, noise=True)
YARDSTICK = "WebRTC's canceller"
SYSTEMS: dict[str, Builder] = {
    "The microphone": untouched,
    "Speex, 400 ms": speex,
    YARDSTICK: webrtc,
    "The app: that, and its noise suppressor": _whole_app,
    "livederev, `--depth 0.5`": ours,
    "livederev, then the app's noise suppressor": ours_ahead_of(_apps_suppressor),
    "livederev, then the whole app": ours_ahead_of(_whole_app),
}


def as_frames(audio: NDArray[np.floating], rate: int) -> Frame:
    """(frames, samples), padded with silence."""
    size = rate // FRAMES_A_SECOND
    steps = np.rint(np.pad(audio, (0, -len(audio) % size)) * 2**15).clip(-(2**15), 2**15 - 1)
    return steps.astype(np.int16).reshape(-1, size)
