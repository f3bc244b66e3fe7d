"""A program that tries the compiled kernels, through glue/trial.c, against the Dereverberator."""

import ctypes
import sys

import numpy as np

from livederev.processor import Dereverberator

RATE, MOST_ERROR = 48_000, 1e-3  # 60 dB down


def agrees(library: str) -> bool:
    seconds = np.arange(2 * RATE) / RATE
    bursts = np.random.default_rng(0).normal(0, 0.1, len(seconds)) * 1e-3 ** (seconds % 0.3 / 0.5)
    sound = bursts.astype(np.float32)
    expected = Dereverberator(RATE).process(sound)
    ctypes.CDLL(library).clean(RATE, ctypes.c_void_p(sound.ctypes.data), len(sound))
    return bool(np.linalg.norm(sound - expected) < MOST_ERROR * np.linalg.norm(expected))


if __name__ == "__main__" and not agrees(sys.argv[1]):
    sys.exit("the result does not sound as livederev does")
