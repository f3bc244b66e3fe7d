"""Gives a sound file the metadata of its original as it was, where FFmpeg would translate it."""

import os
from io import BufferedIOBase
from pathlib import Path

from livederev.files.common.audio import Description
from livederev.files.common.recording import Media
from livederev.files.formats import id3, walkers
from livederev.files.formats.containers import Container
from livederev.files.formats.framing import PIECE_BYTES, Bytes


def applies(media: Media, container: Container, audio: Description) -> bool:
    """If so, the muxer is to write no metadata."""
    if container.demuxer != media.format or media.format not in walkers.RESTORERS:
        return False
    if media.format == "w64":  # its chunks may list the channels
        return all(t.sound and t.sound.channels == audio.channels for t in media.parts[0].sounds)
    with open(media.path, "rb") as file:
        data = Bytes(file)
        if media.format in walkers.FROM_FIRST_PACKET:  # else FFmpeg makes ID3v2 of its ID3v1
            return bool(id3.leading(data))
        return media.format == "flac" or not id3.past_v2(data, 0)


def restore(path: Path, container: Container, media: Media, bare: bool) -> None:
    """`bare` is what `applies` said."""
    with open(media.path, "rb") as original, open(path, "rb+") as file:
        if bare:
            patch = walkers.RESTORERS[media.format](Bytes(original), Bytes(file))
            _move(file, patch.replaced, len(patch.head))
            file.seek(0)
            file.write(patch.head)
        if container.demuxer == media.format and media.format in walkers.WITH_TAGS_AT_THE_END:
            file.seek(0, os.SEEK_END)
            file.write(next((part.last_tags for part in media.parts if part.last_tags), b""))


def _move(file: BufferedIOBase, start: int, to: int) -> None:
    """All from `start` on."""
    if start == to:
        return
    data = Bytes(file)
    places = range(start, data.size, PIECE_BYTES)
    for at in reversed(places) if to > start else places:
        piece = data.at(at, PIECE_BYTES)
        file.seek(at + to - start)
        file.write(piece)
    file.truncate(data.size + to - start)
