"""A program that tries a fresh library on decaying bursts of noise, before anything is installed.

Its argument is a folder in which `engine.choice` finds that library.
"""

import sys

import numpy as np

from livederev.processor import dereverberate

RATE = 48_000
BURST_SECONDS, RT60 = 0.5, 1.0
ONSET_SECONDS, TAIL_SECONDS = 0.02, 0.15  # into a burst
# Of power. A working engine keeps about 0.99 of the onsets, and 0.54 of the tails.
MIN_ONSET_SHARE, MAX_TAIL_SHARE = 0.9, 0.7


def dereverberates() -> bool:
    seconds = np.arange(3 * RATE) / RATE % BURST_SECONDS
    sound = np.random.default_rng(0).normal(0, 0.1, len(seconds)) * 1e-3 ** (seconds / RT60)
    cleaned = dereverberate(sound, RATE)
    onset, tail = (
        np.var(cleaned[part]) / np.var(sound[part])
        for part in (seconds < ONSET_SECONDS, seconds > TAIL_SECONDS)
    )
    return bool(onset > MIN_ONSET_SHARE and tail < MAX_TAIL_SHARE)


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    if not dereverberates():
        sys.exit("the result does not sound as livederev does")
