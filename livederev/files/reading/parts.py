"""One recording in a file, read through once without decoding: what each track shows, and when."""

import math

import av
import av.logging
from av.audio import AudioStream
from av.stream import Disposition, Stream

from livederev.errors import LivederevError
from livederev.files.common import contents, speakers
from livederev.files.common.audio import ENCRYPTED, Description
from livederev.files.common.contents import Contents, Item
from livederev.files.common.recording import Part, Track
from livederev.files.ffmpeg import library, tags
from livederev.files.ffmpeg.hidden import Sieve
from livederev.files.formats.codecs import CODECS, OPUS_RATES
from livederev.files.reading import bit_rate, details

_LOSSLESS = (
    "alac", "flac", "pcm_", "wavpack", "ape", "tta", "tak", "wmalossless", "truehd", "mlp", "s302m",
    "mp4als", "shorten",
)  # fmt: skip
_LOSSLESS_PROFILE = "DTS-HD MA"
_ALAC_BITS = 17  # the byte of its setup that gives them
_LONGEST_PACKET = 1.0  # seconds. MP4 stretches a packet over the hole that follows it.
# A muxer may put headers before a packet and zeros after it, so it is known by its last bytes.
_MARK_BYTES, _SEARCHED_BYTES = 4, 16


def read_part(url: str, header_only: bool = False) -> Part:
    """With `header_only` no packet is read, so its length and any damage stay unknown."""
    with library.reading(url) as container:
        tracks = list(map(_track, container.streams, details.of_tracks(container)))
        start = (container.start_time or 0) / av.time_base
        part = Part(url, library.format_of(container), tracks, start)
        part.tags, part.extras = tags.of_file(container), details.of_chapters(container)
        part.chapters = [float(c["start"] * (c["time_base"] or 0)) for c in container.chapters()]
        counters = [_Counter(track, part) for track in tracks]
        with av.logging.Capture() as log:
            try:
                for packet in () if header_only else library.packets(container):
                    counters[packet.stream_index].add(packet)
            except library.Impassable:
                part.damaged = True
        # Only the demuxer's own complaints: those of a picture cut between key frames mean nothing.
        part.damaged |= container.format.name in library.complainers(log)
        part.end = max(part.end, part.start)
        for stream in container.streams.audio:
            track, meter = tracks[stream.index], counters[stream.index].meter
            try:
                track.sound = _describe(stream, track, part.format, meter)
            except LivederevError as error:
                track.refusal = error
    return part


def _track(stream: Stream, held: Contents) -> Track:
    setup = (stream.codec_context and stream.codec_context.extradata) or b""
    kind, default = library.kind_of(stream), Disposition.default in stream.disposition
    return Track(stream.index, stream.id, kind, library.codec_name(stream), setup, default, held)


class _Counter:
    """Of one track's packets."""

    def __init__(self, track: Track, part: Part) -> None:
        self._track, self._part, self._sieve = track, part, Sieve(track.kind)
        self._tick = 0.0
        self._first_key: float | None = None if track.kind == contents.PICTURE else -math.inf
        self._side_data: set[str] = set()
        self.meter = bit_rate.Meter()

    def add(self, packet: library.Packet) -> None:
        track, part = self._track, self._part
        if track.kind == contents.COVER:
            part.extras[Item(contents.COVER, tags.Cover(packet.stream, bytes(packet)).digest)] += 1
            return
        self._tick = self._tick or float(packet.time_base)
        time = math.nan if packet.pts is None else packet.pts * self._tick
        seconds = min((packet.duration or 0) * self._tick, _LONGEST_PACKET)
        if track.kind == contents.SOUND:
            self.meter.add(packet.size, seconds)
        if track.kind in (contents.PICTURE, contents.SOUND):
            track.seconds += seconds
            if time + seconds > part.end and not packet.is_discard:
                part.end = time + seconds
        if len(part.tracks) > 1 and self._sieve.passes(packet):  # a lone track is never copied
            self._mark(packet, time)

    def _mark(self, packet: library.Packet, time: float) -> None:
        track = self._track
        track.needs_hiding = self._sieve.needs_hiding
        if self._first_key is None and packet.is_keyframe:
            self._first_key = time
        if self._first_key is None or time < self._first_key:  # it cannot be decoded
            return
        for side in packet.iter_sidedata():
            if side.data_type not in self._side_data:
                self._side_data.add(side.data_type)
                track.details |= details.of_side_data(side.data_type)
        if track.codec.startswith("pcm_"):  # each container cuts it into packets in its own way
            track.digest += packet.size
            if not track.times:
                track.times.append(time - self._part.start)
            return
        mark = bytes(memoryview(packet)[-_SEARCHED_BYTES:]).rstrip(b"\0")[-_MARK_BYTES:]
        if mark or track.kind != contents.SUBTITLES:  # an MP4 fills their pauses with empty ones
            track.digest += int.from_bytes(mark)
            track.times.append(time - self._part.start)


def _describe(
    stream: AudioStream, track: Track, container: str, meter: bit_rate.Meter
) -> Description:
    if "enc_key_id" in stream.metadata:  # as FFmpeg marks it in Matroska and WebM
        raise LivederevError(ENCRYPTED)
    decoder = stream.codec_context
    if not (decoder and decoder.sample_rate and decoder.channels and decoder.format):
        raise library.no_sound()  # FFmpeg believes an extension, and then finds nothing inside
    rate, codec, encoding = decoder.sample_rate, track.codec, None
    if (container, codec) == ("ogg", "opus"):  # FFmpeg gives 48 kHz, whatever was encoded
        encoded = int.from_bytes(track.setup[12:16], "little") or rate
        rate = min((choice for choice in OPUS_RATES if choice >= encoded), default=rate)
    if codec.startswith(_LOSSLESS) or (decoder.profile or "").startswith(_LOSSLESS_PROFILE):
        encoding = _encoding(track, decoder.format.name)
    places = [channel.name for channel in decoder.layout.channels]
    mask = speakers.mask_of(places)
    track.in_order = not mask or places == sorted(places, key=speakers.POSITIONS.index)
    return Description(
        rate,
        decoder.channels,
        encoding,
        "ogg_flac" if (container, codec) == ("ogg", "flac") else codec,
        None if encoding else meter.rate(codec, track.setup, decoder.bit_rate or 0),
        speaker_mask=mask if decoder.channels > 2 else None,
    )


def _encoding(track: Track, sample_format: str) -> str:
    if track.codec in CODECS and len(CODECS[track.codec].encodings) == 1:
        return CODECS[track.codec].encodings[0]
    flac_bits = (int.from_bytes(track.setup[12:14]) >> 4 & 31) + 1
    if track.codec == "flac" and flac_bits in (8, 32):
        return "PCM_S8" if flac_bits == 8 else "PCM_32"
    if track.codec == "alac" and track.setup[_ALAC_BITS:][:1] == bytes([32]):
        return "PCM_32"
    return {"flt": "FLOAT", "dbl": "DOUBLE", "s32": "PCM_24"}.get(sample_format[:3], "PCM_16")
