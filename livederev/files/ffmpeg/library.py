"""How FFmpeg's libraries are given a file: by no other protocol, and with their log kept quiet."""

import contextlib
import logging
import re
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import av
import av.logging
from av.container import Container, InputContainer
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
_KINDS = {
    "video": contents.PICTURE,
    "audio": contents.SOUND,
    "subtitle": contents.SUBTITLES,
    "attachment": contents.ATTACHMENTS,
}
_DESCRIBING = threading.Lock()
_SIDE_DATA = re.compile(
    r"^  Stream #0:(\d+).*\n(?:    .*\n)*?    Side data:\n((?:      .*\n)+)", re.M
)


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


def complainers(log: list[tuple[int, str, str]]) -> set[str]:
    """Those who logged an error. Lesser lines get in while any thread asks for side data."""
    return {name for level, name, _ in log if level <= av.logging.ERROR}


def side_data(container: InputContainer) -> dict[int, list[str]]:
    """A line for each record of a stream, by its index. PyAV has them only in FFmpeg's summary."""
    with _DESCRIBING:
        av.logging.set_level(av.logging.INFO)
        try:
            summary = container.dumps_format()  # type: ignore[attr-defined]
        finally:
            av.logging.set_level(av.logging.ERROR)
    return {
        int(n): list(map(str.strip, lines.splitlines())) for n, lines in _SIDE_DATA.findall(summary)
    }


def in_annex_b(stream: Stream) -> bool:
    """Whether its setup is H.264's or HEVC's own headers, which a muxer makes a record of."""
    setup = stream.codec_context.extradata or b""
    return codec_name(stream) in ("h264", "hevc") and setup.startswith((b"\0\0\1", b"\0\0\0\1"))


def codec_name(stream: Stream) -> str:
    """Empty if FFmpeg has no decoder for it."""
    return stream.codec_context.codec.canonical_name if stream.codec_context else ""


def is_cover(stream: Stream) -> bool:
    return stream.type == "video" and Disposition.attached_pic in stream.disposition


def format_of(container: Container) -> str:
    return container.format.name.partition(",")[0]


def kind_of(stream: Stream) -> str:
    if is_cover(stream):
        return contents.COVER
    in_mp4 = stream.type == "data" and stream.container.format.name.startswith("mov")
    chapter_titles = in_mp4 and stream.discard == Discard.all
    if chapter_titles or (in_mp4 and "timecode" in stream.metadata):
        return ""
    if Disposition.timed_thumbnails in stream.disposition:
        return "the chapters' pictures"
    return _KINDS.get(stream.type, contents.DATA)


def as_text(metadata: dict[str, str]) -> dict[str, str]:
    """FFmpeg passes on the bytes of ID3v1 and other old tags, whatever their code page."""

    def mended(text: str) -> str:
        return decode_text(text.encode(errors="surrogateescape"))

    return {mended(name): mended(text) for name, text in metadata.items() if text}
