"""Makes a starting state small enough to download, without loss. web/lib/unpacking.js undoes it.

A state is mostly windows and twiddles: smooth curves of doubles, which gzip alone hardly shrinks.
Their bits, read as integers, are smooth too, so differences of some order are small numbers.

    for each block   one byte, the order; then BLOCK differences of that order, as int64
"""

import zlib

import numpy as np

BLOCK = 512  # words: shorter than most arrays, so that each gets the order that suits it
STRIDE = 2  # words, so that a real part is compared with a real part
_MOST_ORDER = 7  # beyond it the rounding errors grow faster than the curve shrinks
_WORD = np.dtype("<i8")
_GZIP_REMEMBERS = 2**15  # bytes


def as_differences(state: bytes) -> bytes:
    """Of the state padded with zeros to whole blocks."""
    orders = [np.frombuffer(state + bytes(-len(state) % (BLOCK * _WORD.itemsize)), _WORD)]
    for _ in range(_MOST_ORDER):
        orders.append(orders[-1] - np.pad(orders[-1], (STRIDE, 0))[:-STRIDE])
    result = bytearray()

    def cost(block: bytes) -> int:
        packer = zlib.compressobj(zdict=result[-_GZIP_REMEMBERS:])
        return len(packer.compress(block) + packer.flush())

    for start in range(0, len(orders[0]), BLOCK):
        blocks = (words[start : start + BLOCK].tobytes() for words in orders)
        result += min((bytes([order]) + block for order, block in enumerate(blocks)), key=cost)
    return bytes(result)
