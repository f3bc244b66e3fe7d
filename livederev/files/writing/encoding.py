"""Adds a track of sound to a container, and gives its packets as they are asked for."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.audio import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from livederev.errors import LivederevError
from livederev.files.common import speakers
from livederev.files.common.audio import Block, Description, Source
from livederev.files.common.recording import url
from livederev.files.ffmpeg import edges, library
from livederev.files.formats import pcm, sndfile
from livederev.files.formats.codecs import BITS, CODECS
from livederev.files.replacing.scratch import scratch_beside

_UNFLUSHED_FRAMES = 512  # more than the encoders of AC-3 and MP2 hold back at the end
_LOSSY_CEILING = 8.0  # times full scale; far beyond it LAME aborts the process


def add_track(
    output: OutputContainer, source: Source, path: Path, stack: contextlib.ExitStack
) -> tuple[Stream, Iterator[library.Packet]]:
    """`source` has been fitted to the container, which is being written at `path`."""
    if source.description.codec == "vorbis":
        return _add_vorbis(output, source, stack.enter_context(scratch_beside(path)), stack)
    audio = source.description
    codec, (_, layout) = CODECS[str(audio.codec)], _trial(audio, output.format.name)
    stream = output.add_stream(codec.encoder, audio.rate, time_base=Fraction(1, audio.rate))
    assert isinstance(stream, AudioStream)
    _set_up(stream.codec_context, audio, layout)
    return stream, _encode(stream, source)


def run_in(audio: Description) -> int:
    """The frames that its encoder puts ahead of the sound."""
    encoder, layout = _trial(audio, "mp4")
    silence = av.AudioFrame.from_ndarray(np.zeros((1, audio.rate * audio.channels)), "dbl", layout)
    silence.sample_rate, silence.time_base, silence.pts = audio.rate, Fraction(1, audio.rate), 0
    first, *_ = encoder.encode(silence)
    return round(-(first.pts or 0) * first.time_base * audio.rate)


def _trial(audio: Description, muxer: str) -> tuple[av.AudioCodecContext, str]:
    """An open encoder, and the best layout that it takes."""
    codec = CODECS[str(audio.codec)]
    for layout in _layouts(audio, muxer):
        trial = av.CodecContext.create(codec.encoder, "w")
        assert isinstance(trial, av.AudioCodecContext)
        with contextlib.suppress(av.FFmpegError):
            _set_up(trial, audio, layout)
            trial.open()
            return trial, layout
    raise LivederevError(f"{codec.label} cannot encode sound of this form. Write .wav or .mkv.")


def _bit_rate(audio: Description) -> int:
    codec = CODECS[str(audio.codec)]
    usual = codec.usual_bit_rate * audio.channels * min(audio.rate, 44_100) // 44_100
    return min(audio.bit_rate or usual, codec.max_bit_rate * audio.channels)


def _layouts(audio: Description, muxer: str) -> list[str]:
    """The one that fits best, and then those that at least keep the channels' order."""
    own, usual = audio.speaker_mask, speakers.usual_mask(audio.channels)
    if not CODECS[str(audio.codec)].encodings:
        masks = [own and speakers.plain(own), usual] if own else [usual]
    elif muxer in ("aiff", "caf") and audio.channels > 6:  # FFmpeg would swap side and back
        masks = [None]
    else:
        masks = [own, usual]
    return [speakers.layout(mask, audio.channels) for mask in masks]


def _set_up(encoder: av.AudioCodecContext, audio: Description, layout: str) -> None:
    encoder.sample_rate, encoder.layout, encoder.thread_count = audio.rate, layout, 1
    wanted = (
        ("flt",) if audio.encoding is None else ("s16",) if audio.encoding == "PCM_16" else ("s32",)
    )
    formats = [form.name for form in encoder.codec.audio_formats or ()]
    encoder.format = next((name for name in formats if name.startswith(wanted)), formats[0])
    if audio.encoding is None:
        encoder.bit_rate = bit_rate = _bit_rate(audio)
        if audio.codec == "mp3" and audio.bit_rate and bit_rate % 8000:  # it was not constant
            encoder.options = {"abr": "1"}
        if audio.codec == "opus":
            unnamed = {"mapping_family": "255"} if layout.endswith("channels") else {}
            encoder.options = {"vbr": "constrained", **unnamed}


def _encode(stream: AudioStream, source: Source) -> Iterator[library.Packet]:
    audio, frames, count = source.description, 0, 0

    def encoded(block: Block) -> list[library.Packet]:
        samples = _prepared(block, audio.encoding).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(samples, "dbl", stream.codec_context.layout)
        frame.sample_rate, frame.time_base, frame.pts = audio.rate, Fraction(1, audio.rate), frames
        return stream.encode(frame)

    for block in source.blocks:
        yield from (packets := encoded(block))
        frames, count = frames + len(block), count + len(packets)
    last = []
    if audio.encoding is None and not stream.codec_context.codec.delay:
        last = encoded(np.zeros((_UNFLUSHED_FRAMES, audio.channels)))
    elif audio.codec == "mp3" and not frames:  # one of no packets would not open
        last = encoded(np.zeros((1, audio.channels)))
    last += stream.encode(None)
    if stream.container.format.name == "mp3":
        edges.end_mp3(last[-1], (count + len(last)) * stream.codec_context.frame_size - frames)
    yield from last


def _prepared(block: Block, encoding: str | None) -> Block:
    if encoding in BITS:  # FFmpeg would cut the low bits off, and not round
        return pcm.quantize(block, BITS[encoding]) / 2.0**31
    return np.ascontiguousarray(block if encoding else block.clip(-_LOSSY_CEILING, _LOSSY_CEILING))


def _add_vorbis(
    output: OutputContainer, source: Source, scratch: Path, stack: contextlib.ExitStack
) -> tuple[Stream, Iterator[library.Packet]]:
    """PyAV's wheels have no libvorbis. So libsndfile encodes all of it now, to be copied from."""
    sndfile.write_vorbis(scratch, source.description, _bit_rate(source.description), source.blocks)
    encoded = stack.enter_context(library.reading(url(scratch)))
    stream = output.add_stream_from_template(encoded.streams.audio[0])

    def packets() -> Iterator[library.Packet]:
        for packet in edges.of_ogg_vorbis(library.packets(encoded)):
            packet.stream = stream
            yield packet

    return stream, packets()
