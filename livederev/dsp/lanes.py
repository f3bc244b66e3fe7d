"""LANES float32 numbers as one value, which the CPU holds in a register. They have + - * and /.

The compiler vectorises only an innermost loop, and then passes every sum through memory. With
these a kernel can keep its sums in registers. The NumPy here states what each function means:
a kernel gets the instructions of compiler/intrinsics/lanes.py, which check no bound.
"""

from typing import TypeVar

import numpy as np

from livederev.dsp.kernel import Doubles, Singles, flat

LANES = 8

Lanes = Singles
_AnyLanes = TypeVar("_AnyLanes", Singles, Doubles)  # those of `wide` and `double_lanes` too


def load(array: Singles, first: int) -> Lanes:
    return flat(array)[first : first + LANES].copy()


def store(array: _AnyLanes, first: int, value: _AnyLanes) -> None:
    flat(array)[first : first + len(value)] = value


def everywhere(number: float | np.float32) -> Lanes:
    return np.full(LANES, number, np.float32)


def maximum(left: _AnyLanes, right: _AnyLanes) -> _AnyLanes:
    return np.where(left < right, right, left)


def total(value: Lanes) -> float:
    return float(value.sum())
