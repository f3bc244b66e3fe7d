"""What a panel shows of the canceller: how much echo goes, and how late it comes."""

import math

import numpy as np

from livederev.dsp.echo.taps import Taps
from livederev.dsp.kernel import Doubles, kernel

RATE = 0.008  # per hop: a second of the far end's talk
HEARD, LEFT = 0, 1
TILES = slice(1, 13)  # 250 to 3250 Hz


def create() -> Doubles:
    return np.zeros(2)


@kernel
def add(powers: Doubles, heard: float, left: float) -> None:
    """For frames in which only the far end talks: in others, the echo cannot be told apart."""
    powers[HEARD] += RATE * (heard - powers[HEARD])
    powers[LEFT] += RATE * (left - powers[LEFT])


def removed_db(powers: Doubles) -> float:
    heard, left = powers
    return 10 * math.log10(heard / left) if heard > left > 0 else 0.0


def strongest_tap(state: Taps) -> int:
    return int(np.argmax(np.square(state.taps[:, TILES]).sum(axis=(0, 1, 3))))
