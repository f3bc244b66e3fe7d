"""Ogg: pages, of which each stream's first is marked, and those come first."""

from collections import Counter, defaultdict

from livederev.files.common.contents import COVER, Contents
from livederev.files.formats import comments, flac
from livederev.files.formats.framing import HEAD_BYTES, Bytes, Extent

_PAGE_HEADER_BYTES, _FULL_SEGMENT = 27, 255
_BEFORE_SOUND = (bytes(8), b"\xff" * 8)  # the positions of pages that hold headers
_COMMENTS = (b"\3vorbis", b"OpusTags")


def walk(data: Bytes, at: int) -> Extent:
    begun, headers = False, defaultdict[bytes, list[bytearray]](lambda: [bytearray()])
    while (head := data.at(at).ljust(HEAD_BYTES, b"\0")).startswith(b"OggS"):
        opens = bool(head[5] & 2)
        if opens and begun:
            break
        begun, segments = not opens, head[_PAGE_HEADER_BYTES:][: head[26]]
        at += _PAGE_HEADER_BYTES + len(segments)
        if head[6:14] not in _BEFORE_SOUND:
            at += sum(segments)
            continue
        packets = headers[head[14:18]]
        for size in segments:
            packets[-1] += data.at(at, size)
            at += size
            if size < _FULL_SEGMENT:
                packets.append(bytearray())
    return Extent(at, sum(map(_items, headers.values()), Counter()))


def _items(packets: list[bytearray]) -> Contents:
    held: Contents = Counter()
    for packet in filter(None, map(bytes, packets[1:])):
        if packets[0].startswith(b"\x7fFLAC") and packet[0] != 0xFF:  # which begins a frame
            found = flac.items(packet[0] & 0x7F, packet[4:])
            held.update(item for item in found if item.words != COVER)  # it becomes a comment
        for magic in filter(packet.startswith, _COMMENTS):
            held.update(comments.items(packet[len(magic) :]))
    return held
