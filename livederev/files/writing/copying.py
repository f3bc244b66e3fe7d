"""Copies the tracks that are not cleaned, packet by packet."""

import contextlib
import io
from collections.abc import Iterator
from fractions import Fraction

import av
from av.container import OutputContainer
from av.stream import Stream
from av.video import VideoStream

from livederev.files.common.recording import Media
from livederev.files.ffmpeg import library

# A transport stream takes anything, but no player would know the rest.
_KNOWN_IN_TRANSPORT = (
    "h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "vc1", "aac", "aac_latm", "mp2",
    "mp3", "ac3", "eac3", "dts", "truehd", "opus", "pcm_bluray", "s302m", "dvb_subtitle",
    "dvb_teletext", "hdmv_pgs_subtitle", "timed_id3", "klv",
)  # fmt: skip
MP4_FAMILY = ("mov", "mp4", "3gp", "3g2")


def add_copy(output: OutputContainer, original: Stream) -> Stream | None:
    """None if the container cannot hold it. A muxer says so only as it writes, so it is tried."""
    muxer, options = output.format.name, output.container_options
    name = library.codec_name(original) or getattr(original, "name", None)
    if muxer == "mpegts" and name not in _KNOWN_IN_TRANSPORT:
        return None
    if original.type == "data" and muxer != "mpegts" and name != "bin_data":
        return None
    trial_options = {key: value for key, value in options.items() if key != "movflags"}
    for tag in _codec_tags(original, muxer):
        with contextlib.suppress(av.FFmpegError, ValueError):
            with av.open(io.BytesIO(), "w", muxer, container_options=trial_options) as trial:
                add(trial, original, tag)
                trial.start_encoding()
            return add(output, original, tag)
    return None


def _codec_tags(original: Stream, muxer: str) -> list[str | None]:
    """FFmpeg would call HEVC hev1, which Apple's players do not open."""
    if muxer not in MP4_FAMILY or original.type != "video" or not original.codec_context:
        return [None]
    if original.container.format.name.startswith("mov"):
        return [original.codec_context.codec_tag, None]
    return ["hvc1", None] if library.codec_name(original) == "hevc" else [None]


def add(output: OutputContainer, original: Stream, tag: str | None = None) -> Stream:
    stream = output.add_stream_from_template(original, opaque=True)
    stream.metadata.update(library.as_text(original.metadata))
    stream.disposition = original.disposition
    if tag:
        stream.codec_context.codec_tag = tag
    if isinstance(stream, VideoStream) and isinstance(original, VideoStream):
        stream.codec_context.sample_aspect_ratio = original.sample_aspect_ratio or Fraction(0)
    return stream


def packets(media: Media, copies: dict[int, Stream]) -> Iterator[library.Packet]:
    """`copies` are by the index of their originals."""
    latest: dict[int, int] = {}
    for part, shift in media.placed():
        with library.reading(part.url) as container, contextlib.suppress(library.Impassable):
            streams = [stream for stream in container.streams if stream.index in copies]
            for packet in library.packets(container, streams) if streams else ():
                index, copy = packet.stream_index, copies[packet.stream_index]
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
