"""Accounts for every byte of a file before any is decoded: as a recording, a tag, or as unread."""

import contextlib
from pathlib import Path

from av.container import InputContainer

from livederev.errors import LivederevError
from livederev.files.common.audio import JOINED, Remarks, describe_unread
from livederev.files.common.recording import Media, Part
from livederev.files.ffmpeg import library, tags
from livederev.files.ffmpeg.library import format_of
from livederev.files.formats import id3, walkers
from livederev.files.formats.framing import Bytes, Extent
from livederev.files.reading.parts import read_part

CHAPTERS = "the chapters"
_RESYNCHRONISING = ("mp3", "aac", "mpegts", "ogg", "matroska")  # these are read on past damage
_LONGEST_FRAME = 8192  # bytes that may precede the first packet: a Xing frame, or half a frame
_MP4_SLACK_BYTES, _MP4_SLACK_SHARE = 4096, 0.01  # of padding among its packets
_JUMP_BACK_SECONDS = 0.25  # in a transport stream; less is an overlap, and more is a join
_PACKETS_AROUND_A_JOIN = 200


def survey(path: Path, remarks: Remarks) -> Media:
    media = Media(path)
    with open(path, "rb") as file:
        data = Bytes(file)
        with library.reading(media.url()) as container:
            media.tags = tags.of_file(container)
            media.extras |= {CHAPTERS} if container.chapters() else set()
            media.extras |= {
                f"the pixels' aspect ratio of {ratio}"  # PyAV cannot write it into Matroska
                for stream in container.streams.video
                if (ratio := stream.sample_aspect_ratio)
                and ratio != 1
                and not library.is_cover(stream)
            }
            if format_of(container) == "mp3":
                names = id3.read(file, data.size).beyond_ffmpeg
                media.extras |= {f"the ID3 frame {name}" for name in names}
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
        name = format_of(container)
        extent, damaged = _walk(container, data, start)
        join = _first_join(container) if name == "mpegts" else 0
    end, extras = min(extent.end, data.size), extent.extras
    following = data.past_tags(end, extras)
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
    unknown_streams = not join and not extent.stream_ids <= part.ids
    part.damaged |= damaged or extent.end > data.size or unknown_streams
    if extent.payload and (unused := _unused_payload(part, extent.payload)):
        remarks.loss(describe_unread(unused))
    media.parts.append(part)
    media.extras |= extras
    media.accounted &= name in walkers.WALKERS
    return following, joined


def _walk(container: InputContainer, data: Bytes, start: int) -> tuple[Extent, bool]:
    """Also tells whether the demuxer skipped anything on its way to the first packet."""
    name, at = format_of(container), data.past_id3(start)
    if name not in walkers.WALKERS:
        return Extent(data.size), False
    if name not in walkers.FROM_FIRST_PACKET:
        return walkers.WALKERS[name](data, at), False
    with contextlib.suppress(library.Impassable):
        for packet in library.packets(container, list(container.streams.audio)):
            first = start + (packet.pos or 0)
            skipped = first - data.past_tags(at, set())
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


def _unused_payload(part: Part, payload: int) -> int:
    """Bytes among an MP4's packets that no track claims, as after a crash of the recorder."""

    def unused(of: Part) -> int:
        count = payload - sum(track.byte_count for track in of.tracks)
        return count if count > _MP4_SLACK_BYTES + _MP4_SLACK_SHARE * payload else 0

    # What was cut away, or is a chapter's picture, is claimed and yet not played.
    everything = {"ignore_editlist": "1", "ignore_chapters": "1"}
    return 0 if part.damaged else unused(part) and unused(read_part(part.url, **everything))
