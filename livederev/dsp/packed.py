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
import struct
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from livederev.dsp.kernel import CACHE_LINE, aligned_zeros

State = TypeVar("State", bound=tuple[Any, ...])

_INTEGER, _FLOAT = struct.Struct("q").pack, struct.Struct("d").pack
_EMPTY_TABLE = np.zeros(1, np.int64)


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


def as_words(values: Sequence[Any]) -> bytes:
    """A call's arguments, laid out as a state's fields are, but with addresses for offsets."""
    words = b""
    for value in values:
        if isinstance(value, float):
            words += _FLOAT(value)
        elif isinstance(value, int):
            words += _INTEGER(value)
        elif isinstance(value, tuple):
            words += as_words(value)
        elif isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError("a kernel takes only contiguous arrays")
            words += as_words((value.ctypes.data, *value.shape))
        else:
            words += _INTEGER(_EMPTY_TABLE.ctypes.data if value is None else value.address)
    return words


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
