"""Reads and builds WAV and RF64 headers.

libsndfile cannot serve here: it stops at a streamed header's made-up size, and it cannot write
WAV to a pipe.
"""

import contextlib
import dataclasses
import io
import struct
from dataclasses import dataclass

from livederev.errors import LivederevError
from livederev.files.common.audio import Description, decode_text
from livederev.files.formats import pcm
from livederev.files.formats.chunks import (
    COMMON_CHUNKS,
    MAX_CHUNKS,
    MAX_HEADER_BYTES,
    NOT_METADATA,
    RIFF,
    Trailer,
    end_of_sound,
    is_wav,
)
from livederev.files.formats.framing import Bytes
from livederev.files.formats.pcm import WIDTH

Chunk = tuple[bytes, bytes]

MAX_RIFF_BYTES = 0xFFFFFFFE  # past this a file must be RF64
_UNKNOWN_SIZE = 0xFFFFFFFF
# Writers that cannot seek back claim 2 or 4 GiB, or a little less: GStreamer 64 kB less.
_PLACEHOLDER_SPAN = 128 << 10

_PCM, _FLOAT, _ALAW, _ULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_FORMAT_TAGS = {"FLOAT": _FLOAT, "DOUBLE": _FLOAT, "ALAW": _ALAW, "ULAW": _ULAW}
_ENCODINGS = {(_FORMAT_TAGS.get(name, _PCM), width): name for name, width in WIDTH.items()}
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")

INFO_FIELDS = {
    "title": b"INAM", "artist": b"IART", "album": b"IPRD", "comment": b"ICMT", "date": b"ICRD",
    "genre": b"IGNR", "copyright": b"ICOP", "software": b"ISFT", "track": b"ITRK",
}  # fmt: skip
_INFO_NAMES = {code: name for name, code in INFO_FIELDS.items()} | {b"IPRT": "track"}


class CompressedWav(LivederevError):
    """A WAV whose samples need a codec."""


@dataclass(frozen=True)
class Header:
    description: Description
    data_bytes: int | None  # None: until the stream ends
    trailer_bytes: int  # what the header says follows the samples
    first_bytes: bytes  # samples that had to be read to understand the header
    trailer: Trailer | None = None  # what does follow them, in a stream that can seek
    understated: bool = False  # whether `data_bytes` is more than the header gives


def read_header(stream: io.BufferedIOBase, start: bytes, file_bytes: int | None = None) -> Header:
    """Read up to the first sample. `start` is the 12 bytes already taken from `stream`.

    `file_bytes` is the length of a stream that can seek; its trailing chunks are read too.
    """
    if not is_wav(start):
        raise _damaged("it does not begin as WAV does")
    origin = 0 if file_bytes is None else stream.tell() - len(start)
    riff_end = origin + int.from_bytes(start[4:8], "little") + 8
    chunks: list[Chunk] = []
    size, position = _read_chunks(stream, chunks, 12)
    position += origin
    found = dict(chunks)
    if b"fmt " not in found:
        raise _damaged("no format comes before the samples")
    encoding, channels, rate, speaker_mask = _parse_format(found[b"fmt "])

    if start[:4] != b"RIFF" and size == _UNKNOWN_SIZE and len(found.get(b"ds64", b"")) >= 16:
        riff_size, size = struct.unpack_from("<QQ", found[b"ds64"])
        riff_end, placeholder = origin + riff_size + 8, size >= 1 << 62
    else:
        near_limit = any(0 <= limit - size <= _PLACEHOLDER_SPAN for limit in (1 << 31, 1 << 32))
        placeholder = near_limit and not position + size <= riff_end == file_bytes

    first_bytes = b""
    if size == 0:  # either no samples, and then perhaps tags, or a size never filled in
        first_bytes = stream.read(4)
        placeholder = first_bytes not in COMMON_CHUNKS
        if not placeholder and file_bytes is None:  # or that chunk's rest would pass for sound
            length = min(int.from_bytes(stream.read(4), "little"), MAX_HEADER_BYTES)
            position += 8 + len(stream.read(length + length % 2))
    data_bytes = None if placeholder else size

    present, trailer, understated = data_bytes, None, False
    if file_bytes is not None:
        present = file_bytes - position
        if data_bytes is not None and data_bytes < present:
            data = Bytes(stream)
            end, trailer = end_of_sound(data, RIFF, position + data_bytes)
            understated = end > position + data_bytes
            present = data_bytes = end - position
            chunks += [(name, data.at(at, count)) for name, at, count in trailer.chunks]
            stream.seek(position)
    metadata = tuple(chunk for chunk in chunks if chunk[0] not in NOT_METADATA)
    description = Description(
        rate,
        channels,
        encoding,
        frames=None if present is None else present // (WIDTH[encoding] * channels),
        exact=file_bytes is not None and (trailer is None or trailer.end == file_bytes),
        tags=_parse_tags(metadata),
        speaker_mask=speaker_mask,
        wav_chunks=metadata,
    )
    if data_bytes is None:
        return Header(description, None, 0, first_bytes)
    trailer_bytes = min(max(riff_end - position - data_bytes, 0), MAX_HEADER_BYTES)
    return Header(description, data_bytes, trailer_bytes, b"", trailer, understated)


