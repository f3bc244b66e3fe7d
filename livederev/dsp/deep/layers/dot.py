"""PANEL sums of int16 products as one value, as `lanes` holds floats. For kernels only.

LLVM turns `add_products` into pmaddwd, smull and addp, or i32x4.dot_i16x8_s.
Nothing here checks a bound.
"""

from collections.abc import Callable, Iterable
from typing import Any, NewType, cast

from llvmlite import ir
from numba import extending, types

from livederev.dsp.jit import Shorts, Singles
from livederev.dsp.vectors import address, is_plain, vector_type

PANEL = 32
REPEATS = 4  # of each pair of inputs, to fill 128 bits. WebAssembly's pattern misses a broadcast.

Sums = NewType("Sums", object)
_INT16, _INT32 = ir.IntType(16), ir.IntType(32)
_SUMS, _PRODUCTS = ir.VectorType(_INT32, PANEL), ir.VectorType(_INT32, 2 * PANEL)
_sums = vector_type("sums", _SUMS)


def _pick(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    mask = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(mask))(mask))


def _zeros(_: Any) -> Any:
    return _sums(), lambda *_: _SUMS(None)


def _add_products(_: Any, sums: Any, weights: Any, first: Any, inputs: Any, pair: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(kind: Any, array: Any, index: Any, count: int) -> Any:
            place = address(context, builder, kind, array, index, ir.VectorType(_INT16, count))
            return builder.load(place, align=2)

        w = load(weights, arguments[1], arguments[2], 2 * PANEL)
        x = load(inputs, arguments[3], arguments[4], 2 * REPEATS)
        x = _pick(builder, x, (lane % (2 * REPEATS) for lane in range(2 * PANEL)))
        products = builder.mul(builder.sext(w, _PRODUCTS), builder.sext(x, _PRODUCTS))
        even, odd = (_pick(builder, products, range(side, 2 * PANEL, 2)) for side in (0, 1))
        # The sums are held negated. LLVM would reorder two additions, and then miss its own pattern.
        return builder.sub(arguments[0], builder.add(even, odd))

    if is_plain(weights, types.int16) and is_plain(inputs, types.int16):
        return _sums(_sums, weights, types.intp, inputs, types.intp), emit
    return None


def _store(_: Any, array: Any, first: Any, sums: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), PANEL)
        place = address(context, builder, array, arguments[0], arguments[1], floats)
        builder.store(builder.sitofp(builder.neg(arguments[2]), floats), place, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _sums), emit) if is_plain(array, types.float32) else None


zeros = cast(Callable[[], Sums], extending.intrinsic(_zeros))
add_products = cast(
    Callable[[Sums, Shorts, int, Shorts, int], Sums], extending.intrinsic(_add_products)
)
"""add_products(sums, w, i, x, j)[o] is sums[o] + w.flat[i + 2 o :][:2] @ x.flat[j :][:2]

x holds that pair REPEATS times in a row.
"""
store = cast(Callable[[Singles, int, Sums], None], extending.intrinsic(_store))
"""store(array, first, sums) sets array.flat[first : first + PANEL]"""
