"""For each format, what goes through its structure, and what puts its metadata back."""

from collections.abc import Callable

from livederev.files.formats import au, chunks, flac, id3, matroska, mpeg, ogg, transport
from livederev.files.formats.framing import Bytes, Extent, Patch
from livederev.files.formats.mp4 import inventory

WALKERS: dict[str, Callable[[Bytes, int], Extent]] = {
    "mov": inventory.walk,
    "matroska": matroska.walk,
    "ogg": ogg.walk,
    **dict.fromkeys(("aiff", "wav", "w64", "caf"), chunks.walk),
    "au": au.walk,
    "flac": flac.walk,
    "mp3": mpeg.walk,
    "aac": mpeg.walk,
    "mpegts": transport.walk,
}
"""By the first of the names of FFmpeg's demuxer. A format without one is never replaced."""

FROM_FIRST_PACKET = ("mp3", "aac")
"""These may begin anywhere, so their walk starts where the demuxer found sound."""

WITH_TAGS_AT_THE_END = ("mp3", "aac", "flac")
"""Their readers expect an APE or ID3v1 tag after the sound."""

RESTORERS: dict[str, Callable[[Bytes, Bytes], Patch]] = {
    **dict.fromkeys(("aiff", "w64", "caf"), chunks.restore),
    "au": au.restore,
    "flac": flac.restore,
    "mp3": id3.restore,
    "aac": id3.restore,
}
"""Each takes the original, and a result in the same format that was written with no metadata."""
