"""The functions of dsp/quads.py."""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from livederev.compiler.intrinsics.vectors import (
    CONTRACT,
    address,
    define_operator,
    implements,
    is_plain,
    pick,
    vector_type,
)
from livederev.dsp import quads
from livederev.dsp.quads import QUAD

_PARTS = range(2 * QUAD)  # real, imaginary, real, ...
_ONE, _VECTOR = (ir.VectorType(ir.DoubleType(), count) for count in (2, len(_PARTS)))
_quad = vector_type("quad", _VECTOR)


def _swap(builder: Any, z: Any) -> Any:
    return pick(builder, z, z, (part ^ 1 for part in _PARTS))


def _addresses(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> list[Any]:
    return [address(context, builder, kind, array, index, _ONE) for index in indices]


def _steps(builder: Any, first: Any, stride: Any) -> list[Any]:
    return [builder.add(first, builder.mul(stride, stride.type(n))) for n in range(QUAD)]


def _joined(builder: Any, addresses: list[Any]) -> Any:
    a, b, c, d = (builder.load(place, align=8) for place in addresses)
    return pick(builder, pick(builder, a, b, range(4)), pick(builder, c, d, range(4)), _PARTS)


@implements(quads.load)
def _load(array: Any, first: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = _steps(builder, *arguments[1:])
        return _joined(builder, _addresses(context, builder, array, arguments[0], indices))

    if is_plain(array, types.complex128):
        return _quad(array, types.intp, types.intp), emit
    return None


@implements(quads.gather)
def _gather(array: Any, places: Any, first: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(places)(context, builder, arguments[1]).data
        indices = [builder.load(builder.gep(data, [n])) for n in _steps(builder, *arguments[2:])]
        return _joined(builder, _addresses(context, builder, array, arguments[0], indices))

    if is_plain(array, types.complex128) and is_plain(places, types.int64):
        return _quad(array, places, types.intp, types.intp), emit
    return None


@implements(quads.store)
def _store(array: Any, first: Any, stride: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, z = _steps(builder, *arguments[1:3]), arguments[3]
        for n, place in enumerate(_addresses(context, builder, array, arguments[0], indices)):
            builder.store(pick(builder, z, z, (2 * n, 2 * n + 1)), place, align=8)
        return context.get_dummy_value()

    if is_plain(array, types.complex128):
        return types.none(array, types.intp, types.intp, _quad), emit
    return None


@implements(quads.store_interleaved)
def _store_interleaved(array: Any, first: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = len(_PARTS)
        ab, cd = (pick(builder, arguments[n], arguments[n + 1], range(2 * size)) for n in (2, 4))
        for n in range(QUAD):
            nths = (each * size + 2 * n + side for each in range(4) for side in (0, 1))
            index = builder.add(arguments[1], arguments[1].type(4 * n))
            place = address(context, builder, array, arguments[0], index, _VECTOR)
            builder.store(pick(builder, ab, cd, nths), place, align=8)
        return context.get_dummy_value()

    if is_plain(array, types.complex128):
        return types.none(array, types.intp, *[_quad] * 4), emit
    return None


@implements(quads.stretched)
def _stretched(z: Any, real: Any, imag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _VECTOR(None)
        for part in _PARTS:
            factors = builder.insert_element(factors, arguments[1 + part % 2], ir.IntType(32)(part))
        return builder.fmul(arguments[0], factors, flags=CONTRACT)

    return _quad(_quad, types.float64, types.float64), emit


@implements(quads.swapped)
def _swapped(z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _swap(builder, arguments[0])

    return _quad(_quad), emit


def _product(builder: Any, z: Any, w: Any, flags: list[str]) -> Any:
    """(a + ib)(c + id) = (ac - bd) + i(bc + ad)"""
    c, d = (pick(builder, w, w, (part & ~1 | side for part in _PARTS)) for side in (0, 1))
    by_real = builder.fmul(z, c, flags=flags)
    by_imag = builder.fmul(_swap(builder, z), d, flags=flags)
    real, imag = (way(by_real, by_imag, flags=flags) for way in (builder.fsub, builder.fadd))
    return pick(builder, real, imag, (part + part % 2 * len(_PARTS) for part in _PARTS))


define_operator(_quad, ir.IRBuilder.fadd, operator.add)
define_operator(_quad, ir.IRBuilder.fsub, operator.sub)
define_operator(_quad, _product, operator.mul)
