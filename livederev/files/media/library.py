"""How FFmpeg's libraries are given a file: by no other protocol, and with their log kept quiet."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import av
import av.logging
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from livederev.errors import LivederevError
from livederev.files.audio import decode_text

av.logging.set_level(av.logging.ERROR)  # a demuxer tells of damage in no other way
av.logging.set_skip_repeated(False)  # or one file's complaint would hide the next one's
logging.getLogger("libav").addHandler(logging.NullHandler())
logging.getLogger("libav").propagate = False

if TYPE_CHECKING:
    Packet: TypeAlias = av.Packet[Any]
else:
    Packet = av.Packet

_READING = {
    "protocol_whitelist": "file,subfile",  # keeps a playlist in disguise off the network
    # A cut transport stream may take many seconds to reach a key frame, or its sound to start.
    "analyzeduration": str(30 * av.time_base),
    "probesize": str(64 << 20),
}


class Impassable(Exception):
    """Damage that the demuxer cannot read past."""


def url(path: Path, start: int = 0, end: int | None = None) -> str:
    """Of a file, or of its bytes from `start` to `end`. No name can be taken for another URL."""
    whole = f"file:{path.absolute()}"
    return f"subfile,,start,{start},end,{end or 0},,:{whole}" if start or end else whole


@contextlib.contextmanager
def reading(location: str, **options: str) -> Iterator[InputContainer]:
    try:
        container = av.open(
            location, container_options=_READING | options, metadata_errors="surrogateescape"
        )
    except av.FFmpegError:
        raise no_sound() from None
    with container:
        yield container


def no_sound() -> LivederevError:
    return LivederevError("it is not audio, or holds no sound that can be read. Check the file.")


def packets(container: InputContainer, streams: list[Stream] | None = None) -> Iterator[Packet]:
    """Of these streams, or of all."""
    wanted = {stream.index for stream in streams or container.streams}
    for stream in container.streams:
        if stream.index not in wanted:
            stream.discard = Discard.all  # so that gigabytes of picture are not read for nothing
    try:
        yield from (packet for packet in container.demux(streams or []) if packet.size)
    except OSError:
        raise LivederevError("reading it failed part of the way. Check the disk.") from None
    except av.FFmpegError as error:
        raise Impassable from error


def codec_name(stream: Stream) -> str:
    """Empty if FFmpeg has no decoder for it."""
    return stream.codec_context.codec.canonical_name if stream.codec_context else ""


def is_cover(stream: Stream) -> bool:
    return stream.type == "video" and Disposition.attached_pic in stream.disposition


def as_text(metadata: dict[str, str]) -> dict[str, str]:
    """FFmpeg passes on the bytes of ID3v1 and other old tags, whatever their code page."""

    def mended(text: str) -> str:
        return decode_text(text.encode(errors="surrogateescape"))

    return {mended(name): mended(text) for name, text in metadata.items() if text}
