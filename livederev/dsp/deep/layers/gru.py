"""A gated recurrent unit, as ONNX defines it with `linear_before_reset`."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.deep.layers import quantised
from livederev.dsp.deep.layers.activation import sigmoid, tanh
from livederev.dsp.kernel import Doubles, Integers, Shorts, Singles, kernel
from livederev.dsp.packed import Packed

GATES = 3  # z, r and n
_LIMIT = np.float32(2)  # of h, which stays within 1 but for rounding


class Gru(NamedTuple):
    input: Packed[quantised.Matrix]
    recurrent: Packed[quantised.Matrix]


class State(NamedTuple):
    h: Singles  # (size,) the output
    recurrent_gates: Singles  # (GATES * size,) R h
    is_current: Integers  # (1,) whether the last step left R h for this h
    input_gates: Singles  # (GATES * size,) W x: scratch, as is the next
    rounded: Shorts


def create(input: Doubles, recurrent: Doubles, bias: Doubles) -> Packed[Gru]:
    """input, recurrent : (1, GATES * size, size).  bias : (1, 2 * GATES * size)."""
    return Packed([Gru(*map(quantised.create, (input[0], recurrent[0]), np.split(bias[0], 2)))])


def create_state(size: int) -> Packed[State]:
    h, gates = np.zeros(size, np.float32), np.zeros(GATES * size, np.float32)
    return Packed([State(h, gates, np.zeros(1, np.int64), gates, quantised.create_work(size))])


@kernel
def step(layer: Packed[Gru], x: Singles, state: Packed[State]) -> None:
    """Advance the state by the input x, which is (size,).

    z = sigmoid(Wz x + Rz h),  r = sigmoid(Wr x + Rr h),  n = tanh(Wn x + r * Rn h)
    h = n + z * (h - n)        where each product includes its bias
    """
    h, recurrent_gates, is_current, input_gates, rounded = state[0]
    size, is_stale = len(h), not is_current[0]
    quantised.apply(layer[0].input, x, rounded, input_gates)
    if is_stale:
        quantised.apply(layer[0].recurrent, h, rounded, recurrent_gates)
    for i in range(2 * size):
        input_gates[i] = sigmoid(input_gates[i] + recurrent_gates[i])
    z, r = input_gates, input_gates[size:]
    wn, rn = input_gates[2 * size :], recurrent_gates[2 * size :]
    for i in range(size):
        n = tanh(wn[i] + r[i] * rn[i])
        h[i] = n + z[i] * (h[i] - n)
        if not abs(h[i]) <= _LIMIT:  # odd weights overflowed, and a NaN would stay for good
            h[i] = 0.0
    # R is in the cache now, so the next step's R h costs half as much here. That step skips R.
    if is_stale:
        quantised.apply(layer[0].recurrent, h, rounded, recurrent_gates)
    is_current[0] = is_stale
