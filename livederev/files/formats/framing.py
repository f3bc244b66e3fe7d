"""Where a recording ends in its file and what it holds, found without trusting the demuxer.

A demuxer stops where its header tells it to, and says nothing of what it skips. So `walkers` go
through the file themselves. What follows their end is a tag, another recording that was joined on,
or something unread.
"""

import os
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BufferedIOBase

from livederev.files.common.contents import Contents
from livederev.files.common.recording import Stored

HEAD_BYTES = 288  # holds the longest header, which is Ogg's
PIECE_BYTES = 1 << 20
_XING = rb"\xff[\xe2-\xfb].{11,36}?(Xing|Info|VBRI)"  # the silent first frame of an MP3
_OPENING = re.compile(
    rb"ID3[\2-\4]\0|OggS\x00\x02|fLaC|\x1aE\xdf\xa3|....ftyp|RIF[FX]|RF64|BW64|FORM|riff|caff|"
    rb"\.snd|" + _XING,
    re.DOTALL,
)
NAME = re.compile(rb"[ -~\xa9]{4}")


@dataclass
class Extent:
    """Of one recording, in bytes from the start of the file.

    A walker lists all that it meets in `contents` or `details`, unless it knows that FFmpeg reads
    it, or that it may differ: the muxer's name, padding, indexes, checksums, and the old level.
    """

    end: int  # beyond the file's own if that is truncated
    contents: Contents = field(default_factory=Counter)
    # By a track's id or, in Matroska, its place.
    details: dict[int, Contents] = field(default_factory=lambda: defaultdict(Counter))
    tags: dict[str, str] = field(default_factory=dict)  # that PyAV does not give
    unread: int = 0  # bytes within it that nothing explains
    stream_ids: set[int] = field(default_factory=set)  # that the demuxer must find
    data_ids: set[int] = field(default_factory=set)  # that are more than a timecode or chapters
    encrypted_ids: set[int] = field(default_factory=set)  # of sound tracks
    stored: dict[int, Stored] = field(default_factory=dict)
    quicktime: bool = False


@dataclass(frozen=True)
class Patch:
    """Gives a result the original's metadata, by putting `head` for its first `replaced` bytes."""

    head: bytes
    replaced: int


class Bytes:
    """Leaves the file's position anywhere."""

    def __init__(self, file: BufferedIOBase) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)

    def at(self, position: int, count: int = HEAD_BYTES) -> bytes:
        position = self._file.seek(min(max(position, 0), self.size))
        return self._file.read(min(max(count, 0), self.size - position))

    def pieces(
        self, start: int, end: int | None = None, step: int = PIECE_BYTES
    ) -> Iterator[tuple[int, bytes]]:
        end = self.size if end is None else min(end, self.size)
        return ((at, self.at(at, min(step, end - at))) for at in range(start, end, step))

    def digest(self, start: int, end: int) -> int:
        digest = 0
        for _, piece in self.pieces(start, end):
            digest = zlib.crc32(piece, digest)
        return digest

    def opens_recording(self, position: int) -> bool:
        return bool(_OPENING.match(self.at(position)))
