"""A `Packed` in a kernel, where it is a pointer to its table. dsp/packed.py has the layout."""

import operator
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

from livederev.dsp.packed import Packed

_WORD, _BYTES = ir.IntType(64), ir.IntType(8).as_pointer()


class _PackedType(types.Type):  # type: ignore[misc]
    def __init__(self, state: Any) -> None:
        self.state = state
        super().__init__(f"Packed({state})")

    @property
    def key(self) -> Any:
        return self.state


@extending.register_model(_PackedType)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


def _unbox(kind: Any, packed: Any, boxing: Any) -> Any:
    address = boxing.pyapi.object_getattr_string(packed, "address")
    table = boxing.builder.bitcast(boxing.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    boxing.pyapi.decref(address)
    return extending.NativeValue(table)


def _words_of(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_words_of, kind))
    return 1 + int(getattr(kind, "ndim", 0))


def read(context: Any, builder: Any, kind: Any, words: Iterator[Any], table: Any = None) -> Any:
    """Emit the code that makes a value of that type from the next `words`.

    They hold offsets from the `table`, or without one addresses.
    """
    if isinstance(kind, types.BaseTuple):
        fields = [read(context, builder, field, words, table) for field in kind]
        return context.make_tuple(builder, kind, fields)
    word = next(words)
    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
    if isinstance(kind, types.Integer | types.Boolean):
        return context.cast(builder, word, types.int64, kind)
    if table is None:
        place = builder.inttoptr(word, _BYTES)
    else:
        place = builder.gep(builder.bitcast(table, _BYTES), [word])
    if isinstance(kind, _PackedType | types.CPointer):
        return builder.bitcast(place, context.get_value_type(kind))
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [item := _WORD(as_dtype(kind.dtype).itemsize)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(place, array.data.type)
    populate_array(array, data, shape, strides, item, meminfo=None)
    return array._getvalue()


def _emit_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (table, index), state = arguments, signature.return_type
    index = context.cast(builder, index, signature.args[1], types.int64)
    width = _words_of(state)
    row = builder.gep(table, [builder.mul(index, _WORD(width))])
    words = (builder.load(cgutils.gep_inbounds(builder, row, 1 + n)) for n in range(width))
    return read(context, builder, state, words, table)


def _item_type(packed: Any, index: Any) -> Any:
    fits = isinstance(packed, _PackedType) and isinstance(index, types.Integer)
    return packed.state if fits else None


def _length_type(packed: Any) -> Any:
    return types.int64 if isinstance(packed, _PackedType) else None


extending.typeof_impl.register(Packed)(lambda packed, _: _PackedType(numba.typeof(packed[0])))
extending.unbox(_PackedType)(_unbox)
extending.type_callable(operator.getitem)(lambda _: _item_type)
extending.lower_builtin(operator.getitem, _PackedType, types.Integer)(_emit_item)
extending.type_callable(len)(lambda _: _length_type)
extending.lower_builtin(len, _PackedType)(lambda _, builder, __, table: builder.load(table[0]))
