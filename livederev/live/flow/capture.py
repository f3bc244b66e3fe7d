"""The microphone's callback. It never waits, prints, compiles or touches a file."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.live.flow.meters import Meters
from livederev.live.flow.tap import Tap
from livederev.live.portaudio import Wiring
from livederev.processor import LiveDereverberator

# Each block finds the caches cold, which costs several times what cleaning a hop does. So it is
# two hops long, unless the user has asked for less delay. One hop would be 8 ms sooner, for a
# third more of the whole process's time.
LONGEST_BLOCK_SECONDS = 0.016


class Capture:
    """Outlives each stream, and with it the processor and what it has learned."""

    def __init__(self, processor: LiveDereverberator, wiring: Wiring) -> None:
        self.processor = processor
        self.meters = Meters(processor.samplerate)
        self.send: Callable[[NDArray[np.float32]], None] = lambda _: None
        self.played: Callable[[], NDArray[np.float32] | None] = lambda: None  # by the loudspeaker
        self.tap: Tap | None = None
        self.muted = True  # until the streams are known to be on the right devices
        self.error: BaseException | None = None
        self.last_call = 0.0

        seconds = min(processor.config.latency_ms / 2000, LONGEST_BLOCK_SECONDS)
        frames = processor.hop * max(round(seconds * processor.samplerate / processor.hop), 1)
        self.piece_frames = frames // 2 if wiring.uneven and frames % 2 == 0 else frames
        self._block = np.zeros((frames, wiring.input.channels), np.float32)
        self._bytes, self._picked = self._block.data.cast("B"), np.array(wiring.picked)
        self._filled = self._stale_frames = 0

    def __call__(self, piece: Any, frames: int, at: Any, flags: Any) -> None:
        """`piece` is a buffer of `piece_frames` interleaved frames."""
        try:
            self.last_call = monotonic()
            if flags and not self.muted:
                self.meters.count_dropout()
            end = self._filled + len(piece)
            self._bytes[self._filled : end] = piece
            self._filled = end % len(self._bytes)
            if not (self._filled or self.error):
                played = self.played()  # also while muted, or it would pile up
                # Silence while muted, so that playback finds its pace meanwhile.
                shape = (len(self._block), self.processor.out_channels)
                self.send(np.zeros(shape, np.float32) if self.muted else self._clean(played, at))
        except BaseException as error:  # PortAudio would print it and fall silent
            self.error = error

    def mute_and_discard(self) -> None:
        """Never play what the processor still holds, which may come from the wrong microphone."""
        self.muted = True
        self._stale_frames = self.processor.echo_samples

    def _clean(self, played: NDArray[np.float32] | None, at: Any) -> NDArray[np.float32]:
        voice = self._block.take(self._picked, axis=1)
        cleaned = self.processor.process(voice, played)
        if self._stale_frames:
            cleaned[: self._stale_frames] = 0
            self._stale_frames = max(self._stale_frames - len(cleaned), 0)
        if self.tap:
            self.tap.write(cleaned)
        # Some sound systems give no times, but zeros.
        age = at.currentTime - at.inputBufferAdcTime if at.inputBufferAdcTime else 0.0
        self.meters.measure(voice, cleaned, age, monotonic() - self.last_call)
        return cleaned
