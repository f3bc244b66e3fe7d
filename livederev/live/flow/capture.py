"""The microphone's callback. It never waits, prints, compiles or touches a file."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.live.flow.meters import Meters
from livederev.live.flow.tap import Tap
from livederev.processor import Dereverberator

# Each call finds the caches cold, which costs four times what cleaning a hop does. So the blocks
# are two hops long, unless the user has asked for less delay.
LONGEST_BLOCK_SECONDS = 0.016


class Capture:
    """Outlives each stream, and with it the processor and what it has learned."""

    def __init__(self, processor: Dereverberator, picked: slice) -> None:
        self.processor = processor
        self.meters = Meters(processor.samplerate)
        seconds = min(processor.config.latency_ms / 2000, LONGEST_BLOCK_SECONDS)
        self.block_frames = round(seconds * processor.samplerate)
        self.send: Callable[[NDArray[np.float32]], None] = lambda _: None
        self.tap: Tap | None = None
        self.muted = True  # until the streams are known to be on the right devices
        self.error: BaseException | None = None
        self.last_call = 0.0
        self._picked = picked
        self._stale_frames = 0

    def __call__(self, heard: NDArray[np.float32], frames: int, at: Any, flags: Any) -> None:
        try:
            self.last_call = started = monotonic()
            if self.error or not frames:
                return
            voice = heard[:, self._picked]
            if self.muted:
                self.send(np.zeros_like(voice))  # playback finds its pace meanwhile
                return
            cleaned = self.processor.process(voice)
            if self._stale_frames:
                cleaned[: self._stale_frames] = 0
                self._stale_frames = max(self._stale_frames - frames, 0)
            if self.tap:
                self.tap.write(cleaned)
            if flags:
                self.meters.count_dropout()
            # Some sound systems give no times, but zeros.
            age = at.currentTime - at.inputBufferAdcTime if at.inputBufferAdcTime else 0.0
            self.meters.measure(voice, cleaned, age, monotonic() - started)
            self.send(cleaned)  # last, or the thread that it wakes would wait for the GIL
        except BaseException as error:  # PortAudio would print it and fall silent
            self.error = error

    def mute_and_discard(self) -> None:
        """Never play what the processor still holds, which may come from the wrong microphone."""
        self.muted = True
        self._stale_frames = 3 * self.processor.latency_samples  # its delay and a window
