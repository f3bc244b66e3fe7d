"""LANES float32 numbers as one value, which the processor holds in a register. For kernels only.

The compiler vectorises only an innermost loop, and then passes every sum through memory. With
these a kernel can keep its sums in registers. They are built on numba's extension API, and LLVM
fits them to any processor. Nothing here checks a bound.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

from livederev.dsp.jit import Singles

LANES = 8
_CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...


def zeros(*shape: int) -> Singles:
    """An array that starts on a cache line, so that no load from it needs two."""
    spare = np.zeros(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    first = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[first : first + math.prod(shape)].reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("lanes")


@extending.register_model(_LanesType)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _load(_: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_lanes(array, types.intp), emit) if _is_plain(array) else None


def _store(_: Any, array: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if _is_plain(array) else None


def _everywhere(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float32), emit


load = cast(Callable[[Singles, int], Lanes], extending.intrinsic(_load))
"""load(array, first) is array.flat[first : first + LANES]"""
store = cast(Callable[[Singles, int, Lanes], None], extending.intrinsic(_store))
"""store(array, first, value) sets array.flat[first : first + LANES]"""
everywhere = cast(Callable[[float | np.float32], Lanes], extending.intrinsic(_everywhere))
"""The same number in every lane."""


def _define(instruction: str, *operators: Any) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _lanes if left == right == _lanes else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    for each in operators:
        extending.type_callable(each)(lambda _: result_type)
        extending.lower_builtin(each, _LanesType, _LanesType)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
