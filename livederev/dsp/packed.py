"""Keeps kernels' states in one block of memory, which a kernel is given by a single address.

That makes a call from Python cheap, lets the number of channels be data, and lets a plugin start
from a copy of the block. A table of int64 describes the states to the kernel:

    the number of states, and then for each of their fields, in order,
    an array     its offset from the table in bytes, and its shape
    a number     itself, a float as its bits
    a `Packed`   the offset of its own table
    None         the offset of a last word, 0. So code for a `Packed` reads it as an empty one.
"""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype
from numpy.typing import NDArray

from livederev.dsp.jit import CACHE_LINE, aligned_zeros

State = TypeVar("State", bound=tuple[Any, ...])


class Block:
    """Memory that is handed out from its start, in whole cache lines."""

    def __init__(self, size: int) -> None:
        self.memory = aligned_zeros((size,), np.uint8)
        self.arrays: dict[int, NDArray[Any]] = {}  # by their offsets
        self._used = 0

    def hold(self, array: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """Return the offset of a copy, and the copy."""
        offset = self._used
        copy = self.memory[offset : offset + array.nbytes].view(array.dtype).reshape(array.shape)
        copy[...] = array
        self.arrays[offset] = copy
        self._used += _in_lines(array.nbytes)
        return offset, copy


class Packed(Generic[State]):
    """Copies of some states, which Python and kernels both index and count as they would a list.

    The states are named tuples of arrays, numbers, None, such tuples and `Packed`. All have the
    same types, and there is at least one. Kernels do not check the index.
    """

    def __init__(self, states: Sequence[State], block: Block | None = None) -> None:
        self.block = block or Block(_size(states))
        self._offset, table = self.block.hold(np.zeros(_table_length(states), np.int64))
        self.address: int = table.ctypes.data
        self._empty_table = table.nbytes - table.itemsize
        words = [len(states)]
        self._states: list[State] = [self._moved(state, words) for state in states]
        table[:-1] = words

    def __getitem__(self, index: int) -> State:
        return self._states[index]

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[State]:
        return iter(self._states)

    def __reduce__(self) -> tuple[type, tuple[list[State]]]:
        return Packed, (self._states,)  # a copy lies at another address

    def _moved(self, value: Any, words: list[int]) -> Any:
        """`value`, with its arrays in the block. Its entries in the table are added to `words`."""
        if isinstance(value, tuple):
            return type(value)(*(self._moved(field, words) for field in value))
        if isinstance(value, Packed):
            value = Packed(value._states, self.block)
            words.append(value._offset - self._offset)
        elif isinstance(value, np.ndarray):
            offset, value = self.block.hold(value)
            words += [offset - self._offset, *value.shape]
        elif isinstance(value, float | np.floating):
            words.append(int(np.float64(value).view(np.int64)))
        else:
            words.append(self._empty_table if value is None else operator.index(value))
        return value


def _in_lines(size: int) -> int:
    return size + -size % CACHE_LINE


def _fields(values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        yield from _fields(value) if isinstance(value, tuple) else [value]


def _table_length(states: Sequence[Any]) -> int:
    return 2 + sum(1 + getattr(field, "ndim", 0) for field in _fields(states))


def _size(states: Sequence[Any]) -> int:
    size = _in_lines(8 * _table_length(states))
    for field in _fields(states):
        if isinstance(field, Packed):
            size += _size(list(field))
        elif isinstance(field, np.ndarray):
            size += _in_lines(field.nbytes)
    return size


# The same for numba, in which a `Packed` is a pointer to its table.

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


def _read(context: Any, builder: Any, kind: Any, table: Any, words: Iterator[Any]) -> Any:
    """Emit the code that makes a value of that type from the next `words`."""
    if isinstance(kind, types.BaseTuple):
        fields = [_read(context, builder, field, table, words) for field in kind]
        return context.make_tuple(builder, kind, fields)
    word = next(words)
    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
    if isinstance(kind, types.Integer | types.Boolean):
        return context.cast(builder, word, types.int64, kind)
    place = builder.gep(builder.bitcast(table, _BYTES), [word])
    if isinstance(kind, _PackedType):
        return builder.bitcast(place, _WORD.as_pointer())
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
    return _read(context, builder, state, table, words)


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
