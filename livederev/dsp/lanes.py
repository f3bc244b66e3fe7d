"""LANES float32 numbers as one value, which the processor holds in a register. For kernels only.

The compiler vectorises only an innermost loop, and then passes every sum through memory. With
these a kernel can keep its sums in registers. LLVM fits them to any processor.
Nothing here checks a bound.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from llvmlite import ir
from numba import extending, types

from livederev.dsp.jit import Singles
from livederev.dsp.vectors import address, define_operator, is_plain, vector_type

LANES = 8


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...


class Operations(NamedTuple):
    load: Callable[[Singles, int], Lanes]  # (array, first) gives array.flat[first : first + width]
    store: Callable[[Singles, int, Lanes], None]  # (array, first, value) sets the same
    everywhere: Callable[[float | np.float32], Lanes]  # the same number in every lane
    maximum: Callable[[Lanes, Lanes], Lanes]  # the larger of each pair of lanes
    total: Callable[[Lanes], float]  # the sum of the lanes


def of_width(width: int) -> Operations:
    """Define values of that many lanes, a power of two."""
    vector, index = ir.VectorType(ir.FloatType(), width), ir.IntType(32)
    kind = vector_type(f"lanes{width}", vector)

    def load(_: Any, array: Any, first: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = address(context, builder, array, arguments[0], arguments[1], vector)
            return builder.load(place, align=4)

        return (kind(array, types.intp), emit) if is_plain(array, types.float32) else None

    def store(_: Any, array: Any, first: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = address(context, builder, array, arguments[0], arguments[1], vector)
            builder.store(arguments[2], place, align=4)
            return context.get_dummy_value()

        fits = is_plain(array, types.float32)
        return (types.none(array, types.intp, kind), emit) if fits else None

    def everywhere(_: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            value = vector(None)
            for lane in range(width):
                value = builder.insert_element(value, arguments[0], index(lane))
            return value

        return kind(types.float32), emit

    def maximum(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", *arguments), arguments[1], arguments[0])

        return kind(kind, kind), emit

    def total(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sums, step = arguments[0], width
            while step := step // 2:
                order = ir.VectorType(index, width)([lane ^ step for lane in range(width)])
                sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
            return builder.extract_element(sums, index(0))

        return types.float32(kind), emit

    define_operator(kind, ir.IRBuilder.fadd, operator.add, operator.iadd)
    define_operator(kind, ir.IRBuilder.fsub, operator.sub, operator.isub)
    define_operator(kind, ir.IRBuilder.fmul, operator.mul)
    return Operations(*map(extending.intrinsic, (load, store, everywhere, maximum, total)))


load, store, everywhere, maximum, total = of_width(LANES)