def build_header(
    audio: Description, frames: int | None, reserve_rf64: bool, always_rf64: bool = False
) -> bytes:
    """Return all that precedes `frames` frames; None marks a stream of unknown length.

    With `reserve_rf64` the header is as long for any `frames`, so it can be replaced in place.
    """
    width = pcm.width(audio)
    frame_bytes = width * audio.channels
    tag = _FORMAT_TAGS.get(str(audio.encoding), _PCM)
    layout = struct.pack(
        "<HIIHH", audio.channels, audio.rate, audio.rate * frame_bytes, frame_bytes, 8 * width
    )
    if tag in (_PCM, _FLOAT) and (audio.speaker_mask is not None or audio.channels > 2):
        extension = struct.pack("<HHIH", 22, 8 * width, audio.speaker_mask or 0, tag) + _GUID_TAIL
        form = struct.pack("<H", _EXTENSIBLE) + layout + extension
    else:
        form = struct.pack("<H", tag) + layout + (b"" if tag == _PCM else bytes(2))
    chunks = [(b"fmt ", form), *(audio.wav_chunks or _info_chunks(audio.tags))]
    body = b"".join(RIFF.packed(*chunk) for chunk in chunks)

    reserved = RIFF.packed(b"JUNK", bytes(28)) if reserve_rf64 else b""
    magic, riff_size, data_size = b"RIFF", _UNKNOWN_SIZE, _UNKNOWN_SIZE
    if frames is not None:
        size = frames * frame_bytes
        total = 12 + len(reserved) + len(body) + size + size % 2
        if total <= MAX_RIFF_BYTES and not always_rf64:
            riff_size, data_size = total, size
        elif reserve_rf64:
            magic, reserved = (
                b"RF64",
                RIFF.packed(b"ds64", struct.pack("<QQQI", total, size, frames, 0)),
            )
            # In RF64, libsndfile does not skip the byte that pads an odd chunk.
            body = b"".join(RIFF.packed(name, data + bytes(len(data) % 2)) for name, data in chunks)
    opening = magic + struct.pack("<I", riff_size) + b"WAVE"
    return opening + reserved + body + b"data" + struct.pack("<I", data_size)


def _read_chunks(stream: io.BufferedIOBase, chunks: list[Chunk], position: int) -> tuple[int, int]:
    """Append to `chunks` up to the data chunk; return its size and where its samples start."""
    while len(chunks) < MAX_CHUNKS:
        name, size = struct.unpack("<4sI", _read_exactly(stream, 8))
        position += 8
        if name == b"data":
            return size, position
        position += size + size % 2
        if position > MAX_HEADER_BYTES:
            raise _damaged(f"it is larger than the limit of {MAX_HEADER_BYTES >> 20} MiB")
        chunks.append((name, _read_exactly(stream, size)))
        stream.read(size % 2)
    raise _damaged(f"it has more chunks than the limit of {MAX_CHUNKS}")


def _read_exactly(stream: io.BufferedIOBase, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise _damaged("it ends before any sound")
    return data


def _parse_format(form: bytes) -> tuple[str, int, int, int | None]:
    """Return the encoding, channels, rate and speaker mask."""
    if len(form) < 16:
        raise _damaged("its format chunk is too short")
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
    speaker_mask = None
    if tag == _EXTENSIBLE and len(form) >= 26:
        speaker_mask, tag = struct.unpack_from("<IH", form, 20)
    width = (bits + 7) // 8
    if (tag, width) not in _ENCODINGS or frame_bytes != width * channels:
        raise CompressedWav(
            f"its WAV encoding (format {tag:#06x}, {bits} bits in frames of {frame_bytes} bytes) "
            "cannot be streamed. Convert it to PCM with ffmpeg, or give it as a file."
        )
    return _ENCODINGS[tag, width], channels, rate, speaker_mask


def _parse_tags(chunks: tuple[Chunk, ...]) -> dict[str, str]:
    tags = {}
    for name, body in chunks:
        if name.upper() != b"LIST" or body[:4] != b"INFO":
            continue
        fields: list[Chunk] = []
        with contextlib.suppress(LivederevError):  # raised at the list's end
            _read_chunks(io.BytesIO(body[4:]), fields, 0)
        for code, value in fields:
            text = value.partition(b"\0")[0]
            if text and code.isalnum():
                tags[_INFO_NAMES.get(code, code.decode().lower())] = decode_text(text)
    return tags


def as_written(audio: Description) -> Description:
    """With only those tags that a header built from it has."""
    if audio.wav_chunks:
        return audio
    return dataclasses.replace(audio, tags=_parse_tags(tuple(_info_chunks(audio.tags))))


def _info_chunks(tags: dict[str, str]) -> list[Chunk]:
    tags = {name.lower(): text for name, text in tags.items()}
    fields = b"".join(
        RIFF.packed(code, tags[name].encode() + b"\0")
        for name, code in INFO_FIELDS.items()
        if name in tags
    )
    return [(b"LIST", b"INFO" + fields)] if fields else []


def _damaged(why: str) -> LivederevError:
    return LivederevError(f"its WAV header is unusable: {why}. Record or export it again.")
