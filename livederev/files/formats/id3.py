"""The tags that sit before and after the sound of an MP3, and are stuck onto other files too.

FFmpeg turns ID3's frames into plain text and drops the rest: ratings, links, and the pictures of a
podcast's chapters. So within a format they are copied as they are.
"""

import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item
from livederev.files.formats.framing import Bytes, Patch

V1_BYTES, HEADER_BYTES, APE_FRAME_BYTES = 128, 10, 32
APE = b"APETAGEX"
_HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_FOOTER, _EXTENDED, _UNSYNCHRONISED = 0x10, 0x40, 0x80
_APE_HAS_HEADER, _APE_IS_HEADER = 1 << 31, 1 << 29
_APE_ITEM = re.compile(rb"(.{4}).{4}([ -~]+)\0", re.DOTALL)
# These may differ, as they name the encoder or describe the old encoding or level.
_STALE_FRAMES = (
    b"RVA2", b"RVAD", b"RGAD", b"MLLT", b"ASPI", b"SEEK", b"TLEN", b"TSIZ", b"TSSE",
    b"RVA", b"MLL", b"TLE", b"TSI", b"TSS",
)  # fmt: skip
_DESCRIBED_FRAMES = (b"TXXX", b"COMM", b"TXX", b"COM")
_STALE_TEXT = re.compile(rb"replaygain_|mp3gain_|itunnorm|itunsmpb", re.IGNORECASE)
_READ_BY_FFMPEG = (b"T", b"COM", b"USLT", b"ULT", b"APIC", b"PIC", b"CHAP", b"CTOC")
_SEVERAL_VALUES = re.compile(rb"T(?!XXX).{9}[\0\3][^\0]+\0+[^\0]", re.DOTALL)  # it takes the first
_MOST_TAG_BYTES = 1 << 28  # all that ID3v2 can state


def length(head: bytes) -> int:
    """Of the ID3v1, ID3v2 or APE tag that begins with these bytes, or 0 if none does."""
    if _HEADER.match(head):
        return HEADER_BYTES * (2 if head[5] & _FOOTER else 1) + _from_syncsafe(head[6:10])
    if head.startswith(APE):
        return APE_FRAME_BYTES + int.from_bytes(head[12:16], "little")
    return V1_BYTES if head.startswith(b"TAG") else 0


def past_v2(data: Bytes, at: int) -> int:
    while _HEADER.match(head := data.at(at)):
        at += length(head)
    return at


def past_tags(data: Bytes, at: int) -> int:
    """Skip tags and zeros, but not an ID3v2 tag that another recording begins with."""
    while head := data.at(at):
        step = length(head)
        beyond = data.at(at + step, 4)
        if head.startswith(b"ID3") and beyond and not beyond.startswith((b"TAG", b"APET")):
            break
        if head.startswith(b"\0") and not data.opens_recording(at):
            step = len(head) - len(head.lstrip(b"\0"))
        if not step:
            break
        at = min(at + step, data.size)
    return at


def between(data: Bytes, at: int, end: int) -> Iterator[bytes]:
    """Each of the tags that, with zeros, fill these bytes."""
    while at < end and (head := data.at(at)):
        if step := length(head):
            yield data.at(at, min(step, _MOST_TAG_BYTES))
        at += step or max(len(head) - len(head.lstrip(b"\0")), 1)


def items(tag: bytes, read_by_ffmpeg: bool) -> Contents:
    """`read_by_ffmpeg` tells whether it looks for ID3 where this is."""
    if tag.startswith(APE):
        return Counter(Item("the APE tag", zlib.crc32(item)) for item in _ape_items(tag))
    if tag.startswith(b"TAG"):
        return Counter([Item("the ID3v1 tag", tag, read_by_ffmpeg)])
    frames, rest = _frames(tag)
    held = Counter([Item("a damaged part of its ID3 tag", zlib.crc32(rest))] if rest else [])
    for frame in frames:
        name = frame[: 3 if tag[3] == 2 else 4].decode()
        known = frame.startswith(_READ_BY_FFMPEG) and not _SEVERAL_VALUES.match(frame)
        held[Item(f"the ID3 frame {name}", zlib.crc32(frame), known and read_by_ffmpeg)] = 1
    return held


def current(tag: bytes) -> bytes:
    """A tag of any of the three kinds without its stale parts, or nothing if that is all."""
    if tag.startswith(APE):
        kept = _ape_items(tag)
        body = b"".join(kept)
        frame = tag[:12] + struct.pack("<II", len(body) + APE_FRAME_BYTES, len(kept))
        header, footer = (
            frame + struct.pack("<I8x", _APE_HAS_HEADER | flag) for flag in (_APE_IS_HEADER, 0)
        )
        return header + body + footer if kept else b""
    if not _HEADER.match(tag):
        return tag
    frames, rest = _frames(tag)
    body, flags = b"".join(frames) + rest, tag[5] & _UNSYNCHRONISED if tag[3] == 4 else 0
    size = bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return tag[:5] + bytes([flags]) + size + body if body else b""


def leading(data: Bytes) -> bytes:
    return b"".join(map(current, between(data, 0, past_v2(data, 0))))


def restore(original: Bytes, result: Bytes) -> Patch:
    """For MP3 and bare AAC."""
    return Patch(leading(original), past_v2(result, 0))


def _frames(tag: bytes) -> tuple[list[bytes], bytes]:
    """Those of ID3v2 that stay true, each with its header, and what cannot be read as frames."""
    version, flags = tag[3], tag[5]
    body = tag[HEADER_BYTES : HEADER_BYTES + _from_syncsafe(tag[6:10])]
    if flags & _UNSYNCHRONISED and version < 4:
        body = body.replace(b"\xff\0", b"\xff")
    size_of = _from_syncsafe if version == 4 else int.from_bytes
    width, header = (3, 6) if version == 2 else (4, HEADER_BYTES)
    at = size_of(body[:4]) + 4 * (version == 3) if flags & _EXTENDED else 0
    frames = []
    while re.fullmatch(rb"[A-Z0-9]{%d}" % width, name := body[at : at + width]):
        if (end := at + header + size_of(body[at + width : at + 2 * width])) > len(body):
            break
        label = body[at : min(at + 64, end)].replace(b"\0", b"")  # which may be UTF-16
        if not (name in _STALE_FRAMES or (name in _DESCRIBED_FRAMES and _STALE_TEXT.search(label))):
            frames.append(body[at:end])
        at = end
    return frames, body[at:] if body[at:].strip(b"\0") else b""


def _ape_items(tag: bytes) -> list[bytes]:
    """Those that stay true."""
    kept, at, end = [], APE_FRAME_BYTES, len(tag) - APE_FRAME_BYTES
    while at < end:
        found = _APE_ITEM.match(tag, at, end)
        following = min(found.end() + int.from_bytes(found[1], "little"), end) if found else end
        if not (found and contents.is_stale(found[2].decode())):
            kept.append(tag[at:following])
        at = following
    return kept


def _from_syncsafe(count: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(count)))
