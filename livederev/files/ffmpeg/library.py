"""How FFmpeg's libraries are given a file: by no other protocol, and with their log kept quiet."""

import contextlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import av
import av.logging
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import decode_text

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
COVER, DATA = "the cover", "data tracks"
_KINDS = {
    "video": contents.PICTURE,
    "audio": contents.SOUND,
    "subtitle": contents.SUBTITLES,
    "attachment": "attachments",
}


class Impassable(Exception):
    """Damage that the demuxer cannot read past."""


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


def format_of(container: InputContainer) -> str:
    return container.format.name.partition(",")[0]


def kind_of(stream: Stream) -> str:
    if is_cover(stream):
        return COVER
    in_mp4 = stream.type == "data" and stream.container.format.name.startswith("mov")
    chapter_titles = in_mp4 and stream.discard == Discard.all
    if chapter_titles or (in_mp4 and "timecode" in stream.metadata):
        return ""
    if Disposition.timed_thumbnails in stream.disposition:
        return "the chapters' pictures"
    return _KINDS.get(stream.type, DATA)


def as_text(metadata: dict[str, str]) -> dict[str, str]:
    """FFmpeg passes on the bytes of ID3v1 and other old tags, whatever their code page."""

    def mended(text: str) -> str:
        return decode_text(text.encode(errors="surrogateescape"))

    return {mended(name): mended(text) for name, text in metadata.items() if text}
