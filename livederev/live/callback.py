"""What runs on the audio thread. It never waits, prints, compiles or touches a file."""

import math
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.live.backlog import Backlog
from livederev.live.tap import Tap
from livederev.processor import Dereverberator

LEVEL_SECONDS = 0.15  # a meter that follows syllables
AVERAGE_SECONDS = 2.0  # figures that hold still long enough to be read
# One stall shows as flags, a backlog and a reopening, which are one dropout to the listener.
SAME_DROPOUT_SECONDS = 1.0


class Callback:
    """Outlives each stream, and with it the processor and what it has learned."""

    def __init__(self, processor: Dereverberator, picked: slice) -> None:
        self.processor = processor
        self.backlog = Backlog(processor.samplerate)
        self.tap: Tap | None = None
        self.muted = True  # until the stream is known to be on the right devices
        self.error: BaseException | None = None
        self.last_call = 0.0
        self.dropouts = 0
        self.input_power = self.output_power = 0.0
        self.mean_input_power = self.mean_output_power = 0.0
        self.load = 0.0
        self.device_delay = 0.0
        self._picked = picked
        self._stale_frames = 0
        self._last_dropout = -math.inf

    def __call__(
        self, heard: NDArray[np.float32], out: NDArray[np.float32], frames: int, at: Any, flags: Any
    ) -> None:
        out.fill(0)
        try:
            self.last_call = started = monotonic()
            if flags and self.backlog.settled:
                self.count_dropout()
            # Some sound systems give no times, but zeros.
            queue = at.currentTime - at.inputBufferAdcTime if at.inputBufferAdcTime else 0.0
            self.backlog.observe(started, frames, queue)
            if self.muted or self.error or not frames:
                return
            voice = heard[:, self._picked]
            cleaned = self.processor.process(voice)
            if self._stale_frames:
                cleaned[: self._stale_frames] = 0
                self._stale_frames = max(self._stale_frames - frames, 0)
            if cleaned.shape[1] == 1:
                out[:] = cleaned
            else:
                out[:, : cleaned.shape[1]] = cleaned[:, : out.shape[1]]
            if self.tap:
                self.tap.write(cleaned)
            delay = queue + max(at.outputBufferDacTime - at.currentTime, 0.0)
            self._meter(voice, cleaned, delay, monotonic() - started)
        except BaseException as error:  # PortAudio would print it and fall silent
            self.error = error
            out.fill(0)

    def mute_and_discard(self) -> None:
        """Never play what the processor still holds, which may come from the wrong microphone."""
        self.muted = True
        self._stale_frames = 3 * self.processor.latency_samples  # its delay and a window

    def count_dropout(self) -> None:
        now = monotonic()
        if now - self._last_dropout > SAME_DROPOUT_SECONDS:
            self.dropouts += 1
            self._last_dropout = now

    def _meter(
        self, voice: NDArray[np.float32], cleaned: NDArray[np.float32], delay: float, busy: float
    ) -> None:
        seconds = len(voice) / self.processor.samplerate
        quick, slow = min(seconds / LEVEL_SECONDS, 1), min(seconds / AVERAGE_SECONDS, 1)
        before, after = (float(np.vdot(block, block)) / block.size for block in (voice, cleaned))
        if math.isfinite(before):
            self.input_power += quick * (before - self.input_power)
            self.mean_input_power += slow * (before - self.mean_input_power)
        self.output_power += quick * (after - self.output_power)
        self.mean_output_power += slow * (after - self.mean_output_power)
        self.load += slow * (busy / seconds - self.load)
        self.device_delay += quick * (delay - self.device_delay)
