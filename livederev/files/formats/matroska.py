"""Matroska and WebM: elements, each with an id and a size. The ids are those of RFC 9559."""

import itertools
import zlib
from collections import Counter
from collections.abc import Iterator

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item
from livederev.files.formats.framing import Bytes, Extent

_HEADER, _SEGMENT, _CLUSTER, _TRACK, _TRACK_TYPE = 0x1A45DFA3, 0x18538067, 0x1F43B675, 0xAE, 0x83
_EDITION, _CHAPTER, _CHAPTER_NAME = 0x45B9, 0xB6, 0x80
_TAG, _SIMPLE_TAG, _TAG_NAME, _TAG_LANGUAGE, _LANGUAGE_TAG = (
    0x7373,
    0x67C8,
    0x45A3,
    0x447A,
    0x22B59D,
)
_READ_TRACK_TYPES = (1, 2, 0x11, 0x21)  # picture, sound, subtitles and metadata
_DEEPEST = 12

_ENTERED = {
    0x1549A966, 0x1654AE6B, 0x1043A770, 0x1254C367, 0x1941A469,  # the segment's own lists
    _CLUSTER, 0xA0, _TRACK, 0xE0, 0x55B0, 0xE1, 0x41E4,  # blocks, and a track's groups
    _EDITION, _CHAPTER, _CHAPTER_NAME, _TAG, 0x63C0, _SIMPLE_TAG, 0x61A7,
}  # fmt: skip
_MAY_DIFFER = {
    _HEADER, 0x4D80, 0x5741,  # the muxer's names
    0xEC, 0xBF,  # padding and checksums
    0x114D9B74, 0x1C53BB6B, 0xA7, 0xAB,  # indexes
    0x73A4, 0xD7, 0x73C5, 0x45BC, 0x73C4, 0x46AE,  # numbers that only tell things apart
    0x2AD7B1, 0x4489, 0x9C, 0x6DE7, 0x6DF8, 0x55EE, 0xAA, 0x258688, 0x23314F,  # hints to a player
    0x55B2, 0x55B3, 0x55B4, 0x55B5, 0x55B6, 0x2383E3,  # what the codec's own headers say too
    0x45DB, 0x4484, 0x44B4, 0x447B,  # which edition or tag is preferred, where there is but one
}  # fmt: skip
_READ_BY_FFMPEG = {
    0x7BA9, 0x4461,  # title and date
    0xE7, 0xA3, 0xA1, 0x9B, 0xFB, 0xFA, 0x75A1, 0x75A2,  # packets
    _TRACK_TYPE, 0x86, 0x63A2, 0x56AA, 0x56BB, 0x6D80, 0x23E383, 0x41F0, 0x41A4, 0x41ED,  # codec
    0x536E, 0x22B59C, 0x88, 0x55AA, 0x55AB, 0x55AC, 0x55AD, 0x55AE, 0x55AF,  # names and roles
    0xB0, 0xBA, 0x9A, 0x9D, 0x53B8, 0x53C0, 0x54AA, 0x54BB, 0x54CC, 0x54DD,  # picture
    0x54B0, 0x54BA, 0x54B2, 0x2EB524, 0x7670,
    0x55B1, 0x55B7, 0x55B8, 0x55B9, 0x55BA, 0x55BB, 0x55BC, 0x55BD, 0x55D0,  # colour
    0xB5, 0x78B5, 0x9F, 0x6264,  # sound
    0x91, 0x92, 0x85, _TAG_NAME, _TAG_LANGUAGE, 0x4487, 0x63C4, 0x63C5, 0x63C6,  # chapters, tags
    0x63CA, 0x466E, 0x4660, 0x465C, 0x467E,  # attachments
}  # fmt: skip
# Values that say no more than the element's absence would.
_DEFAULTS = {
    **dict.fromkeys((0x54B3, 0x45BD, 0x45DD, 0x98, 0x63C9, 0x537F), (b"",)),
    **dict.fromkeys((0xB9, 0x4598), (b"\1",)),
    **dict.fromkeys((0x437C, 0x437D), (b"und", b"eng", b"en")),
    0x68CA: (b"\x32",),
    0x41E7: (b"", b"\1", b"\4", b"dvcC", b"dvvC"),  # kinds of side data that FFmpeg reads
}
_MEANINGS = {
    **dict.fromkeys((0x3CB923, 0x3EB923, 0x4444, 0x6E67), "its links to other files"),
    **dict.fromkeys((0x437C, 0x437D, 0x437E), "the chapters' language"),
    **dict.fromkeys((0x98, 0x4598, 0x45BD), "which chapters are hidden"),
    0x45DD: "the order in which its chapters play",
    0xB9: "which tracks are switched off",
    0x68CA: "what its tags describe",
    0x4485: "a tag that is not text",
    0x41E7: "a record of its codec",
    _LANGUAGE_TAG: "the region or script of a track's language",
}
_ONLY_THE_FIRST_IS_READ = {
    _EDITION: "its other editions of chapters",
    _CHAPTER_NAME: "the chapters' names in other languages",
}

