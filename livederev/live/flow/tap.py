"""Carries sound from an audio callback to another thread, without a lock."""

import numpy as np
from numpy.typing import NDArray


class Tap:
    """A ring with one writer and one reader. Each moves only its own count."""

    def __init__(self, frames: int, channels: int) -> None:
        self._ring = np.zeros((frames, channels), np.float32)
        self._written = self._read = 0
        self.lost_frames = 0

    def write(self, block: NDArray[np.float32]) -> None:
        """Thread: audio. A block that does not fit is dropped, and counted."""
        size = len(self._ring)
        if self._written + len(block) - self._read > size:
            self.lost_frames += len(block)
            return
        start = self._written % size
        wrap = min(len(block), size - start)
        self._ring[start : start + wrap] = block[:wrap]
        self._ring[: len(block) - wrap] = block[wrap:]
        self._written += len(block)

    def read(self) -> NDArray[np.float32]:
        """All that was written since the last read."""
        end = self._written
        block = self._ring.take(np.arange(self._read, end) % len(self._ring), axis=0)
        self._read = end
        return block
