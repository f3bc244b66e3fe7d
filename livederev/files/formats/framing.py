"""Where a recording ends in its file, found without trusting the demuxer.

A demuxer stops where its header tells it to, and says nothing of the rest. So `walkers` go
through the file themselves. What follows their end is a tag, another recording that was joined on,
or something unread.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from livederev.files.common import contents
from livederev.files.formats import id3

HEAD_BYTES = 288  # holds the longest header, which is Ogg's
PIECE_BYTES = 1 << 20
_XING = rb"\xff[\xe2-\xfb].{11,36}?(Xing|Info|VBRI)"  # the silent first frame of an MP3
_OPENING = re.compile(
    rb"ID3[\2-\4]\0|OggS\x00\x02|fLaC|\x1aE\xdf\xa3|....ftyp|RIF[FX]|FORM|riff|caff|\.snd|" + _XING,
    re.DOTALL,
)
NAME = re.compile(rb"[ -~\xa9]{4}")
_STRUCTURE = (
    b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide", b"moof", b"mfra", b"sidx", b"styp",
    b"fmt ", b"fact", b"data", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"peak",
    b"COMM", b"SSND", b"FVER", b"CHAN", b"wave", b"desc", b"chan", b"kuki", b"pakt",
    # FFmpeg reads these as tags.
    b"LIST", b"list", b"id3 ", b"ID3 ", b"NAME", b"AUTH", b"(c) ", b"ANNO", b"info",
)  # fmt: skip


@dataclass
class Extent:
    """Of one recording, in bytes from the start of the file."""

    end: int  # beyond the file's own if that is truncated
    extras: set[str] = field(default_factory=set)  # metadata that FFmpeg does not read
    payload: int | None = None  # how much of it must be packets, where that is known
    stream_ids: set[int] = field(default_factory=set)  # of a transport stream

    def note(self, chunk: bytes) -> None:
        if chunk not in _STRUCTURE:
            self.extras.add(contents.chunk(chunk))


class Bytes:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)

    def at(self, position: int, count: int = HEAD_BYTES) -> bytes:
        self._file.seek(min(max(position, 0), self.size))
        return self._file.read(count)

    def pieces(self, start: int, step: int = PIECE_BYTES) -> Iterator[tuple[int, bytes]]:
        return ((at, self.at(at, step)) for at in range(start, self.size, step))

    def opens_recording(self, position: int) -> bool:
        return bool(_OPENING.match(self.at(position)))

    def past_tags(self, at: int, extras: set[str]) -> int:
        """Skip tags and zeros, but not an ID3v2 tag that another recording begins with."""
        while head := self.at(at):
            step = id3.length(head)
            beyond = self.at(at + step, 4)
            if head.startswith(b"ID3") and beyond and not beyond.startswith((b"TAG", b"APET")):
                break
            if head.startswith(b"\0") and not self.opens_recording(at):
                step = len(head) - len(head.lstrip(b"\0"))
            if head.startswith(id3.APE):
                extras.add("the APE tag")
            if not step:
                break
            at = min(at + step, self.size)
        return at

    def past_id3(self, at: int) -> int:
        while (head := self.at(at)).startswith(b"ID3") and id3.length(head):
            at += id3.length(head)
        return at
