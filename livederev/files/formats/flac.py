"""FLAC: blocks of metadata, and then frames."""

import re
import zlib
from collections import Counter

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item
from livederev.files.formats import comments, id3
from livederev.files.formats.framing import PIECE_BYTES, Bytes, Extent, Patch

_OPENING = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_STREAM_INFO, _PADDING, _SEEK_TABLE, _COMMENTS, _PICTURE = 0, 1, 3, 4, 6
_MAY_DIFFER = (_STREAM_INFO, _PADDING, _SEEK_TABLE)
_MEANINGS = {2: "an application's block", 5: "the cue sheet", _PICTURE: contents.COVER}
_LAST = 0x80
_SPEAKERS = "waveformatextensible_channel_mask"


def walk(data: Bytes, start: int) -> Extent:
    """Its frames do not give their length, so it lasts until the next FLAC, or the last tags."""
    blocks, at = _blocks(data, start)
    extent = Extent(data.size)
    for kind, body in blocks:
        extent.contents.update(items(kind, body))
    for piece in range(at, data.size, PIECE_BYTES):
        if found := _OPENING.search(data.at(piece, PIECE_BYTES + 7)):
            extent.end = piece + found.start()
            break
    if data.at(extent.end - id3.V1_BYTES).startswith(b"TAG"):
        extent.end -= id3.V1_BYTES
    if (footer := data.at(extent.end - id3.APE_FRAME_BYTES)).startswith(id3.APE):
        extent.end = max(extent.end - id3.length(footer), at)
    return extent


def items(kind: int, body: bytes) -> Contents:
    """Of one block."""
    if kind == _COMMENTS:
        return comments.items(body)
    words = _MEANINGS.get(kind, f"a block of unknown kind ({kind})")
    return Counter([] if kind in _MAY_DIFFER else [Item(words, zlib.crc32(body), kind == _PICTURE)])


def restore(original: Bytes, result: Bytes) -> Patch:
    fresh, end = _blocks(result, 0)
    old, _ = _blocks(original, id3.past_v2(original, 0))
    vendor, new_tags = comments.read(dict(fresh).get(_COMMENTS, b""))
    old_tags = (tag for kind, body in old if kind == _COMMENTS for tag in comments.read(body)[1])
    tags = [tag for tag in old_tags if not contents.is_stale(comments.name(tag))]
    tags += [tag for tag in new_tags if comments.name(tag) == _SPEAKERS]
    blocks = [fresh[0], (_COMMENTS, comments.packed(vendor, tags))]
    blocks += [block for block in old if block[0] not in (*_MAY_DIFFER, _COMMENTS)]
    blocks += [block for block in fresh if block[0] == _PADDING]
    head = bytearray(id3.leading(original) + b"fLaC")
    for count, (kind, body) in enumerate(blocks, 1):
        head += bytes([kind | _LAST * (count == len(blocks))]) + len(body).to_bytes(3) + body
    return Patch(bytes(head), end)


def _blocks(data: Bytes, start: int) -> tuple[list[tuple[int, bytes]], int]:
    """Each with its kind, and where they end."""
    blocks, at, last = [], start + 4, False
    while not last and (head := data.at(at, 4)).strip(b"\0"):
        last, size = head[0] >= _LAST, int.from_bytes(head[1:])
        blocks.append((head[0] % _LAST, data.at(at + 4, size)))
        at += 4 + size
    return blocks, at
