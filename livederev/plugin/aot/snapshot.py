"""The kernels' starting states as data, from which glue/engine.c rebuilds their memory.

Shapes are data too, so one compiled function serves every rate, and new state needs no new code.
All numbers are little-endian uint32, and places count bytes from the start:

    the number of states
    for each state   its rate, channels, whether it has a loudspeaker, whether it is deep,
                     its latency and size, and the place and number of its fills
    for each fill    where it goes, how long it is, and the place and length of its pattern
    the patterns

A state is zeros but for its fills, each of which repeats its pattern.
"""

import itertools
import struct
from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

from livederev.plugin import voice

RATES = (
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 176400,
    192000,
)  # fmt: skip
"""Those that have a state of their own. One between them borrows the nearest one's."""

SYMBOL = "LIVEDEREV_STATES"  # as glue/engine.h declares it
_COUNT, _STATE, _FILL = struct.Struct("<I"), struct.Struct("<8I"), struct.Struct("<4I")
_ALIGNMENT = 8  # of a pattern, so that plugin/packing.py sees whole doubles


def take(
    rates: Iterable[int] = RATES,
    channels: Iterable[int] = range(1, voice.MOST_CHANNELS + 1),
    has_loudspeaker: Iterable[bool] = (False, True),
    deep: Iterable[bool] = (False, True),
) -> bytes:
    """A state for each combination of the four."""
    return b"".join(in_parts([*itertools.product(rates, channels, has_loudspeaker, deep)]))


def in_parts(forms: Sequence[tuple[int, int, bool, bool]]) -> list[bytes]:
    """What each form adds to those before it. The first part begins with the list of all states.

    So the first n parts, joined, suffice for the first n forms.
    """
    data, ends = bytearray(_COUNT.size + len(forms) * _STATE.size), [0]
    _COUNT.pack_into(data, 0, len(forms))
    places: dict[bytes, int] = {}

    def align() -> int:
        data.extend(bytes(-len(data) % _ALIGNMENT))
        return len(data)

    def place_of(part: bytes) -> int:
        if part not in places:
            places[part] = align()
            data.extend(part)
        return places[part]

    for number, form in enumerate(forms):
        rate, _, _, deep = form
        packed = voice.create(*form)
        fills = [
            _FILL.pack(offset, array.nbytes, place_of(pattern), len(pattern))
            for offset, array in packed.block.arrays.items()
            if any(pattern := _pattern(array))
        ]
        size, latency = packed.block.memory.nbytes, voice.latency(rate, deep)
        state = (*form, latency, size, place_of(b"".join(fills)), len(fills))
        _STATE.pack_into(data, _COUNT.size + number * _STATE.size, *state)
        ends.append(align())
    return [bytes(data[start:end]) for start, end in itertools.pairwise(ends)]


def _pattern(array: NDArray[Any]) -> bytes:
    """Its first row if all are alike, and likewise within that."""
    while array.ndim and array.size and array.tobytes() == array[0].tobytes() * len(array):
        array = array[0]
    return array.tobytes()
