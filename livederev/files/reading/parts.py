"""One recording in a file, read through once without decoding: its streams and their lengths."""

import av
import av.logging
from av.audio import AudioStream
from av.stream import Disposition, Stream

from livederev.errors import LivederevError
from livederev.files.common import contents, speakers
from livederev.files.common.audio import Description
from livederev.files.common.recording import Part, Track
from livederev.files.ffmpeg import library
from livederev.files.ffmpeg.library import COVER, format_of, kind_of
from livederev.files.formats.codecs import CODECS, OPUS_RATES

_LOSSLESS = ("alac", "flac", "pcm_", "wavpack", "ape", "tta", "wmalossless", "truehd")
_LONGEST_PACKET = 1.0  # seconds. MP4 stretches a packet over the hole that follows it.
_STATING = ("vorbis", "mp2", "ac3", "eac3")  # their bit rate is a quality, or one of a few
_STATED_BIT_RATE_MARGIN = 0.05


def read_part(url: str, **options: str) -> Part:
    with library.reading(url, **options) as container, av.logging.Capture() as log:
        tracks = [_track(stream) for stream in container.streams]
        ids = {stream.id for stream in container.streams}
        part = Part(
            url, format_of(container), tracks, ids, (container.start_time or 0) / av.time_base
        )
        try:
            for packet in library.packets(container):
                _count(packet, part)
        except library.Impassable:
            part.damaged = True
        # Only the demuxer's own complaints: those of a picture cut between key frames mean nothing.
        part.damaged |= any(name == container.format.name for _, name, _ in log)
        part.end = max(part.end, part.start)
        for stream in container.streams.audio:
            try:
                tracks[stream.index].sound = _describe(stream, tracks[stream.index], part.format)
            except LivederevError as error:
                tracks[stream.index].refusal = error
    return part


def _track(stream: Stream) -> Track:
    setup = stream.codec_context and stream.codec_context.extradata
    default = Disposition.default in stream.disposition
    return Track(stream.index, kind_of(stream), library.codec_name(stream), setup or b"", default)


def _count(packet: library.Packet, part: Part) -> None:
    track = part.tracks[packet.stream_index]
    if track.kind == COVER:
        return
    track.byte_count += packet.size
    if track.kind in (contents.PICTURE, contents.SOUND):
        tick = float(packet.time_base)
        seconds = min((packet.duration or 0) * tick, _LONGEST_PACKET)
        track.seconds += seconds
        if packet.pts is not None:
            part.end = max(part.end, packet.pts * tick + seconds)


def _describe(stream: AudioStream, track: Track, container: str) -> Description:
    decoder = stream.codec_context
    if not (decoder and decoder.sample_rate and decoder.channels and decoder.format):
        raise library.no_sound()  # FFmpeg believes an extension, and then finds nothing inside
    rate, codec, encoding = decoder.sample_rate, track.codec, None
    if (container, codec) == ("ogg", "opus"):  # FFmpeg gives 48 kHz, whatever was encoded
        encoded = int.from_bytes(track.setup[12:16], "little") or rate
        rate = min((choice for choice in OPUS_RATES if choice >= encoded), default=rate)
    if codec.startswith(_LOSSLESS):
        encoding = _encoding(track, decoder.format.name)
    mask = speakers.mask_of(channel.name for channel in decoder.layout.channels)
    return Description(
        rate,
        decoder.channels,
        encoding,
        "ogg_flac" if (container, codec) == ("ogg", "flac") else codec,
        None if encoding else _bit_rate(track, decoder.bit_rate or 0),
        speaker_mask=mask if decoder.channels > 2 else None,
    )


def _encoding(track: Track, sample_format: str) -> str:
    if track.codec in CODECS and len(CODECS[track.codec].encodings) == 1:
        return CODECS[track.codec].encodings[0]
    flac_bits = (int.from_bytes(track.setup[12:14]) >> 4 & 31) + 1
    if track.codec == "flac" and flac_bits in (8, 32):
        return "PCM_S8" if flac_bits == 8 else "PCM_32"
    return {"flt": "FLOAT", "dbl": "DOUBLE", "s32": "PCM_24"}.get(sample_format[:3], "PCM_16")


def _bit_rate(track: Track, stated: int) -> int | None:
    """A stated rate may be the first frame's alone."""
    if track.codec == "vorbis" and (at := track.setup.find(b"\1vorbis")) >= 0:
        stated = max(int.from_bytes(track.setup[at + 20 : at + 24], "little", signed=True), 0)
    measured = round(8 * track.byte_count / track.seconds) if track.seconds else stated
    trusted = track.codec in _STATING or abs(measured - stated) < _STATED_BIT_RATE_MARGIN * stated
    return (stated if trusted else 0) or measured or None
