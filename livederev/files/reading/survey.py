"""Accounts for every byte of a file before any is decoded: as a recording, a tag, or as unread."""

import contextlib
from collections import Counter
from pathlib import Path

from av.container import InputContainer

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import ENCRYPTED, JOINED, Remarks, describe_unread
from livederev.files.common.recording import Media, Part
from livederev.files.ffmpeg import library, tags
from livederev.files.ffmpeg.library import format_of
from livederev.files.formats import id3, walkers
from livederev.files.formats.framing import Bytes, Extent
from livederev.files.formats.mp4 import inventory
from livederev.files.reading.parts import read_part

_RESYNCHRONISING = ("mp3", "aac", "mpegts", "ogg", "matroska")  # these are read on past damage
_LONGEST_FRAME = 8192  # bytes that may precede the first packet: a Xing frame, or half a frame
_JUMP_BACK_SECONDS = 0.25  # in a transport stream; less is an overlap, and more is a join
_PACKETS_AROUND_A_JOIN = 200


def survey(path: Path, remarks: Remarks) -> Media:
    media = Media(path)
    with open(path, "rb") as file:
        data = Bytes(file)
        inventory.check(data)
        at, joined = _add_part(media, data, 0, remarks)
        while joined and (added := _add_joined(media, data, at, remarks)):
            at, joined = added
    if at < data.size:
        remarks.loss(describe_unread(data.size - at))
    if len(media.parts) > 1:
        remarks.note(JOINED)
    return media


def _add_joined(media: Media, data: Bytes, start: int, remarks: Remarks) -> tuple[int, bool] | None:
    try:
        return _add_part(media, data, start, remarks)
    except LivederevError:
        return None


def _add_part(media: Media, data: Bytes, start: int, remarks: Remarks) -> tuple[int, bool]:
    """Return where it ends, tags and all, and whether another begins there.

    Raises if there is no recording here that fits the first.
    """
    with library.reading(media.url(start)) as container:
        name, last_tags = format_of(container), {} if start else tags.of_file(container)
        extent, damaged = _walk(container, data, start)
        join = _first_join(container) if name == "mpegts" else 0
    end = min(extent.end, data.size)
    following = id3.past_tags(data, end)
    bare_frames = name in walkers.FROM_FIRST_PACKET and data.at(following, 1) == b"\xff"
    joined = data.opens_recording(following) or (bare_frames and following > end)
    if following < data.size and not joined and name in _RESYNCHRONISING:
        end, following, damaged = data.size, data.size, True
    if join:
        end, following, joined = start + join, start + join, True
    if end <= start:
        raise library.no_sound()

    part = read_part(media.url(start, end if end < data.size else None))
    if media.parts and not _fits(media.parts[0], part):
        raise library.no_sound()
    unknown_streams = not join and not extent.stream_ids <= {track.id for track in part.tracks}
    part.damaged |= damaged or extent.end > data.size or unknown_streams
    if extent.unread and not part.damaged:
        remarks.loss(describe_unread(extent.unread))
    part.tags = last_tags | part.tags  # FFmpeg finds an ID3v1 tag only at the end of the whole
    _add_structure(part, extent)
    _add_outer_tags(part, data, start, end, following)
    if not media.parts:
        media.stored, media.quicktime = extent.stored, extent.quicktime
    media.parts.append(part)
    media.accounted &= name in walkers.WALKERS
    return following, joined


def _add_structure(part: Part, extent: Extent) -> None:
    """What the walker found, to what the demuxer did."""
    for track in part.tracks:
        key = track.index if part.format == "matroska" else track.id
        if track.kind != contents.COVER:
            track.details += extent.details.pop(key, Counter())
        if track.id in extent.data_ids:
            track.kind = contents.DATA
        if track.id in extent.encrypted_ids:
            track.sound, track.refusal = None, LivederevError(ENCRYPTED)
    for held in (extent.contents, *extent.details.values()):
        part.extras.update(held)
    part.tags |= extent.tags


def _add_outer_tags(part: Part, data: Bytes, start: int, end: int, following: int) -> None:
    """Those that are stuck on before and after it."""
    last = list(id3.between(data, end, following))
    for tag in (*id3.between(data, start, id3.past_v2(data, start)), *last):
        found = id3.items(tag, read_by_ffmpeg=part.format in walkers.FROM_FIRST_PACKET)
        part.extras.update(item for item in found if item not in part.extras)
    part.last_tags = b"".join(map(id3.current, last))


def _walk(container: InputContainer, data: Bytes, start: int) -> tuple[Extent, bool]:
    """Also tells whether the demuxer skipped anything on its way to the first packet."""
    name, at = format_of(container), id3.past_v2(data, start)
    if name not in walkers.WALKERS:
        return Extent(data.size), False
    if name not in walkers.FROM_FIRST_PACKET:
        return walkers.WALKERS[name](data, at), False
    with contextlib.suppress(library.Impassable):
        for packet in library.packets(container, list(container.streams.audio)):
            first = start + (packet.pos or 0)
            skipped = first - id3.past_tags(data, at)
            return walkers.WALKERS[name](data, first), skipped > _LONGEST_FRAME
    return Extent(data.size), False


def _first_join(container: InputContainer) -> int:
    """The byte at which a transport stream's clock starts anew, or 0 if it never does."""
    latest: dict[int, float] = {}
    joins: list[int] = []
    since_join = 0
    with contextlib.suppress(library.Impassable):
        for packet in library.packets(
            container, [*container.streams.video, *container.streams.audio]
        ):
            if packet.dts is not None and packet.pos is not None:
                now = float(packet.dts * packet.time_base)
                if now < latest.get(packet.stream_index, now) - _JUMP_BACK_SECONDS:
                    joins.append(packet.pos)
                latest[packet.stream_index] = now
            if (since_join := since_join + bool(joins)) > _PACKETS_AROUND_A_JOIN:
                break
    return min(joins, default=0)


def _fits(first: Part, part: Part) -> bool:
    """Sound alone is converted. Anything else is copied, and so must be of the same make."""
    if len(first.timed) == 1 == len(part.timed):
        return any(track.sound for track in part.sounds)

    def make(of: Part) -> list[tuple[object, ...]]:
        in_band = of.format == "mpegts"
        return [(t.index, t.codec, in_band or t.setup, not t.sound) for t in of.timed]

    return make(first) == make(part)
