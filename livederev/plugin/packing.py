"""Lossless filters that let gzip shrink the browser's data. web/lib/unpacking.js undoes them."""

import gzip
import itertools
import struct
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

BLOCK = 512  # words: shorter than most arrays, so that each gets the order that suits it
STRIDE = 2  # words, so that a real part is compared with a real part
_MAX_ORDER = 7  # beyond it the rounding errors grow faster than the curve shrinks
_WORD = np.dtype("<i8")
_GZIP_WINDOW = 2**15  # bytes
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_RUN = struct.Struct("<BI")


def as_differences(state: bytes) -> bytes:
    """Delta-code a starting state, which is a whole number of words.

    A state is mostly windows and twiddles: smooth curves of doubles, which gzip hardly shrinks.
    Their bits, read as integers, are smooth too, so differences of some order are small numbers.

        for each block   one byte, the order; then up to BLOCK differences of that order, as int64
    """
    orders = [np.frombuffer(state, _WORD)]
    for _ in range(_MAX_ORDER):
        orders.append(orders[-1] - np.pad(orders[-1], (STRIDE, 0))[:-STRIDE])
    result = bytearray()

    def cost(block: bytes) -> int:
        packer = zlib.compressobj(zdict=result[-_GZIP_WINDOW:])
        return len(packer.compress(block) + packer.flush())

    for start in range(0, len(orders[0]), BLOCK):
        blocks = (words[start : start + BLOCK].tobytes() for words in orders)
        result += min((bytes([order]) + block for order, block in enumerate(blocks)), key=cost)
    return bytes(result)


def gzip_in_planes(data: bytes, widths: Mapping[int, int]) -> bytes:
    """Gzip arrays of weights, with their elements split into byte planes.

    A weight's low bytes are noise or zero, and its high byte takes few values. So each plane gets
    a Huffman code of its own. Matches in noise cost more than they save, so only runs are sought.

        for each run of elements   uint8, their width; uint32, their number; then a plane a byte

    widths : the bytes in an element, by the offset from which that holds.
    """
    packer = zlib.compressobj(wbits=_GZIP_FORMAT, memLevel=9, strategy=zlib.Z_RLE)
    pieces = []
    for width, run in _runs(data, widths):
        pieces.append(packer.compress(_RUN.pack(width, len(run) // width)))
        for plane in range(width):
            pieces += [packer.compress(run[plane::width]), packer.flush(zlib.Z_BLOCK)]
    return b"".join([*pieces, packer.flush()])


def gunzip_planes(gzipped: bytes) -> bytes:
    """Undo `gzip_in_planes`. Raises ValueError if the data is damaged."""
    try:
        planes, at, runs = gzip.decompress(gzipped), 0, []
        while at < len(planes):
            width, count = _RUN.unpack_from(planes, at)
            run = np.frombuffer(planes, np.uint8, width * count, at + _RUN.size)
            runs.append(run.reshape(width, count).T.tobytes())
            at += _RUN.size + len(run)
    except (gzip.BadGzipFile, EOFError, zlib.error, struct.error) as error:
        raise ValueError(error) from error
    return b"".join(runs)


def _runs(data: bytes, widths: Mapping[int, int]) -> Iterator[tuple[int, bytes]]:
    """Neighbouring arrays of one width are one run."""
    arrays = sorted({0: 1, **widths}.items())
    firsts = [next(alike) for _, alike in itertools.groupby(arrays, lambda array: array[1])]
    for (start, width), (end, _) in itertools.pairwise([*firsts, (len(data), 0)]):
        yield width, data[start:end]
