"""Writes cleaned tracks into a container, with all that it can take of the original."""

import contextlib
import dataclasses
import heapq
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import Source
from livederev.files.common.recording import Media, url
from livederev.files.ffmpeg import library, tags
from livederev.files.ffmpeg.library import kind_of
from livederev.files.formats.containers import Container
from livederev.files.formats.mp4.tags import place_as_phones_do
from livederev.files.replacing.target import DISK_FULL
from livederev.files.writing import copying, encoding, muxers, restoring

_OGG_FAMILY = ("ogg", "opus")
_WITH_COVER_STREAM = ("mp3", "flac", "aiff", "mp4")

Packets = Iterator[library.Packet]


def write(
    path: Path, container: Container, sources: list[Source], media: Media | None
) -> list[int]:
    """Return the number that each source has among the result's sound tracks.

    What the container cannot take is left out, to be missed when the result is read back.
    """
    bare = bool(media and restoring.applies(media, container, sources[0].description))
    with contextlib.ExitStack() as stack:
        original = stack.enter_context(library.reading(media.url())) if media else None
        if original and media and container.picture:
            copying.check_pictures(original, container, media)
        output = stack.enter_context(_opened(path, container, bare))
        tracks, rest = _add_tracks(output, container, sources, original, media, path, stack)
        numbers = [output.streams.audio.index(stream) + 1 for stream, _ in tracks]
        covers: list[library.Packet] = []
        if not bare:
            output.metadata.update(tags.current(sources[0].description.tags))
            if original and media:
                _add_chapters(output, original, media)
                covers = _add_covers(output, original)
        is_mp4 = container.muxer in muxers.MP4_FAMILY
        has_free_keys = is_mp4 and _choose_mp4_flags(output, container, has_cover=bool(covers))
        output.start_encoding()
        output.mux(covers)
        if original:
            original.close()  # an MP4's index takes megabytes
        for packet in heapq.merge(*(packets for _, packets in tracks), rest, key=_time):
            output.mux_one(packet)
    if has_free_keys:
        with open(path, "rb+") as file:
            place_as_phones_do(file)
    if media:
        restoring.restore(path, container, media, bare)
    return numbers


@contextlib.contextmanager
def _opened(path: Path, container: Container, bare: bool) -> Iterator[OutputContainer]:
    options = muxers.options(container)
    if bare and container.muxer != "mp3":  # there it would also leave the codec's delay unsigned
        options |= {"fflags": "+bitexact", "write_id3v2": "0"}  # not even the muxer's name
    output = av.open(url(path), "w", container.muxer, container_options=options)
    try:
        try:
            yield output
        except BaseException:
            with contextlib.suppress(av.FFmpegError, OSError):
                os.truncate(path, 0)  # or closing would first move gigabytes behind an index
                output.close()
            raise
        output.close()
    except av.FFmpegError as error:
        if isinstance(error, OSError) or error.errno in DISK_FULL:
            raise OSError(error.errno, error.strerror) from None
        raise LivederevError(
            f"FFmpeg cannot write it as {container.name}: {error.strerror}. Try .mkv or .wav."
        ) from None


def _add_tracks(
    output: OutputContainer,
    container: Container,
    sources: list[Source],
    original: InputContainer | None,
    media: Media | None,
    path: Path,
    stack: contextlib.ExitStack,
) -> tuple[list[tuple[Stream, Packets]], Packets]:
    """In the original's order. Returns the cleaned ones, and the packets of all the rest."""
    if not (original and media):
        return [encoding.add_track(output, sources[0], path, stack)], iter(())
    cleaned = {source.stream: source for source in sources}
    tracks = []
    copies: dict[int, Stream] = {}
    for stream in original.streams:
        kind = kind_of(stream)
        if stream.index in cleaned:
            source = (
                _with_lead(cleaned[stream.index])
                if container.many_tracks
                else cleaned[stream.index]
            )
            added, packets = encoding.add_track(output, source, path, stack)
            tracks.append((added, packets))
            if container.many_tracks and original.format.name != "ogg":
                added.metadata.update(tags.current(tags.of_track(stream)))
                added.disposition = stream.disposition
        elif _belongs(stream, kind, container) and (
            copy := copying.add_copy(output, container, stream)
        ):
            copies[stream.index] = copy
    return tracks, copying.packets(media, copies) if copies else iter(())


def _with_lead(source: Source) -> Source:
    silence = [np.zeros((source.lead, source.description.channels))] if source.lead else []
    return dataclasses.replace(source, blocks=itertools.chain(silence, source.blocks), lead=0)


def _belongs(stream: Stream, kind: str, container: Container) -> bool:
    if stream.type == "video":
        return container.picture and kind == contents.PICTURE
    return container.many_tracks and bool(kind)


def _add_chapters(output: OutputContainer, original: InputContainer, media: Media) -> None:
    # An MP3's chapters count from its first sound, and not from its first timestamp.
    shift = -media.parts[0].start if len(media.parts[0].timed) > 1 else 0.0
    chapters = tags.moved(original.chapters(), shift)
    if output.format.name in ("flac", *_OGG_FAMILY):
        output.metadata.update(tags.as_comments(chapters))
    else:
        output.set_chapters(chapters)


def _add_covers(output: OutputContainer, original: InputContainer) -> list[library.Packet]:
    """Returns the packets of those that are streams."""
    muxer, packets = output.format.name, []
    streams = [stream for stream in original.streams if kind_of(stream) == contents.COVER]
    # A demuxer gives the covers first.
    for _, packet in zip(streams, library.packets(original, streams), strict=False):
        cover = tags.Cover(packet.stream, bytes(packet))
        if muxer in _OGG_FAMILY:
            output.metadata.setdefault("METADATA_BLOCK_PICTURE", cover.as_comment())
        elif muxer == "matroska":
            attached = output.add_attachment(cover.file_name, cover.mime_type, cover.data)
            if title := library.as_text(cover.stream.metadata).get("title"):
                attached.metadata["title"] = title
        elif muxer in _WITH_COVER_STREAM:
            with contextlib.suppress(ValueError):  # the container does not know its codec
                packet.stream = copying.add(output, cover.stream)
                packet.pts = packet.dts = 0
                packets.append(packet)
    return packets


def _choose_mp4_flags(output: OutputContainer, container: Container, has_cover: bool) -> bool:
    """Return whether tags may have any name.

    Such tags leave no place for a cover, and music players do not read them.
    """
    from_a_phone = container.picture or any("." in name for name in output.metadata)
    free = tags.needs_free_keys(output.metadata, output.format.name)
    free_keys = "+use_metadata_tags" if free and from_a_phone and not has_cover else ""
    output.container_options["movflags"] = f"+faststart{free_keys}"
    return bool(free_keys)


def _time(packet: library.Packet) -> float:
    stamp = packet.pts if packet.dts is None else packet.dts
    return -math.inf if stamp is None else stamp * float(packet.time_base)
