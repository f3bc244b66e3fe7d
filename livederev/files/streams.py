"""WAV and headerless PCM as byte streams, which a pipe and a file both are."""

import contextlib
import io
from collections.abc import Callable, Iterator

from livederev.errors import LivederevError, Notify
from livederev.files import pcm, wav_header
from livederev.files.audio import Block, Description, Source, describe_truncation

Write = Callable[[Block], None]

_OTHER_CONTAINERS = (b"fLaC", b"OggS", b"ID3", b"FORM", b".snd", b"caff", b"\x1aE\xdf\xa3")


def read_wav(stream: io.BufferedIOBase, notify: Notify, file_bytes: int | None = None) -> Source:
    start = stream.read(12)
    if not start:
        raise LivederevError("it is empty. Check the command that feeds it.")
    if start.startswith(_OTHER_CONTAINERS) or start[4:8] == b"ftyp":
        raise LivederevError(
            "a pipe must carry WAV, or PCM described by --raw and --rate. Give this format as a "
            "file, or decode it first: ffmpeg -i FILE -f wav - | livederev process"
        )
    if start[:4] not in wav_header.MAGIC:
        raise LivederevError(
            "it has no WAV header. If it is headerless PCM, say which, as in: "
            "--raw s16le --rate 48000 --channels 1"
        )
    header = wav_header.read_header(stream, start, file_bytes)
    audio = header.description

    def blocks() -> Iterator[Block]:
        yield from _read(stream, audio, header.data_bytes, header.first_bytes, notify)
        stream.read(header.trailer_bytes)  # so that the writer does not meet a closed pipe

    return Source(audio, blocks())


def read_raw(stream: io.BufferedIOBase, audio: Description, notify: Notify) -> Source:
    def blocks() -> Iterator[Block]:
        head = stream.read1(12)
        if head[:4] in wav_header.MAGIC and head[8:] == b"WAVE":
            notify("it has a WAV header, which --raw takes for sound. Leave --raw out for WAV.")
        yield from _read(stream, audio, None, head, notify)

    return Source(audio, blocks())


@contextlib.contextmanager
def write_wav(stream: io.RawIOBase, audio: Description, rewindable: bool) -> Iterator[Write]:
    """Write WAV. If the stream can be rewound, its header is true after every block."""
    frame_bytes = pcm.WIDTH[audio.encoding] * audio.channels
    promised = audio.frames if audio.exact else None
    roomy = wav_header.MAX_RIFF_BYTES - 2 * wav_header.MAX_HEADER_BYTES
    reserve_rf64 = rewindable and (promised is None or promised * frame_bytes > roomy)
    origin = stream.tell() if rewindable else 0
    frames = 0

    def write(block: Block) -> None:
        nonlocal frames
        _write_all(stream, pcm.encode(block, audio.encoding))
        frames += len(block)
        if rewindable:
            end = stream.tell()
            stream.seek(origin)
            _write_all(stream, wav_header.build_header(audio, frames, reserve_rf64))
            stream.seek(end)

    _write_all(stream, wav_header.build_header(audio, 0 if rewindable else promised, reserve_rf64))
    yield write
    if rewindable or promised is not None:  # an open-ended reader would play the padding
        _write_all(stream, bytes(frames * frame_bytes % 2))


@contextlib.contextmanager
def write_raw(stream: io.RawIOBase, audio: Description) -> Iterator[Write]:
    yield lambda block: _write_all(stream, pcm.encode(block, audio.encoding))


def _read(
    stream: io.BufferedIOBase, audio: Description, size: int | None, head: bytes, notify: Notify
) -> Iterator[Block]:
    reader = pcm.Reader(stream, audio.encoding, audio.channels, size, head)
    yield from reader
    if reader.truncated:
        notify(describe_truncation(reader.frames, audio.rate))


def _write_all(stream: io.RawIOBase, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) or 0 :]
