"""Tags, chapters and covers, where FFmpeg does not carry them from one container to another."""

import base64
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from av.container import InputContainer
from av.stream import Stream

from livederev.files.common import contents
from livederev.files.ffmpeg import library

if TYPE_CHECKING:
    from av.container.core import Chapter

# What FFmpeg can write in the atoms that iTunes and QuickTime read.
_QUICKTIME = {
    "title", "artist", "album", "date", "comment", "description", "genre", "copyright", "keywords",
    "location", "location-eng", "creation_time", "timecode",
}  # fmt: skip
_ITUNES = _QUICKTIME | {
    "album_artist", "composer", "grouping", "lyrics", "synopsis", "show", "episode_id", "network",
    "episode_sort", "season_number", "media_type", "hd_video", "gapless_playback", "compilation",
    "track", "disc",
}  # fmt: skip
_PRIVATE_FRAME = "id3v2_priv."  # which is no text
_MIME_TYPES = {"mjpeg": "image/jpeg"}
_PICTURE_TYPES = {"Other": 0, "Cover (back)": 4}
_FRONT_COVER = 3


@dataclass(frozen=True)
class Cover:
    stream: Stream
    data: bytes

    @property
    def mime_type(self) -> str:
        codec = library.codec_name(self.stream)
        return _MIME_TYPES.get(codec, f"image/{codec}")

    @property
    def digest(self) -> int:
        return zlib.crc32(self.data)

    @property
    def file_name(self) -> str:
        usual = f"cover.{self.mime_type.removeprefix('image/').replace('jpeg', 'jpg')}"
        return self.stream.metadata.get("filename", usual)

    def as_comment(self) -> str:
        """Ogg has it as a FLAC picture block, in base64. Its size and depth may be left at 0."""
        tags = library.as_text(self.stream.metadata)
        kind = _PICTURE_TYPES.get(tags.get("comment", ""), _FRONT_COVER)
        mime, title, data = (
            struct.pack(">I", len(field)) + field
            for field in (self.mime_type.encode(), tags.get("title", "").encode(), self.data)
        )
        return base64.b64encode(struct.pack(">I", kind) + mime + title + bytes(16) + data).decode()


def current(metadata: dict[str, str]) -> dict[str, str]:
    """Those that stay true when the sound is encoded anew."""
    return {
        name: text
        for name, text in library.as_text(metadata).items()
        if not (contents.is_stale(name) or name.startswith(_PRIVATE_FRAME))
    }


def of_file(container: InputContainer) -> dict[str, str]:
    """In Ogg they are the track's. A timecode may be any track's."""
    in_ogg = container.format.name == "ogg" and container.streams.audio
    found = current(container.streams.audio[0].metadata if in_ogg else container.metadata)
    for stream in container.streams:
        for name, text in library.as_text(stream.metadata).items():
            if name.lower() == "timecode" and "timecode" not in map(str.lower, found):
                found["timecode"] = text
    return found


def of_track(stream: Stream) -> dict[str, str]:
    """FFmpeg writes an MP4 track's name from its title, and reads it as its name."""
    found = library.as_text(stream.metadata)
    if library.format_of(stream.container) == "mov" and "name" in found:
        found.setdefault("title", found.pop("name"))
    return found


def needs_free_keys(names: Iterable[str], muxer: str) -> bool:
    """Whether an MP4 should have its tags as phones write them, where any name is allowed."""
    return not {name.lower() for name in names} <= (_QUICKTIME if muxer == "mov" else _ITUNES)


def moved(chapters: "list[Chapter]", seconds: float) -> "list[Chapter]":
    for chapter in chapters:
        ticks = round(seconds / chapter["time_base"]) if chapter["time_base"] else 0
        chapter["start"] = max(chapter["start"] + ticks, 0)
        chapter["end"] = max(chapter["end"] + ticks, chapter["start"])
        chapter["metadata"] = library.as_text(chapter["metadata"])
    return chapters


def as_comments(chapters: "list[Chapter]") -> dict[str, str]:
    """For FLAC and Ogg."""
    comments = {}
    for number, chapter in enumerate(chapters):
        minutes, milliseconds = divmod(
            round(1000 * chapter["start"] * (chapter["time_base"] or 0)), 60_000
        )
        start = f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"
        comments[f"CHAPTER{number:03d}"] = start
        if title := chapter["metadata"].get("title"):
            comments[f"CHAPTER{number:03d}NAME"] = title
    return comments
