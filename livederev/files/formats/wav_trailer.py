"""What follows the samples that a WAV's header owns up to: metadata, another WAV, or more sound."""

import io
import re
import struct
from dataclasses import dataclass, field

from livederev.files.formats import id3

Chunk = tuple[bytes, bytes]

MAX_METADATA_BYTES = 15 << 20  # it moves into the header, which has its own limit
MAX_CHUNKS = 1024
HEAD_BYTES = 16  # enough to tell what begins
MAGIC = (b"RIFF", b"RF64", b"BW64")
COMMON_CHUNKS = (
    b"LIST", b"list", b"id3 ", b"ID3 ", b"bext", b"iXML", b"axml", b"chna", b"cue ", b"smpl",
    b"cart", b"_PMX", b"JUNK",
)  # fmt: skip
_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_MOST_PADDING_BYTES = 1 << 16  # of zeros, up to a sector or a cluster
_SEARCHED_BYTES = 1 << 20  # at the end of a file, for chunks behind understated samples


@dataclass
class Trailer:
    end: int  # where it stops making sense, or the next WAV begins
    chunks: list[Chunk] = field(default_factory=list)
    left_out: set[bytes] = field(default_factory=set)  # too large, cut short, or not chunks


def is_wav(head: bytes) -> bool:
    return head[:4] in MAGIC and head[8:12] == b"WAVE"


def metadata_length(head: bytes) -> int:
    """Of the chunk or tag that begins with these bytes, or 0 if they may be sound."""
    size = int.from_bytes(head[4:8], "little")
    # Samples seldom spell a name, and then hardly ever a small size.
    likely = _NAME.match(head) and size < MAX_METADATA_BYTES and head[:4] not in (b"data", *MAGIC)
    is_chunk = len(head) >= 8 and (head[:4] in COMMON_CHUNKS or likely)
    return id3.length(head) or (8 + size + size % 2 if is_chunk else 0)


def read(file: io.BufferedIOBase, at: int, file_bytes: int) -> Trailer:
    """`at` is just after the samples. Leaves the file's position anywhere."""
    trailer, room = Trailer(at), MAX_METADATA_BYTES
    for _ in range(MAX_CHUNKS):
        file.seek(trailer.end)
        head = file.read(HEAD_BYTES)
        if head[:1] == b"\0" and (metadata_length(head[1:]) or is_wav(head[1:])):
            trailer.end += 1  # which pads an odd length
            continue
        name, length = head[:4], metadata_length(head)
        cut_short = trailer.end + length > file_bytes + 1
        if not length or (cut_short and name not in COMMON_CHUNKS):
            break
        if id3.length(head):
            trailer.left_out.add(b"APE" if head.startswith(id3.APE) else b"ID3")
        elif cut_short or length > room:
            trailer.left_out.add(name)
        else:
            (size,) = struct.unpack_from("<I", head, 4)
            file.seek(trailer.end + 8)
            trailer.chunks.append((name, file.read(size)))
            length, room = 8 + size, room - length
        trailer.end = min(trailer.end + length, file_bytes)
    file.seek(trailer.end)
    if file_bytes - trailer.end <= _MOST_PADDING_BYTES and not file.read().strip(b"\0"):
        trailer.end = file_bytes
    return trailer


def find(file: io.BufferedIOBase, after: int, file_bytes: int) -> int:
    """Where the samples truly end: at the first of the chunks that fill the rest of the file."""
    start = max(after, file_bytes - _SEARCHED_BYTES)
    file.seek(start)
    for match in re.finditer(b"|".join(COMMON_CHUNKS), file.read()):
        trailer = read(file, start + match.start(), file_bytes)
        if trailer.end == file_bytes and trailer.chunks:
            return start + match.start()
    return file_bytes
