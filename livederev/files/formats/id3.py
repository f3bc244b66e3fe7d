"""The tags that sit before and after the sound of an MP3, and are stuck onto other files too.

FFmpeg turns ID3's frames into plain text and drops the rest: ratings, links, and the pictures of a
podcast's chapters. So from MP3 to MP3 they are copied as they are.
"""

import re
from dataclasses import dataclass
from typing import BinaryIO

V1_BYTES, HEADER_BYTES, APE_FRAME_BYTES = 128, 10, 32
APE = b"APETAGEX"
_HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_FOOTER_FLAG, _OTHER_FORM_FLAGS = 0x10, 0xC0  # the latter: unsynchronised, or an extended header
# These describe the old encoding or the old level, and would be false of the output.
_STALE_FRAMES = (b"RVA2", b"RVAD", b"RGAD", b"MLLT", b"ASPI", b"SEEK", b"TLEN", b"TSIZ", b"TSSE")
_STALE_TEXT = re.compile(rb"replaygain_|mp3gain_|itunnorm|itunsmpb", re.IGNORECASE)
_READ_BY_FFMPEG = (b"T", b"COMM", b"USLT", b"APIC", b"CHAP", b"CTOC", b"PRIV")


@dataclass(frozen=True)
class Tags:
    version: int = 0
    frames: tuple[bytes, ...] = ()  # of ID3v2, each with its header
    v1: bytes = b""

    @property
    def beyond_ffmpeg(self) -> set[str]:
        return {
            frame[:4].decode() for frame in self.frames if not frame.startswith(_READ_BY_FFMPEG)
        }


def length(head: bytes) -> int:
    """Of the ID3v1, ID3v2 or APE tag that begins with these bytes, or 0 if none does."""
    if _HEADER.match(head):
        return HEADER_BYTES * (2 if head[5] & _FOOTER_FLAG else 1) + _from_syncsafe(head[6:10])
    if head.startswith(APE):
        return APE_FRAME_BYTES + int.from_bytes(head[12:16], "little")
    return V1_BYTES if head.startswith(b"TAG") else 0


def read(file: BinaryIO, size: int) -> Tags:
    """No frames if they are in a rare form, which is left to FFmpeg."""
    file.seek(max(size - V1_BYTES, 0))
    v1 = last if (last := file.read()).startswith(b"TAG") else b""
    file.seek(0)
    head = file.read(HEADER_BYTES)
    if not _HEADER.match(head) or head[3] < 3 or head[5] & _OTHER_FORM_FLAGS:
        return Tags(v1=v1)
    body, frames, at = file.read(_from_syncsafe(head[6:10])), [], 0
    while re.fullmatch(rb"[A-Z0-9]{4}", name := body[at : at + 4]):
        count = body[at + 4 : at + 8]
        end = at + HEADER_BYTES + (_from_syncsafe(count) if head[3] == 4 else int.from_bytes(count))
        label = body[at : min(at + 64, end)].replace(b"\0", b"")  # which may be UTF-16
        if not (
            name in _STALE_FRAMES or (name in (b"TXXX", b"COMM") and _STALE_TEXT.search(label))
        ):
            frames.append(body[at:end])
        at = end
    whole = at <= len(body) and not body[at:].strip(b"\0")
    return Tags(head[3], tuple(frames), v1) if whole else Tags(v1=v1)


def write(file: BinaryIO, tags: Tags) -> None:
    """Into an MP3 whose own ID3v2 tag has been padded to make room for the frames."""
    if tags.frames:
        head = file.read(HEADER_BYTES)
        file.seek(0)
        body = b"".join(tags.frames).ljust(_from_syncsafe(head[6:10]), b"\0")
        file.write(b"ID3" + bytes([tags.version, 0, 0]) + head[6:10] + body)
    file.seek(0, 2)
    file.write(tags.v1)


def _from_syncsafe(count: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(count)))
