"""Vorbis comments, which are the tags of FLAC and of Ogg."""

import struct
import zlib
from collections import Counter

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item

_PICTURE = "metadata_block_picture"  # which FFmpeg gives as a cover


def read(block: bytes) -> tuple[bytes, list[bytes]]:
    """The encoder's name, and each NAME=value."""
    at = 4 + int.from_bytes(block[:4], "little")
    vendor, count = block[4:at], int.from_bytes(block[at : at + 4], "little")
    comments: list[bytes] = []
    at += 4
    while len(comments) < count and at + 4 <= len(block):
        end = at + 4 + int.from_bytes(block[at : at + 4], "little")
        comments.append(block[at + 4 : end])
        at = end
    return vendor, comments


def packed(vendor: bytes, comments: list[bytes]) -> bytes:
    first, *rest = (struct.pack("<I", len(text)) + text for text in (vendor, *comments))
    return first + struct.pack("<I", len(comments)) + b"".join(rest)


def name(comment: bytes) -> str:
    return comment.partition(b"=")[0].decode("latin-1").lower()


def items(block: bytes) -> Contents:
    """What FFmpeg's tags do not show: it joins the values of one name, and skips those of none."""
    held: Contents = Counter()
    seen = {_PICTURE: -len(block)}
    for comment in read(block)[1]:
        if comment and b"=" not in comment:
            held[Item("a tag without a name", zlib.crc32(comment))] = 1
        elif comment.partition(b"=")[2] and not contents.is_stale(key := name(comment)):
            seen[key] = seen.get(key, 0) + 1
            if seen[key] > 1:
                words = f"the separate values of the tag {key}"
                held[Item(words, zlib.crc32(comment), translated=True)] = 1
    return held
