"""WAV, AIFF, CAF and Wave64, which are all chunks that each give their size.

What follows the samples that a header owns up to is metadata, another recording, or more sound.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from livederev.files.common import contents
from livederev.files.common.contents import Contents, Item
from livederev.files.formats import id3
from livederev.files.formats.framing import NAME, Bytes, Extent, Patch

MAX_HEADER_BYTES = 16 << 20  # leaves room for cover art
MAX_METADATA_BYTES = 15 << 20  # a WAV's moves into its header
MAX_CHUNKS = 1024
WAV_MAGIC = (b"RIFF", b"RF64", b"BW64")
COMMON_CHUNKS = (
    b"LIST", b"list", b"id3 ", b"ID3 ", b"bext", b"iXML", b"axml", b"chna", b"cue ", b"smpl",
    b"cart", b"_PMX", b"JUNK", b"MARK", b"COMT", b"APPL", b"ANNO", b"(c) ", b"pakt",
)  # fmt: skip
# These may differ: padding, and what describes the old file's layout or level. All others stay
# true, as the timing is the same.
NOT_METADATA = (
    b"fmt ", b"fact", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ",
    b"COMM", b"FVER", b"CHAN", b"wave", b"desc", b"chan", b"kuki", b"pakt", b"free", b"peak",
    b"ovvw",
)  # fmt: skip
_SAMPLES = (b"SSND", b"data")
_ID3 = (b"id3 ", b"ID3 ")
_READ_AS_TAGS = (b"INFO", b"NAME", b"AUTH", b"(c) ", b"ANNO", b"info")
_LIKELY_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_MOST_PADDING_BYTES = 1 << 16  # of zeros, up to a sector or a cluster
_SEARCHED_BYTES = 1 << 20  # at the end of a file, for chunks behind understated samples
_LEAST_PLACEHOLDER = 0x7F000000  # what sox claims of AIFF in a pipe
_WITHOUT_PACKET_TABLE = re.compile(rb"(?!caff)|.{28}(lpcm|ulaw|alaw|ima4)", re.DOTALL)


class Chunk(NamedTuple):
    name: bytes  # in Wave64, a GUID that begins with the name
    start: int  # of its body
    size: int


@dataclass(frozen=True)
class Layout:
    first_chunk: int
    name_bytes: int
    size_bytes: int
    order: Literal["big", "little"]
    alignment: int
    sizes_include_header: bool = False

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def size(self, head: bytes) -> int:
        stated = int.from_bytes(head[self.name_bytes : self.header_bytes], self.order)
        return stated - self.header_bytes * self.sizes_include_header

    def length(self, head: bytes) -> int:
        length = self.header_bytes + self.size(head)
        return length + -length % self.alignment

    def chunk(self, head: bytes, at: int) -> Chunk:
        return Chunk(head[: self.name_bytes], at + self.header_bytes, self.size(head))

    def header(self, name: bytes, size: int) -> bytes:
        stated = size + self.header_bytes * self.sizes_include_header
        return name + min(stated, (1 << 8 * self.size_bytes) - 1).to_bytes(
            self.size_bytes, self.order
        )

    def packed(self, name: bytes, body: bytes) -> bytes:
        return self.header(name, len(body)) + body + bytes(-len(body) % self.alignment)

    def metadata_length(self, head: bytes) -> int:
        """Of the chunk or tag that begins with these bytes, or 0 if they may be sound."""
        # Samples seldom spell a name, and then hardly ever a small size.
        named = _LIKELY_NAME.match(head) and not head.startswith((*_SAMPLES, *_LAYOUTS, *WAV_MAGIC))
        likely = head[:4] in COMMON_CHUNKS or (named and self.size(head) < MAX_METADATA_BYTES)
        is_chunk = likely and len(head) >= self.header_bytes and self.size(head) >= 0
        return id3.length(head) or (self.length(head) if is_chunk else 0)


RIFF = Layout(12, 4, 4, "little", 2)
_CAF = Layout(8, 4, 8, "big", 1)
_LAYOUTS = {
    b"FORM": Layout(12, 4, 4, "big", 2),
    b"RIFX": Layout(12, 4, 4, "big", 2),
    b"RIFF": RIFF,
    b"riff": Layout(40, 16, 8, "little", 8, sizes_include_header=True),
    b"caff": _CAF,
}


@dataclass
class Trailer:
    end: int  # where it stops making sense, or the next recording begins
    chunks: list[Chunk] = field(default_factory=list)
    left_out: Contents = field(default_factory=Counter)  # too large, cut short, or not chunks


def is_wav(head: bytes) -> bool:
    return head[:4] in WAV_MAGIC and head[8:12] == b"WAVE"


def end_of_sound(data: Bytes, layout: Layout, stated: int) -> tuple[int, Trailer]:
    """A recorder that was cut off leaves the size that it last wrote, with sound after it."""
    trailer = _trailer(data, layout, stated)
    if trailer.end > stated or stated >= data.size or data.opens_recording(stated):
        return stated, trailer
    # The samples truly end at the first of the chunks that fill the rest of the file.
    start = max(stated, data.size - _SEARCHED_BYTES)
    names = b"|".join(map(re.escape, COMMON_CHUNKS))
    for match in re.finditer(names, data.at(start, _SEARCHED_BYTES)):
        trailer = _trailer(data, layout, start + match.start())
        if trailer.end == data.size and trailer.chunks:
            return start + match.start(), trailer
    return data.size, Trailer(data.size)


def _trailer(data: Bytes, layout: Layout, at: int) -> Trailer:
    trailer, room = Trailer(at), MAX_METADATA_BYTES
    for _ in range(MAX_CHUNKS):
        head = data.at(trailer.end)
        if 0 < (padding := len(head) - len(rest := head.lstrip(b"\0"))) < layout.alignment and (
            layout.metadata_length(rest) or data.opens_recording(trailer.end + padding)
        ):
            trailer.end += padding
            continue
        name, length = head[:4], layout.metadata_length(head)
        cut_short = trailer.end + length >= data.size + layout.alignment
        if not length or (cut_short and name not in COMMON_CHUNKS):
            break
        if id3.length(head):
            trailer.left_out += id3.items(data.at(trailer.end, length), read_by_ffmpeg=False)
        elif name not in NOT_METADATA and (cut_short or length > room):
            trailer.left_out[Item(contents.chunk(name))] = 1
        else:
            trailer.chunks.append(chunk := layout.chunk(head, trailer.end))
            length, room = layout.header_bytes + chunk.size, room - length
        trailer.end = min(trailer.end + length, data.size)
    left = data.size - trailer.end
    if 0 <= left <= _MOST_PADDING_BYTES and not data.at(trailer.end, left).strip(b"\0"):
        trailer.end = data.size
    return trailer


def _up_to_samples(data: Bytes, at: int) -> Iterator[Chunk]:
    if not (layout := _LAYOUTS.get(data.at(at, 4))):
        return
    at += layout.first_chunk
    for _ in range(MAX_CHUNKS):
        if not NAME.match(head := data.at(at)) or layout.size(head) < 0:
            return
        yield layout.chunk(head, at)
        if head.startswith(_SAMPLES):
            return
        at += layout.length(head)


def _metadata(data: Bytes, start: int) -> tuple[list[Chunk], Trailer]:
    chunks = list(_up_to_samples(data, start))
    if not chunks:
        return [], Trailer(start)
    trailer = _trailer(data, _LAYOUTS[data.at(start, 4)], chunks[-1].start + chunks[-1].size)
    structure = (*NOT_METADATA, *_SAMPLES)
    return [c for c in chunks + trailer.chunks if not c.name.startswith(structure)], trailer


def walk(data: Bytes, start: int) -> Extent:
    chunks, trailer = _metadata(data, start)
    extent = Extent(trailer.end, trailer.left_out)
    for name, at, size in chunks:
        name = data.at(at, 4) if name[:4].upper() == b"LIST" else name[:4]
        if name in _ID3 and id3.length(data.at(at)):
            extent.contents += id3.items(data.at(at, size), read_by_ffmpeg=True)
        elif name != b"INFO" or data.at(start, 4) != b"RIFF":  # our WAV writer makes that anew
            item = Item(contents.chunk(name), data.digest(at, at + size), name in _READ_AS_TAGS)
            extent.contents[item] += 1
    return extent


def restore(original: Bytes, result: Bytes) -> Patch:
    """All the metadata goes before the samples, as some readers take what follows for sound."""
    layout, metadata = _LAYOUTS[result.at(0, 4)], b""
    for name, at, size in _metadata(original, 0)[0]:
        body = original.at(at, size)
        metadata += layout.packed(name, (name in _ID3 and id3.current(body)) or body)
    *_, samples = _up_to_samples(result, 0)
    opening, end = (
        _opening(result, layout, result.size + len(metadata)),
        samples.start - layout.header_bytes,
    )
    return Patch(opening + result.at(len(opening), end - len(opening)) + metadata, end)


def mended_header(data: Bytes) -> tuple[bytes, bool]:
    """The file's start with its true length put in, or nothing if it has that already.

    A writer to a pipe leaves a made-up size, and one that was cut off too small a one. The second
    result tells which it was: True for too small.
    """
    found = [chunk for chunk in _up_to_samples(data, 0) if chunk.name.startswith(_SAMPLES)]
    if not found or found[0].start > MAX_HEADER_BYTES:
        return b"", False
    layout, (name, start, size) = _LAYOUTS[data.at(0, 4)], found[0]
    made_up, end = size >= max(_LEAST_PLACEHOLDER, data.size), data.size
    if not made_up:
        end, _ = end_of_sound(data, layout, start + size)
        if end == start + size or (size and not _WITHOUT_PACKET_TABLE.match(data.at(0))):
            return b"", False
    opening = _opening(data, layout, data.size)
    between = data.at(len(opening), start - layout.header_bytes - len(opening))
    return opening + between + layout.header(name, end - start), bool(size) and not made_up


def _opening(data: Bytes, layout: Layout, file_bytes: int) -> bytes:
    """The header of the whole, which CAF does without."""
    magic = data.at(0, layout.name_bytes)
    return b"" if layout == _CAF else layout.header(magic, file_bytes - layout.header_bytes)
