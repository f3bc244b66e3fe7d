"""AIFF, CAF, Wave64 and compressed WAV, which are all chunks that each give their size."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from livederev.files.formats import id3
from livederev.files.formats.framing import NAME, Bytes, Extent
from livederev.files.formats.wav_header import MAX_HEADER_BYTES

_SAMPLES = (b"SSND", b"data")
_LEAST_PLACEHOLDER = 0x7F000000  # what sox claims of AIFF in a pipe
_WITHOUT_PACKET_TABLE = re.compile(rb"(?!caff)|.{28}(lpcm|ulaw|alaw|ima4)", re.DOTALL)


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
        return int.from_bytes(head[self.name_bytes : self.header_bytes], self.order)

    def length(self, head: bytes) -> int:
        length = self.size(head) + self.header_bytes * (not self.sizes_include_header)
        return length + -length % self.alignment

    def set_length(self, data: bytearray, at: int, length: int) -> None:
        size = length - self.header_bytes * (not self.sizes_include_header)
        field = min(size, 256**self.size_bytes - 1).to_bytes(self.size_bytes, self.order)
        data[at + self.name_bytes : at + self.header_bytes] = field


_LAYOUTS = {
    b"FORM": Layout(12, 4, 4, "big", 2),
    b"RIFX": Layout(12, 4, 4, "big", 2),
    b"RIFF": Layout(12, 4, 4, "little", 2),
    b"riff": Layout(40, 16, 8, "little", 8, sizes_include_header=True),
    b"caff": Layout(8, 4, 8, "big", 1),
}


def walk(data: Bytes, start: int) -> Extent:
    extent = Extent(start)
    for _, head, end in _chunks(data, start):
        extent.end = end
        extent.note(head[:4])
    return extent


def mended_header(data: Bytes) -> tuple[bytes, bool]:
    """The file's start with its true length put in, or nothing if it has that already.

    A writer to a pipe leaves a made-up size, and one that was cut off too small a one. The second
    result tells which it was: True for too small.
    """
    magic, chunks = data.at(0, 4), list(_chunks(data, 0))
    found = [(at, head, end) for at, head, end in chunks if head.startswith(_SAMPLES)]
    if not found or found[0][0] > MAX_HEADER_BYTES:
        return b"", False
    layout, (at, head, end) = _LAYOUTS[magic], found[0]
    size = layout.size(head)
    following = data.past_tags(end, set())
    stray = at == chunks[-1][0] and following < data.size and not data.opens_recording(following)
    made_up = size >= max(_LEAST_PLACEHOLDER, data.size) or (size == 0 and stray)
    if not (made_up or (stray and _WITHOUT_PACKET_TABLE.match(data.at(0)))):
        return b"", False
    header = bytearray(data.at(0, at + layout.header_bytes))
    layout.set_length(header, at, data.size - at)
    if magic != b"caff":  # which has no size for the whole
        layout.set_length(header, 0, data.size)
    return bytes(header), not made_up


def _chunks(data: Bytes, at: int) -> Iterator[tuple[int, bytes, int]]:
    """The start, the first bytes and the end of each."""
    if not (layout := _LAYOUTS.get(data.at(at, 4))):
        return
    at += layout.first_chunk
    while NAME.match(head := data.at(at)) and not (data.opens_recording(at) or id3.length(head)):
        end = at + layout.length(head)
        end = data.size if 0 < end - data.size < layout.alignment else end  # it lacks its padding
        if end < at + layout.header_bytes or (end > data.size and not head.startswith(_SAMPLES)):
            return
        yield at, head, end
        at = end
