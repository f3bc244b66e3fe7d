"""LANES float32 numbers as one value, which the processor holds in a register. For kernels only.

The compiler vectorises only an innermost loop, and then passes every sum through memory. With
these a kernel can keep its sums in registers. LLVM fits them to any processor.
Nothing here checks a bound.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

from livederev.dsp.jit import Singles
from livederev.dsp.vectors import address, define_operator, is_plain, vector_type

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_lanes = vector_type("lanes", _VECTOR)


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...


def _load(_: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = address(context, builder, array, arguments[0], arguments[1], _VECTOR)
        return builder.load(place, align=4)

    return (_lanes(array, types.intp), emit) if is_plain(array, types.float32) else None


def _store(_: Any, array: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = address(context, builder, array, arguments[0], arguments[1], _VECTOR)
        builder.store(arguments[2], place, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if is_plain(array, types.float32) else None


def _everywhere(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float32), emit


def _maximum(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), arguments[1], arguments[0])

    return _lanes(_lanes, _lanes), emit


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = arguments[0], ir.IntType(32)
        for step in (4, 2, 1):
            order = ir.VectorType(index, LANES)([lane ^ step for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, index(0))

    return types.float32(_lanes), emit


load = cast(Callable[[Singles, int], Lanes], extending.intrinsic(_load))
"""load(array, first) is array.flat[first : first + LANES]"""
store = cast(Callable[[Singles, int, Lanes], None], extending.intrinsic(_store))
"""store(array, first, value) sets array.flat[first : first + LANES]"""
everywhere = cast(Callable[[float | np.float32], Lanes], extending.intrinsic(_everywhere))
"""The same number in every lane."""
maximum = cast(Callable[[Lanes, Lanes], Lanes], extending.intrinsic(_maximum))
"""The larger of each pair of lanes."""
total = cast(Callable[[Lanes], float], extending.intrinsic(_total))
"""The sum of the lanes."""

define_operator(_lanes, ir.IRBuilder.fadd, operator.add, operator.iadd)
define_operator(_lanes, ir.IRBuilder.fsub, operator.sub, operator.isub)
define_operator(_lanes, ir.IRBuilder.fmul, operator.mul)
