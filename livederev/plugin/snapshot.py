"""A kernel's starting state as plain data, with the expression that makes it that state again.

Shapes are data too, so one compiled function serves every rate, and new state needs no new code.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from livederev.dsp.jit import CACHE_LINE

_SHORTEST_RUN = 4  # words; a shorter one is cheaper to list


@dataclass
class Snapshot:
    arena: bytearray = field(default_factory=bytearray)  # all the arrays
    offsets: list[int] = field(default_factory=list)  # where each begins
    integers: list[int] = field(default_factory=list)
    reals: list[float] = field(default_factory=list)
    # Of `arrays` (their addresses), `integers` and `reals`. It is the same at every rate.
    expression: str = ""
    names: dict[str, object] = field(default_factory=dict)  # the types that it uses

    def packed(self) -> list[int]:
        """The arena's words, in stretches: n and then n words, or -n and one word for n times."""
        words: list[int] = []
        runs = [
            (word, len(list(run)))
            for word, run in itertools.groupby(memoryview(self.arena).cast("q"))
        ]
        for long, stretch in itertools.groupby(runs, key=lambda run: run[1] >= _SHORTEST_RUN):
            if long:
                words += [number for word, count in stretch for number in (-count, word)]
            else:
                listed = [word for word, count in stretch for _ in range(count)]
                words += [len(listed), *listed]
        return words


def take(state: tuple[Any, ...]) -> Snapshot:
    """`state` is named tuples of arrays and numbers."""
    snapshot = Snapshot()
    snapshot.expression = _walk(state, snapshot)
    return snapshot


def _walk(value: object, into: Snapshot) -> str:
    if isinstance(value, tuple):
        parts = ", ".join(_walk(part, into) for part in value)
        return f"{_name(type(value), into)}({parts})"
    if isinstance(value, np.ndarray):
        index, shape = len(into.offsets), "".join(f"{_walk(n, into)}, " for n in value.shape)
        into.offsets.append(len(into.arena))
        into.arena += value.tobytes() + bytes(-value.nbytes % CACHE_LINE)
        return f"carray(arrays[{index}], ({shape}), {_name(value.dtype.type, into)})"
    if isinstance(value, float):
        into.reals.append(value)
        return f"reals[{len(into.reals) - 1}]"
    assert isinstance(value, int), f"a snapshot cannot hold {type(value)}"
    into.integers.append(int(value))
    return f"integers[{len(into.integers) - 1}]" + (" != 0" if isinstance(value, bool) else "")


def _name(kind: type, into: Snapshot) -> str:
    name = f"{kind.__module__}.{kind.__name__}".replace(".", "_")
    into.names[name] = kind
    return name
