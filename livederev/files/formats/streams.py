"""WAV and headerless PCM as byte streams, which a pipe and a file both are."""

import contextlib
import io
from collections.abc import Callable, Iterator

from livederev.errors import LivederevError
from livederev.files.common import contents
from livederev.files.common.audio import (
    JOINED,
    UNDERSTATED,
    Block,
    Description,
    Remarks,
    Source,
    describe_truncation,
    describe_unread,
)
from livederev.files.formats import chunks, pcm, wav_header
from livederev.files.formats.wav_header import Header
from livederev.files.pipes import PipeReader

Write = Callable[[Block], None]

# A writer may keep its pipe open after a whole WAV, and wait for the answer.
_PATIENCE_SECONDS = 0.2
_EMPTY_LIST_BYTES = 12
_OTHER_CONTAINERS = (b"fLaC", b"OggS", b"ID3", b"FORM", b".snd", b"caff", b"\x1aE\xdf\xa3")


def read_wav(
    stream: io.BufferedIOBase,
    remarks: Remarks,
    file_bytes: int | None = None,
    held: contents.Contents | None = None,
) -> Source:
    """What comes to light as it is read, beyond its first header, is added to `held`."""
    start = stream.read(12)
    if not start:
        raise LivederevError("it is empty. Check the command that feeds it.")
    if start.startswith(_OTHER_CONTAINERS) or start[4:8] == b"ftyp":
        raise LivederevError(
            "a pipe must carry WAV, or PCM described by --raw and --rate. Give this format as a "
            "file, or decode it first: ffmpeg -i FILE -f wav - | livederev process"
        )
    if start[:4] not in chunks.WAV_MAGIC:
        raise LivederevError(
            "it has no WAV header. If it is headerless PCM, say which, as in: "
            "--raw s16le --rate 48000 --channels 1"
        )
    header = wav_header.read_header(stream, start, file_bytes)

    def blocks() -> Iterator[Block]:
        part: Header | None = header
        while part:
            audio = part.description
            if held is not None and part is not header:
                held.update(contents.of_track(audio) - held)
            if held is not None and part.trailer:
                held.update(part.trailer.left_out - held)
            if part.understated:
                remarks.note(UNDERSTATED)
            yield from _read(
                stream, audio, part.data_bytes, part.first_bytes, remarks, part.understated
            )
            if file_bytes is None:
                head = (
                    b"" if part.data_bytes is None else _past_trailer_in_pipe(stream, part, remarks)
                )
            else:
                head = _past_trailer_in_file(stream, part, file_bytes, remarks)
            if head and not chunks.is_wav(head):
                remarks.note(UNDERSTATED)
                yield from _read(stream, audio, None, head, remarks)
                return
            part = _joined(stream, head, audio, file_bytes, remarks) if head else None

    return Source(header.description, blocks())


def _past_trailer_in_file(
    stream: io.BufferedIOBase, header: Header, file_bytes: int, remarks: Remarks
) -> bytes:
    """The first 12 bytes of a WAV that follows, or none."""
    if header.trailer is None:
        return b""
    stream.seek(header.trailer.end)
    if (head := stream.read(12)) and not chunks.is_wav(head):
        remarks.loss(describe_unread(file_bytes - header.trailer.end))
        return b""
    return head


def _past_trailer_in_pipe(stream: io.BufferedIOBase, header: Header, remarks: Remarks) -> bytes:
    """The first bytes of what follows the metadata, which is more sound or another WAV."""
    expected, pad = header.trailer_bytes, (header.data_bytes or 0) % 2
    while expected > 0 or _more_arrives(stream):
        head = stream.read(pad + 8)
        following = head[pad:] if head.startswith(b"\0") else head
        if following[:4] in chunks.WAV_MAGIC:
            return following + stream.read(12 - len(following))
        if following.startswith(b"ID3") or len(following) < 8:  # a tag, to the end; or padding
            break
        if not (length := chunks.RIFF.metadata_length(following)):
            return head
        if following[:4] not in chunks.NOT_METADATA and length > _EMPTY_LIST_BYTES:
            what = contents.chunk(following[:4])
            remarks.note(f"left out, as it follows the sound in a pipe: {what}.")
        stream.read(min(length, chunks.MAX_HEADER_BYTES) - len(following))
        expected, pad = expected - length - pad, 0
    return b""


def _more_arrives(stream: io.BufferedIOBase) -> bool:
    return not isinstance(stream, PipeReader) or stream.wait(_PATIENCE_SECONDS)


def _joined(
    stream: io.BufferedIOBase,
    start: bytes,
    audio: Description,
    file_bytes: int | None,
    remarks: Remarks,
) -> Header | None:
    with contextlib.suppress(LivederevError):
        header = wav_header.read_header(stream, start, file_bytes)
        if (header.description.rate, header.description.channels) == (audio.rate, audio.channels):
            remarks.note(JOINED)
            return header
    remarks.loss("another recording is joined to it, whose different form cannot be read on.")
    return None


def read_raw(stream: io.BufferedIOBase, audio: Description, remarks: Remarks) -> Source:
    def blocks() -> Iterator[Block]:
        head = stream.read1(12)
        if chunks.is_wav(head):
            remarks.note(
                "it has a WAV header, which --raw takes for sound. Leave --raw out for WAV."
            )
        yield from _read(stream, audio, None, head, remarks)

    return Source(audio, blocks())


@contextlib.contextmanager
def write_wav(
    stream: io.RawIOBase, audio: Description, rewindable: bool, rf64: bool
) -> Iterator[Write]:
    """Write WAV. If the stream can be rewound, its header is true after every block."""
    frame_bytes = pcm.width(audio) * audio.channels
    promised = audio.frames if audio.exact else None
    roomy = wav_header.MAX_RIFF_BYTES - 2 * chunks.MAX_HEADER_BYTES
    reserve_rf64 = rewindable and (rf64 or promised is None or promised * frame_bytes > roomy)
    origin = stream.tell() if rewindable else 0
    frames = 0

    def write(block: Block) -> None:
        nonlocal frames
        _write_all(stream, pcm.encode(block, str(audio.encoding)))
        frames += len(block)
        if rewindable:
            end = stream.tell()
            stream.seek(origin)
            _write_all(stream, wav_header.build_header(audio, frames, reserve_rf64, rf64))
            stream.seek(end)

    _write_all(
        stream, wav_header.build_header(audio, 0 if rewindable else promised, reserve_rf64, rf64)
    )
    yield write
    if rewindable or promised is not None:  # an open-ended reader would play the padding
        _write_all(stream, bytes(frames * frame_bytes % 2))


@contextlib.contextmanager
def write_raw(stream: io.RawIOBase, audio: Description) -> Iterator[Write]:
    yield lambda block: _write_all(stream, pcm.encode(block, str(audio.encoding)))


def _read(
    stream: io.BufferedIOBase,
    audio: Description,
    size: int | None,
    head: bytes,
    remarks: Remarks,
    may_end_within_a_frame: bool = False,
) -> Iterator[Block]:
    reader = pcm.Reader(stream, str(audio.encoding), audio.channels, size, head)
    yield from reader
    if reader.truncated and not may_end_within_a_frame:
        remarks.loss(describe_truncation(reader.frames, audio.rate))


def _write_all(stream: io.RawIOBase, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) or 0 :]
