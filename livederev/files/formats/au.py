"""Sun's AU: a header, a free text, and the samples."""

import re
from collections import Counter

from livederev.files.common.contents import Item
from livederev.files.formats.framing import PIECE_BYTES, Bytes, Extent, Patch

_HEADER_BYTES, _UNKNOWN_SIZE = 24, 0xFFFFFFFF
_WRITERS_NAME = b"Processed by SoX"
_READ_AS_TAGS = re.compile(rb"((title|artist|album|track|genre|comment)=.*\n?)+", re.IGNORECASE)


def walk(data: Bytes, at: int) -> Extent:
    offset, size = _offset(data, at), int.from_bytes(data.at(at + 8, 4))
    text = data.at(at + _HEADER_BYTES, min(offset - _HEADER_BYTES, PIECE_BYTES)).strip(b"\0")
    note = Item("its annotation", text, translated=bool(_READ_AS_TAGS.fullmatch(text)))
    held = Counter([note] if text not in (b"", _WRITERS_NAME) else [])
    return Extent(data.size if size == _UNKNOWN_SIZE else at + offset + size, held)


def restore(original: Bytes, result: Bytes) -> Patch:
    text = original.at(_HEADER_BYTES, _offset(original, 0) - _HEADER_BYTES).ljust(8, b"\0")
    head = result.at(0, 4) + (_HEADER_BYTES + len(text)).to_bytes(4) + result.at(8, 16)
    return Patch(head + text, _offset(result, 0))


def _offset(data: Bytes, at: int) -> int:
    return int.from_bytes(data.at(at + 4, 4))
