"""The functions of dsp/deep/layers/dot.py.

LLVM turns `add_products` into pmaddwd, smull and addp, or i32x4.dot_i16x8_s.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from livederev.compiler.intrinsics.vectors import address, implements, is_plain, pick, vector_type
from livederev.dsp.deep.layers import dot
from livederev.dsp.deep.layers.dot import PANEL, REPEATS

# Weights come from the last-level cache, a tenth sooner if two lines are asked for 2 kB ahead.
_PREFETCHED = (1024, 1024 + 32)

_INT16, _INT32 = ir.IntType(16), ir.IntType(32)
_SUMS, _PRODUCTS = ir.VectorType(_INT32, PANEL), ir.VectorType(_INT32, 2 * PANEL)
_sums = vector_type("sums", _SUMS)


def _prefetch(builder: Any, place: Any) -> None:
    """A hint, which may point anywhere."""
    kind = ir.FunctionType(ir.VoidType(), [place.type, _INT32, _INT32, _INT32])
    read, all_caches, data = _INT32(0), _INT32(3), _INT32(1)
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [place, read, all_caches, data])


@implements(dot.zeros)
def _zeros() -> Any:
    return _sums(), lambda *_: _SUMS(None)


@implements(dot.add_products)
def _add_products(sums: Any, weights: Any, first: Any, inputs: Any, pair: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(kind: Any, array: Any, index: Any, count: int) -> Any:
            place = address(context, builder, kind, array, index, ir.VectorType(_INT16, count))
            return builder.load(place, align=2)

        for ahead in _PREFETCHED:
            index = builder.add(arguments[2], arguments[2].type(ahead))
            _prefetch(
                builder, address(context, builder, weights, arguments[1], index, ir.IntType(8))
            )
        w = load(weights, arguments[1], arguments[2], 2 * PANEL)
        x = load(inputs, arguments[3], arguments[4], 2 * REPEATS)
        x = pick(builder, x, x, (lane % (2 * REPEATS) for lane in range(2 * PANEL)))
        products = builder.mul(builder.sext(w, _PRODUCTS), builder.sext(x, _PRODUCTS))
        even, odd = (
            pick(builder, products, products, range(side, 2 * PANEL, 2)) for side in (0, 1)
        )
        # The sums are held negated, as LLVM would reorder two additions and miss its pattern.
        return builder.sub(arguments[0], builder.add(even, odd))

    if is_plain(weights, types.int16) and is_plain(inputs, types.int16):
        return _sums(_sums, weights, types.intp, inputs, types.intp), emit
    return None


@implements(dot.store)
def _store(array: Any, first: Any, sums: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), PANEL)
        place = address(context, builder, array, arguments[0], arguments[1], floats)
        builder.store(builder.sitofp(builder.neg(arguments[2]), floats), place, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _sums), emit) if is_plain(array, types.float32) else None
