"""What the audio threads tell of their work, for any thread to read."""

import math
from time import monotonic

import numpy as np
from numpy.typing import NDArray

LEVEL_SECONDS = 0.15  # a meter that follows syllables
AVERAGE_SECONDS = 2.0  # figures that hold still long enough to be read
# One stall shows as a flag, a gap and a splice, which are one dropout to the listener.
SAME_DROPOUT_SECONDS = 1.0
MOST_PLAUSIBLE_DELAY = 0.5  # a source without timing of its own reports years


class Meters:
    def __init__(self, rate: int) -> None:
        self.dropouts = 0
        self.input_power = self.output_power = 0.0
        self.mean_input_power = self.mean_output_power = 0.0
        self.load = 0.0
        self.input_delay = 0.0
        self._rate = rate
        self._last_dropout = -math.inf

    def count_dropout(self) -> None:
        now = monotonic()
        if now - self._last_dropout > SAME_DROPOUT_SECONDS:
            self.dropouts += 1
            self._last_dropout = now

    def measure(
        self, voice: NDArray[np.float32], cleaned: NDArray[np.float32], age: float, busy: float
    ) -> None:
        """Take in a block that the device calls `age` seconds old, and that took `busy` seconds."""
        seconds = len(voice) / self._rate
        quick, slow = min(seconds / LEVEL_SECONDS, 1), min(seconds / AVERAGE_SECONDS, 1)
        before = float(np.vdot(voice, voice)) / voice.size
        after = float(np.vdot(cleaned, cleaned)) / cleaned.size
        if math.isfinite(before):
            self.input_power += quick * (before - self.input_power)
            self.mean_input_power += slow * (before - self.mean_input_power)
        self.output_power += quick * (after - self.output_power)
        self.mean_output_power += slow * (after - self.mean_output_power)
        self.load += slow * (busy / seconds - self.load)
        delay = age if seconds < age < MOST_PLAUSIBLE_DELAY else seconds
        # It falls at once, or the backlog after a stall would show long after it was shed.
        self.input_delay = min(self.input_delay + quick * (delay - self.input_delay), delay)
