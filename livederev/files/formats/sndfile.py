"""What is left to libsndfile: Vorbis, which PyAV cannot encode, and antique formats.

It also writes a live run's FLAC, which spares that run FFmpeg's libraries.
"""

import contextlib
import errno
import io
import os
from collections.abc import Iterator
from pathlib import Path

import soundfile

from livederev.errors import LivederevError
from livederev.files.common import speakers
from livederev.files.common.audio import BLOCK_SAMPLES, Block, Description
from livederev.files.formats import id3, pcm
from livederev.files.formats.streams import Write

_UPDATE_HEADER_NOW = 0x1060  # an sf_command that soundfile does not wrap
_VORBIS_LEVELS = [step / 10 for step in range(11)]  # libvorbis's qualities, from 10 down to 0
_NOMINAL_BIT_RATE = slice(48, 52)  # in the first page of an Ogg Vorbis file
# FFmpeg lacks these, or takes them for others.
_ANTIQUE_FORMATS = ("MAT4", "MAT5", "PAF", "SDS", "HTK", "XI", "MPC2K")
_ANTIQUE_SUBTYPES = ("G721", "G723", "NMS_ADPCM", "DWVW")


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        return False  # or soundfile seeks after each read, which some codecs cannot


def is_antique(path: Path) -> bool:
    with open(path, "rb") as file:
        tagged = file.seek(id3.length(file.read(id3.HEADER_BYTES)))
        start = file.read(4)
    if tagged or start.startswith(b"\xff"):  # of an MP3, libsndfile would print its complaints
        return start == b"RIFF"  # FFmpeg opens no WAV behind an ID3 tag
    with (
        contextlib.suppress(soundfile.LibsndfileError),
        _Sequential(_descriptor(path, os.O_RDONLY)) as sound,
    ):
        return sound.format in _ANTIQUE_FORMATS or sound.subtype.startswith(_ANTIQUE_SUBTYPES)
    return False


def copy_as_wave64(path: Path, copy: Path) -> None:
    try:
        with _Sequential(_descriptor(path, os.O_RDONLY)) as sound:
            exact = sound.subtype in ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")
            form = (sound.samplerate, sound.channels, sound.subtype if exact else "PCM_16")
            with soundfile.SoundFile(copy, "w", *form, format="W64") as plain:
                while len(block := sound.read(BLOCK_SAMPLES)):
                    plain.write(block)
    except soundfile.LibsndfileError as error:
        raise LivederevError(
            f"it cannot be decoded: {error.error_string} Check the file."
        ) from None


@contextlib.contextmanager
def write_flac(path: Path, audio: Description) -> Iterator[Write]:
    """24 bit."""
    with _open(path, audio, "PCM_24", "FLAC") as file:
        yield lambda block: file.write(pcm.quantize(block, 24))
        if not file.frames:  # it would be left at 0 bytes
            soundfile._snd.sf_command(file._file, _UPDATE_HEADER_NOW, soundfile._ffi.NULL, 0)


def write_vorbis(path: Path, audio: Description, bit_rate: int, blocks: Iterator[Block]) -> None:
    """Ogg, at the quality whose nominal bit rate is the nearest."""
    level = min(_VORBIS_LEVELS, key=lambda level: _distance(audio, level, bit_rate))
    order, step = speakers.vorbis_order(audio.channels), BLOCK_SAMPLES // audio.channels
    with _open(path, audio, "VORBIS", "OGG", level) as file:
        for block in blocks:
            for start in range(0, len(block), step):
                file.write(block[start : start + step, order])


def _distance(audio: Description, level: float, bit_rate: int) -> tuple[int, float]:
    """Some rates and channel counts have no nominal bit rate, and get the middle quality."""
    empty = io.BytesIO()
    form = (audio.rate, audio.channels, "VORBIS")
    with soundfile.SoundFile(empty, "w", *form, format="OGG", compression_level=level) as file:
        file.write([[0.0] * audio.channels])
    nominal = int.from_bytes(empty.getvalue()[_NOMINAL_BIT_RATE], "little", signed=True)
    return abs(max(nominal, 0) - bit_rate), abs(level - 0.5)


@contextlib.contextmanager
def _open(
    path: Path, audio: Description, subtype: str, kind: str, level: float | None = None
) -> Iterator[soundfile.SoundFile]:
    descriptor = _descriptor(path, os.O_RDWR)
    form = (audio.rate, audio.channels, subtype)
    try:
        with soundfile.SoundFile(
            descriptor, "w", *form, None, kind, compression_level=level
        ) as file:
            yield file
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts a full write
        _raise_if_disk_is_full(path)
        raise LivederevError(f"cannot write {kind}: {error} Try .wav.") from None
    _raise_if_disk_is_full(path)  # the encoders ignore failed writes


def _descriptor(path: Path, mode: int) -> int:
    """soundfile stumbles on names that are not UTF-8."""
    return os.open(path, mode | getattr(os, "O_BINARY", 0))


def _raise_if_disk_is_full(path: Path) -> None:
    """Let the system name the trouble: grow the file by a block, and shrink it again."""
    with open(path, "ab", buffering=0) as file:
        size, block = file.tell(), bytes(4096)
        try:
            if file.write(block) < len(block):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            file.truncate(size)
