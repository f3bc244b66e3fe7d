"""Four complex128 numbers as one value, as `lanes` holds real ones. For kernels only.

Left to itself the compiler takes complex numbers one at a time. Nothing here checks a bound.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, Protocol, cast

from llvmlite import ir
from numba import extending, types

from livederev.dsp.jit import Integers, Spectra
from livederev.dsp.vectors import CONTRACT, address, define_operator, is_plain, vector_type

QUAD = 4
_PARTS = range(2 * QUAD)  # real, imaginary, real, ...
_ONE, _VECTOR = (ir.VectorType(ir.DoubleType(), count) for count in (2, len(_PARTS)))
_quad = vector_type("quad", _VECTOR)


class Quad(Protocol):
    def __add__(self, other: "Quad") -> "Quad": ...
    def __sub__(self, other: "Quad") -> "Quad": ...
    def __mul__(self, other: "Quad") -> "Quad": ...


def _pick(builder: Any, first: Any, second: Any, parts: Iterable[int]) -> Any:
    """Those parts of the two vectors, counted through both."""
    mask = list(parts)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(mask))(mask))


def _swap(builder: Any, z: Any) -> Any:
    return _pick(builder, z, z, (part ^ 1 for part in _PARTS))


def _addresses(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> list[Any]:
    return [address(context, builder, kind, array, index, _ONE) for index in indices]


def _steps(builder: Any, first: Any, stride: Any) -> list[Any]:
    return [builder.add(first, builder.mul(stride, stride.type(n))) for n in range(QUAD)]


def _joined(builder: Any, addresses: list[Any]) -> Any:
    a, b, c, d = (builder.load(place, align=8) for place in addresses)
    return _pick(builder, _pick(builder, a, b, range(4)), _pick(builder, c, d, range(4)), _PARTS)


def _load(_: Any, array: Any, first: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = _steps(builder, *arguments[1:])
        return _joined(builder, _addresses(context, builder, array, arguments[0], indices))

    if is_plain(array, types.complex128):
        return _quad(array, types.intp, types.intp), emit
    return None


def _gather(_: Any, array: Any, places: Any, first: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(places)(context, builder, arguments[1]).data
        indices = [builder.load(builder.gep(data, [n])) for n in _steps(builder, *arguments[2:])]
        return _joined(builder, _addresses(context, builder, array, arguments[0], indices))

    if is_plain(array, types.complex128) and is_plain(places, types.int64):
        return _quad(array, places, types.intp, types.intp), emit
    return None


def _store(_: Any, array: Any, first: Any, stride: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, z = _steps(builder, *arguments[1:3]), arguments[3]
        for n, place in enumerate(_addresses(context, builder, array, arguments[0], indices)):
            builder.store(_pick(builder, z, z, (2 * n, 2 * n + 1)), place, align=8)
        return context.get_dummy_value()

    if is_plain(array, types.complex128):
        return types.none(array, types.intp, types.intp, _quad), emit
    return None


def _stretched(_: Any, z: Any, real: Any, imag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _VECTOR(None)
        for part in _PARTS:
            factors = builder.insert_element(factors, arguments[1 + part % 2], ir.IntType(32)(part))
        return builder.fmul(arguments[0], factors, flags=CONTRACT)

    return _quad(_quad, types.float64, types.float64), emit


def _swapped(_: Any, z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _swap(builder, arguments[0])

    return _quad(_quad), emit


def _product(builder: Any, z: Any, w: Any, flags: list[str]) -> Any:
    """(a + ib)(c + id) = (ac - bd) + i(bc + ad)"""
    c, d = (_pick(builder, w, w, (part & ~1 | side for part in _PARTS)) for side in (0, 1))
    by_real = builder.fmul(z, c, flags=flags)
    by_imag = builder.fmul(_swap(builder, z), d, flags=flags)
    real, imag = (way(by_real, by_imag, flags=flags) for way in (builder.fsub, builder.fadd))
    return _pick(builder, real, imag, (part + part % 2 * len(_PARTS) for part in _PARTS))


load = cast(Callable[[Spectra, int, int], Quad], extending.intrinsic(_load))
"""load(array, first, stride) is array[first::stride][:QUAD]"""
gather = cast(Callable[[Spectra, Integers, int, int], Quad], extending.intrinsic(_gather))
"""gather(array, places, first, stride) is array[places[first::stride][:QUAD]]"""
store = cast(Callable[[Spectra, int, int, Quad], None], extending.intrinsic(_store))
"""store(array, first, stride, value) sets array[first::stride][:QUAD]"""
stretched = cast(Callable[[Quad, float, float], Quad], extending.intrinsic(_stretched))
"""stretched(a + ib, c, d) is ac + ibd"""
swapped = cast(Callable[[Quad], Quad], extending.intrinsic(_swapped))
"""swapped(a + ib) is b + ia"""

define_operator(_quad, ir.IRBuilder.fadd, operator.add)
define_operator(_quad, ir.IRBuilder.fsub, operator.sub)
define_operator(_quad, _product, operator.mul)
