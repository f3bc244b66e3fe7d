"""tanh and the sigmoid as rational functions, which vectorise where the C library's do not."""

import numpy as np

from livederev.dsp.kernel import kernel

# The [9/8] Padé approximant of tanh, in powers of x^2. It is within 1e-5 until it reaches 1.
_N0, _N1, _N2, _N3 = np.array([34459425, 4729725, 135135, 990], np.float32)
_D1, _D2, _D3, _D4 = np.array([16216200, 945945, 13860, 45], np.float32)
_SATURATION = np.float32(6.29)  # just before that
_HALF = np.float32(0.5)


@kernel
def tanh(x: np.float32) -> np.float32:
    x = min(max(x, -_SATURATION), _SATURATION)
    square = x * x
    numerator = _N0 + square * (_N1 + square * (_N2 + square * (_N3 + square)))
    denominator = _N0 + square * (_D1 + square * (_D2 + square * (_D3 + square * _D4)))
    return np.float32(x * numerator / denominator)


@kernel
def sigmoid(x: np.float32) -> np.float32:
    return _HALF + _HALF * tanh(_HALF * x)
