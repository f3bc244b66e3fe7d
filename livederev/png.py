"""Writes PNG files, for the report's spectrograms and the extension's icons."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BIT_DEPTH = 8
_INDEXED, _RGBA = 3, 6  # the format's colour types


def encode(pixels: NDArray[np.uint8], palette: NDArray[np.uint8] | None = None) -> bytes:
    """`pixels` is (rows, columns, RGBA), or (rows, columns) of indices into `palette`, (n, RGB)."""
    rows, columns = pixels.shape[:2]
    colour_type = _RGBA if palette is None else _INDEXED
    scanlines = np.pad(pixels.reshape(rows, -1), ((0, 0), (1, 0)))  # a leading 0: not filtered
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", columns, rows, _BIT_DEPTH, colour_type, 0, 0, 0),
        **({} if palette is None else {b"PLTE": palette.tobytes()}),
        b"IDAT": zlib.compress(scanlines.tobytes()),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
