"""Copies the tracks that are not cleaned, packet by packet."""

import contextlib
import io
from collections.abc import Iterator
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream
from av.video import VideoStream

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.recording import Media
from livederev.files.ffmpeg import library, tags
from livederev.files.ffmpeg.hidden import Sieve
from livederev.files.formats import containers
from livederev.files.formats.containers import Container
from livederev.files.writing.muxers import MP4_FAMILY, options

# A transport stream takes anything, but no player would know the rest.
_KNOWN_IN_TRANSPORT = (
    "h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "vc1", "aac", "aac_latm", "mp2",
    "mp3", "ac3", "eac3", "dts", "truehd", "opus", "pcm_bluray", "s302m", "dvb_subtitle",
    "dvb_teletext", "hdmv_pgs_subtitle", "timed_id3", "klv",
)  # fmt: skip
_SOUND_ALONE = ".wav, for the sound alone"


def check_pictures(original: InputContainer, container: Container, media: Media) -> None:
    """Refuse a container that cannot show the picture as it is."""
    kind = containers.kind_of(media)
    its_own = next(suffix for suffix, known in containers.CONTAINERS.items() if known == kind)
    for stream in original.streams:
        if library.kind_of(stream) == contents.PICTURE and _tag_in(container, stream) is None:
            choices = [its_own] * kind.picture + [".mkv"] * (container.muxer != "matroska")
            others = [
                s for s in dict.fromkeys(choices) if containers.CONTAINERS[s].name != container.name
            ]
            raise LivederevError(
                f"{container.name} cannot hold its picture, which is never encoded anew. "
                f"Write {' or '.join(others) or _SOUND_ALONE}."
            )
    if not container.splices and any(t.needs_hiding for part in media.parts for t in part.tracks):
        can = kind.picture and containers.for_original(kind, media).splices
        remedy = f"{its_own}, which keeps them hidden" if can else _SOUND_ALONE
        raise LivederevError(
            "it was trimmed without being encoded anew, so it still holds frames that it hides. "
            f"Written as {container.name}, what was cut away would play again. "
            f"Write {remedy}."
        )


def add_copy(output: OutputContainer, container: Container, original: Stream) -> Stream | None:
    """None if the container cannot hold it."""
    tag = _tag_in(container, original)
    return None if tag is None else add(output, original, tag)


def _tag_in(container: Container, original: Stream) -> str | None:
    """Empty for the muxer's own, and None if none will do. A muxer says so only as it writes."""
    muxer = str(container.muxer)
    name = library.codec_name(original) or getattr(original, "name", None)
    if muxer == "mpegts" and name not in _KNOWN_IN_TRANSPORT:
        return None
    if original.type == "data" and muxer != "mpegts" and name != "bin_data":
        return None
    for tag in _codec_tags(original, muxer):
        with contextlib.suppress(av.FFmpegError, ValueError):
            with av.open(io.BytesIO(), "w", muxer, container_options=options(container)) as trial:
                add(trial, original, tag)
                trial.start_encoding()
            return tag
    return None


def _codec_tags(original: Stream, muxer: str) -> list[str]:
    """FFmpeg would call HEVC hev1, which Apple's players do not open. ProRes's is its kind."""
    if original.type != "video" or not original.codec_context:
        return [""]
    name, within_mp4 = library.codec_name(original), muxer in MP4_FAMILY
    if name == "prores" or (within_mp4 and library.format_of(original.container) == "mov"):
        return [original.codec_context.codec_tag, ""]
    return ["hvc1", ""] if within_mp4 and name == "hevc" else [""]


def add(output: OutputContainer, original: Stream, tag: str = "") -> Stream:
    stream = output.add_stream_from_template(original, opaque=True)
    stream.metadata.update(tags.of_track(original))
    stream.disposition = original.disposition
    if tag:
        stream.codec_context.codec_tag = tag
    if isinstance(stream, VideoStream) and isinstance(original, VideoStream):
        stream.codec_context.sample_aspect_ratio = original.sample_aspect_ratio or Fraction(0)
        if rate := original.average_rate:  # a timecode counts by it
            stream.codec_context.framerate = rate
    return stream


def packets(media: Media, copies: dict[int, Stream]) -> Iterator[library.Packet]:
    """`copies` are by the index of their originals."""
    latest: dict[int, int] = {}
    for part, shift in media.placed():
        with library.reading(part.url) as container, contextlib.suppress(library.Impassable):
            streams = [stream for stream in container.streams if stream.index in copies]
            sieves = {stream.index: Sieve(library.kind_of(stream)) for stream in streams}
            for packet in library.packets(container, streams) if streams else ():
                index, copy = packet.stream_index, copies[packet.stream_index]
                if not sieves[index].passes(packet):
                    continue
                _retime(packet, shift, copy.time_base or packet.time_base)
                if packet.dts is None and index in latest:  # Matroska's first, in a later part
                    packet.dts = latest[index]
                if packet.dts is not None:  # muxers refuse time that stands still or runs back
                    dts = latest[index] = max(packet.dts, latest.get(index, packet.dts - 1) + 1)
                    packet.dts, packet.pts = (
                        dts,
                        None if packet.pts is None else max(packet.pts, dts),
                    )
                packet.stream = copy
                yield packet


def _retime(packet: library.Packet, shift: float, time_base: Fraction) -> None:
    scale, ticks = float(packet.time_base / time_base), round(shift / time_base)
    packet.pts = None if packet.pts is None else round(packet.pts * scale) + ticks
    packet.dts = None if packet.dts is None else round(packet.dts * scale) + ticks
    packet.duration, packet.time_base = round((packet.duration or 0) * scale), time_base
