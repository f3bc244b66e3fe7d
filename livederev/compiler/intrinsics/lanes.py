"""The functions of dsp/lanes.py, wide.py and double_lanes.py. LLVM fits them to any CPU."""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from livederev.compiler.intrinsics.vectors import (
    address,
    define_operator,
    implements,
    is_plain,
    pick,
    vector_type,
)
from livederev.dsp import double_lanes, lanes, wide

_INDEX = ir.IntType(32)


def _define(module: Any, width: int, number: Any, element: Any) -> Any:
    """Return the type of that many lanes, a power of two, which the module's functions make.

    `number` is numba's type of a lane, and `element` LLVM's.
    """
    vector = ir.VectorType(element, width)
    kind = vector_type(f"{width} of {number}", vector)
    kind.number = number

    @implements(module.load)
    def load(array: Any, first: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = address(context, builder, array, arguments[0], arguments[1], vector)
            return builder.load(place, align=4)

        return (kind(array, types.intp), emit) if is_plain(array, number) else None

    @implements(module.everywhere)
    def everywhere(_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            value = vector(None)
            for lane in range(width):
                value = builder.insert_element(value, arguments[0], _INDEX(lane))
            return value

        return kind(number), emit

    define_operator(kind, ir.IRBuilder.fadd, operator.add, operator.iadd)
    define_operator(kind, ir.IRBuilder.fsub, operator.sub, operator.isub)
    define_operator(kind, ir.IRBuilder.fmul, operator.mul)
    define_operator(kind, ir.IRBuilder.fdiv, operator.truediv)
    return kind


_KINDS = (
    _NARROW := _define(lanes, lanes.LANES, types.float32, ir.FloatType()),
    _WIDE := _define(wide, wide.WIDTH, types.float32, ir.FloatType()),
    _define(double_lanes, double_lanes.WIDTH, types.float64, ir.DoubleType()),
)


@implements(lanes.store)
def _store(array: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = address(context, builder, array, arguments[0], arguments[1], value.vector)
        builder.store(arguments[2], place, align=4)
        return context.get_dummy_value()

    fits = value in _KINDS and is_plain(array, value.number)
    return (types.none(array, types.intp, value), emit) if fits else None


@implements(lanes.maximum)
def _maximum(left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), arguments[1], arguments[0])

    return (left(left, left), emit) if left in _KINDS else None


@implements(lanes.total)
def _total(value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        step = width = value.vector.count
        while step := step // 2:
            sums = builder.fadd(sums, pick(builder, sums, sums, (n ^ step for n in range(width))))
        return builder.extract_element(sums, _INDEX(0))

    return (value.number(value), emit) if value in _KINDS else None


@implements(wide.joined)
def _joined(low: Any, high: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return pick(builder, arguments[0], arguments[1], range(wide.WIDTH))

    return _WIDE(_NARROW, _NARROW), emit


@implements(wide.halves)
def _halves(value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ranges = range(lanes.LANES), range(lanes.LANES, wide.WIDTH)
        parts = [pick(builder, arguments[0], arguments[0], each) for each in ranges]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_NARROW, 2)(_WIDE), emit
