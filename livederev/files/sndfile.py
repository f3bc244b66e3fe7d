"""libsndfile writes Vorbis, which PyAV cannot, and a live run's FLAC, sparing it FFmpeg's load."""

import contextlib
import errno
import io
import os
from collections.abc import Iterator
from pathlib import Path

import soundfile

from livederev.errors import LivederevError
from livederev.files import pcm, speakers
from livederev.files.audio import BLOCK_SAMPLES, Block, Description
from livederev.files.streams import Write

_UPDATE_HEADER_NOW = 0x1060  # an sf_command that soundfile does not wrap
_VORBIS_LEVELS = [step / 10 for step in range(11)]  # libvorbis's qualities, from 10 down to 0
_NOMINAL_BIT_RATE = slice(48, 52)  # in the first page of an Ogg Vorbis file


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
    # A descriptor, because soundfile stumbles on names that are not UTF-8.
    descriptor = os.open(path, os.O_RDWR | getattr(os, "O_BINARY", 0))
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


def _raise_if_disk_is_full(path: Path) -> None:
    """Let the system name the trouble: grow the file by a block, and shrink it again."""
    with open(path, "ab", buffering=0) as file:
        size, block = file.tell(), bytes(4096)
        try:
            if file.write(block) < len(block):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            file.truncate(size)
