"""A gated recurrent unit, as ONNX defines it with `linear_before_reset`."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import quantised
from livederev.dsp.deep.layers.activation import sigmoid, tanh
from livederev.dsp.jit import Doubles, Shorts, Singles, kernel
from livederev.dsp.packed import Packed

GATES = 3  # z, r and n


class Gru(NamedTuple):
    input: Packed[quantised.Matrix]
    recurrent: Packed[quantised.Matrix]


class Work(NamedTuple):
    rounded: Shorts
    of_input: Singles  # (GATES * size,)
    of_state: Singles


def create(input: Doubles, recurrent: Doubles, bias: Doubles) -> Packed[Gru]:
    """input, recurrent : (1, GATES * size, size).  bias : (1, 2 * GATES * size)."""
    return Packed([Gru(*map(quantised.create, (input[0], recurrent[0]), np.split(bias[0], 2)))])


def create_work(size: int) -> Packed[Work]:
    return Packed([Work(quantised.create_work(size), *np.zeros((2, GATES * size), np.float32))])


@kernel
def step(layer: Packed[Gru], x: Singles, work: Packed[Work], h: Singles) -> None:
    """Advance the state h by the input x. Both are (size,).

    z = sigmoid(Wz x + Rz h),  r = sigmoid(Wr x + Rr h),  n = tanh(Wn x + r * Rn h)
    h = n + z * (h - n)        where each product includes its bias
    """
    (rounded, of_input, of_state), size = work[0], len(h)
    quantised.apply(layer[0].input, x, rounded, of_input)
    quantised.apply(layer[0].recurrent, h, rounded, of_state)
    for i in range(2 * size):
        of_input[i] = sigmoid(of_input[i] + of_state[i])
    z, r, wn, rn = of_input, of_input[size:], of_input[2 * size :], of_state[2 * size :]
    for i in range(size):
        n = tanh(wn[i] + r[i] * rn[i])
        h[i] = n + z[i] * (h[i] - n)
