"""Brings the sound to a level that the model knows. The gain is undone after it.

DeepFilterNet3 takes speech 10 dB under the usual level for partly noise, and 30 dB under it for
nothing else. Many microphones are that quiet.
"""

import math

import numpy as np

from livederev.dsp.jit import Doubles

# Powers of blocks of 10 ms, and rates per block. While the loudest lie between these two, as those
# of speech at -26 dBFS do, the gain holds still: each change unsettles the model for a moment.
LOW, HIGH = 10**-1.6, 10**-0.4
RISE = 10 ** (0.6 / 20)
MAX_GAIN = 300.0
PEAK_DECAY = 0.995  # 2 dB in a second of speech, to get over a bang
# Only what stands 15 dB above the background moves the gain up, so a pause does not.
ABOVE_FLOOR = 30.0
FLOOR_RISE = 1.01  # 4 dB a second
SILENT_POWER = 1e-14


class Leveller:
    def __init__(self, block: int) -> None:
        self._ramp = np.arange(1, block + 1) / block
        self._gain, self._peak, self._floor = 1.0, 0.0, math.inf

    def follow(self, block: Doubles, gains: Doubles) -> None:
        """Fill `gains` with an amplitude for each sample of `block`; both are (block,)."""
        power, gain = float(np.square(block).mean()) + SILENT_POWER, self._gain
        self._floor = min(self._floor * FLOOR_RISE, power)
        if power > ABOVE_FLOOR * self._floor:
            self._peak = max(self._peak * PEAK_DECAY, power)
            if self._peak * gain**2 < LOW:
                gain = min(gain * RISE, MAX_GAIN)
        gain = min(gain, math.sqrt(HIGH / power))
        gains[:] = self._gain * (gain / self._gain) ** self._ramp
        self._gain = gain
