"""The file from which the plugins read the network's weights. glue/engine.c checks it likewise.

    8 bytes     _MAGIC, and a zero
    uint32      _VERSION
    uint32      the size of the memory
    uint32      its Adler-32 checksum
    zeros       up to HEADER_SIZE, so that the memory starts on a cache line
    the memory  of a `Packed`

All is little-endian. The kernels trust the memory's tables, so a binary takes only its own.
"""

import functools
import struct
import zlib

import numpy as np

from livederev.dsp.deep.model.choice import default_weights
from livederev.dsp.deep.weights import Weights, blank
from livederev.dsp.packed import Packed

NAME = "livederev.weights"
HEADER_SIZE = 64

_MAGIC = "LDRVNET"
_VERSION = 1  # raise it when the arrays keep their shapes but change their meaning
_HEADER = struct.Struct("<8s3I")


def encode(packed: Packed[Weights]) -> bytes:
    memory = packed.block.memory.tobytes()
    return _header(memory) + memory


def default() -> bytes:
    """With the weights that `Config(deep=True)` runs."""
    return encode(default_weights())


def is_usable(data: bytes) -> bool:
    tables, size = _layout()
    memory = data[HEADER_SIZE:]
    is_whole = len(memory) == size and data.startswith(_header(memory))
    return is_whole and all(memory.startswith(table, offset) for offset, table in tables.items())


def macros() -> dict[str, object]:
    """What the glue needs to find the file and to check it."""
    tables, size = _layout()
    return {
        "WEIGHTS_NAME": f'"{NAME}"',
        "WEIGHTS_MAGIC": f'"{_MAGIC}"',
        "WEIGHTS_VERSION": _VERSION,
        "WEIGHTS_FILE_SIZE": HEADER_SIZE + size,
        "WEIGHTS_TABLES": ", ".join(f"{{{at}, {len(table)}}}" for at, table in tables.items()),
        "WEIGHTS_TABLES_CHECKSUM": f"{zlib.adler32(b''.join(tables.values()))}U",
    }


def _header(memory: bytes) -> bytes:
    fields = _HEADER.pack(_MAGIC.encode(), _VERSION, len(memory), zlib.adler32(memory))
    return fields.ljust(HEADER_SIZE, b"\0")


@functools.cache
def _layout() -> tuple[dict[int, bytes], int]:
    """The tables of all layers, by their offsets, and the size of the memory."""
    block = blank().block
    tables = {at: array.tobytes() for at, array in block.arrays.items() if array.dtype == np.int64}
    return tables, block.memory.nbytes
