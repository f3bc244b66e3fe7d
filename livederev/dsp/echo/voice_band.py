"""The bins in which the canceller's decisions are taken. They are the same at every rate."""

import numpy as np

from livederev.dsp.kernel import Singles, kernel

FIRST_BIN, END_BIN = 4, 128  # 125 Hz to 4 kHz, where a voice has its power
BINS = END_BIN - FIRST_BIN


@kernel
def voice_power(power: Singles) -> float:
    """sum(power[k]) over those bins"""
    total = np.float32(0)
    for k in range(FIRST_BIN, END_BIN):
        total += power[k]
    return float(total)