Element = tuple[int, int, int | None]
"""Its id, and its body's start and end. A streamed one may not know its end."""


def walk(data: Bytes, start: int) -> Extent:
    """Elements of unknown size are entered, and then last until the next recording."""
    extent, at, limit = Extent(start), start, None
    places = itertools.count()  # of its tracks
    while (limit is None or at < limit) and (element := _element(data, at)):
        code, body, end = element
        if limit is None and at > start and data.opens_recording(at):
            break
        if code == _SEGMENT or end is None:
            at, limit = body, end if code == _SEGMENT else limit
            continue
        if end <= data.size:
            _list(data, element, extent.contents, extent, places)
        at = end
    extent.end = max(at, limit or 0)
    return extent


def _element(data: Bytes, at: int) -> Element | None:
    if len(head := data.at(at, 12)) < 2:
        return None
    id_bytes = 9 - head[0].bit_length()
    size_bytes = 9 - int.from_bytes(head[id_bytes : id_bytes + 1]).bit_length()
    if id_bytes > 4 or size_bytes > 8:
        return None
    unknown, body = (1 << 7 * size_bytes) - 1, at + id_bytes + size_bytes
    size = int.from_bytes(head[id_bytes : id_bytes + size_bytes]) & unknown
    return int.from_bytes(head[:id_bytes]), body, None if size == unknown else body + size


def _children(data: Bytes, parent: Element) -> Iterator[Element]:
    at, limit = parent[1], parent[2] or 0
    while at < limit and (child := _element(data, at)) and child[2] and child[2] <= limit:
        yield child
        at = child[2]


def _value(data: Bytes, parent: Element, code: int) -> bytes:
    found = (child for child in _children(data, parent) if child[0] == code)
    return next((data.at(at, (end or at) - at).strip(b"\0") for _, at, end in found), b"")


def _list(
    data: Bytes,
    element: Element,
    held: Contents,
    extent: Extent,
    places: Iterator[int],
    depth: int = 0,
) -> None:
    """Add its items to `held`, or to their track's."""
    code, start, end = element[0], element[1], element[2] or 0
    if code in _READ_BY_FFMPEG or code in _MAY_DIFFER:
        return
    if code not in _ENTERED or depth > _DEEPEST:
        value = data.at(start, min(end - start, 64)).strip(b"\0")
        usual = code in _DEFAULTS and (value in _DEFAULTS[code] or start == end)
        if not usual and (code != _LANGUAGE_TAG or b"-" in value):
            words = _MEANINGS.get(code, f"an element of unknown kind ({code:X})")
            held[Item(words, data.digest(start, end))] = 1
        return
    if code == _TRACK:
        if int.from_bytes(_value(data, element, _TRACK_TYPE)) not in _READ_TRACK_TYPES:
            held[Item("a track of unknown kind")] += 1
            return
        held = extent.details[next(places)]
    seen: Counter[object] = Counter()
    for child in _children(data, element):
        if skipped := _unread(data, code, child, seen):
            held[Item(skipped, zlib.crc32(data.at(child[1])))] = 1
        else:
            _list(data, child, held, extent, places, depth + 1)


def _unread(data: Bytes, parent: int, child: Element, seen: Counter[object]) -> str | None:
    """Names one that is well known, and yet skipped by FFmpeg in this place."""
    code = child[0]
    if code == parent == _CHAPTER:
        return "the chapters within chapters"
    if code == _SIMPLE_TAG:
        name = _value(data, child, _TAG_NAME).decode(errors="replace").lower()
        seen[key := (name, _value(data, child, _TAG_LANGUAGE))] += 1
        repeated = seen[key] > 1 and not contents.is_stale(name)
        return f"all values but one of the tag {name}" if repeated else None
    if code in _ONLY_THE_FIRST_IS_READ:
        seen[code] += 1
        return _ONLY_THE_FIRST_IS_READ[code] if seen[code] > 1 else None
    return None
