"""FLAC, AIFF, Ogg, MP3 and the like, through libsndfile."""

import contextlib
import errno
import os
import re
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from livederev.errors import LivederevError, Notify
from livederev.files import pcm
from livederev.files.audio import BLOCK_SAMPLES, Block, Description, Source, describe_truncation
from livederev.files.formats import BITS, Container
from livederev.files.streams import Write

TAGS = (
    "title", "artist", "album", "comment", "date",
    "genre", "copyright", "software", "tracknumber", "license",
)  # fmt: skip
_UNKNOWN_FRAMES = 2**63 - 1
_UPDATE_HEADER_NOW = 0x1060  # an sf_command that soundfile does not wrap
_SYSTEM_ERROR = 2  # SF_ERR_SYSTEM
# libsndfile shortens such a file without an error, and tells only its log.
_TRUNCATED_IN_LOG = re.compile(
    r"(SSND|Data Size|data|riff) *: \d+ \(should be|lacks an end-of-stream bit"
)


class Unrecognised(Exception):
    """libsndfile cannot open this file."""


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after each read, which garbles MP3 at low rates.
        return False


@contextlib.contextmanager
def read(path: Path, notify: Notify) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(_open(path))
            tags = file.copy_metadata()
            if file.format == "MP3":
                file = stack.enter_context(_open_mp3_as_pipe(path))
        except soundfile.LibsndfileError as error:
            raise Unrecognised(error.error_string) from None
        frames = None if file.frames == _UNKNOWN_FRAMES else file.frames
        audio = Description(file.samplerate, file.channels, file.subtype, frames, tags=tags)
        yield Source(audio, _blocks(file, audio, notify))


def count_frames(path: Path) -> int | None:
    """The length that a file's header gives, or None if it cannot be opened."""
    try:
        with _open(path) as file:
            return int(file.frames)
    except soundfile.LibsndfileError:
        return None


def read_tags(path: Path) -> dict[str, str]:
    try:
        with _open(path) as file:
            return dict(file.copy_metadata())
    except soundfile.LibsndfileError:
        return {}


@contextlib.contextmanager
def write(path: Path, container: Container, audio: Description) -> Iterator[Write]:
    frames = 0

    def write_block(block: Block) -> None:
        nonlocal frames
        frames += len(block)
        if frames * pcm.WIDTH.get(audio.encoding, 1) * audio.channels > container.max_bytes:
            raise LivederevError(f"it is too long for {container.name}. Write .wav or .flac.")
        for start in range(0, len(block), step):
            file.write(_prepare(block[start : start + step], audio.encoding))

    step = BLOCK_SAMPLES // audio.channels
    form = (audio.rate, audio.channels, audio.encoding)
    try:
        with _Sequential(_descriptor(path, os.O_RDWR), "w", *form, format=container.format) as file:
            for name in audio.tags.keys() & TAGS:  # they must come before any sound
                with contextlib.suppress(soundfile.LibsndfileError):  # read back and reported later
                    setattr(file, name, audio.tags[name])
            yield write_block
            if frames == 0 and container.format != "OGG":  # FLAC and MP3 would be left at 0 bytes
                soundfile._snd.sf_command(file._file, _UPDATE_HEADER_NOW, soundfile._ffi.NULL, 0)
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts a full write
        _raise_if_disk_is_full(path)
        raise LivederevError(f"cannot write {container.name}: {error} Try .wav.") from None
    if container.format == "AIFF" and frames * pcm.WIDTH[audio.encoding] * audio.channels % 2:
        _uncount_aiff_padding(path, frames)
    # The encoders ignore failed writes, so the proof is in reading the length back.
    _raise_if_disk_is_full(path)
    if frames and count_frames(path) != frames:
        raise LivederevError(f"the {container.name} encoder lost sound. Try .wav.")


def _uncount_aiff_padding(path: Path, frames: int) -> None:
    """libsndfile counts the byte that pads an odd length as sound: for 8-bit mono, a frame."""
    with open(path, "rb+") as file:
        file.seek(12)
        while (header := file.read(8))[:4] not in (b"SSND", b""):
            size, start = int.from_bytes(header[4:]), file.tell()
            if header[:4] == b"COMM":
                file.seek(start + 2)
                file.write(frames.to_bytes(4))
            file.seek(start + size + size % 2)
        if header and (size := int.from_bytes(header[4:])) % 2 == 0:
            file.seek(-4, os.SEEK_CUR)
            file.write((size - 1).to_bytes(4))


def _raise_if_disk_is_full(path: Path) -> None:
    """Let the system name the trouble: grow the file by a block, and shrink it again."""
    with open(path, "ab", buffering=0) as file:
        size, block = file.tell(), bytes(4096)
        try:
            if file.write(block) < len(block):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            file.truncate(size)


def _prepare(block: Block, encoding: str) -> Any:
    if encoding in BITS:
        return pcm.quantize(block, BITS[encoding])
    if encoding in ("ULAW", "ALAW"):  # libsndfile's tables stop one short of negative full scale
        return (pcm.quantize(block, 16) >> 16).clip(min=1 - 2**15).astype(np.int16)
    return block


def _descriptor(path: Path, mode: int) -> int:
    # A descriptor, because soundfile stumbles on names that are not UTF-8.
    return os.open(path, mode | getattr(os, "O_BINARY", 0))


def _open(path: Path) -> Any:
    return _Sequential(_descriptor(path, os.O_RDONLY))


@contextlib.contextmanager
def _open_mp3_as_pipe(path: Path) -> Iterator[Any]:
    """Given a file without a Xing header, libsndfile guesses its length and stops at the guess."""
    reading_end, writing_end = os.pipe()

    def feed() -> None:
        with contextlib.suppress(OSError), open(writing_end, "wb") as pipe, open(path, "rb") as mp3:
            # On a pipe libsndfile cannot skip a large ID3 tag by itself.
            while (tag := mp3.read(10)).startswith(b"ID3"):
                mp3.seek(sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1])), os.SEEK_CUR)
            pipe.write(tag)
            shutil.copyfileobj(mp3, pipe)

    threading.Thread(target=feed, daemon=True).start()
    with _Sequential(reading_end) as file:
        yield file


def _blocks(file: Any, audio: Description, notify: Notify) -> Iterator[Block]:
    frames, failed = 0, False
    while not failed:
        # A failing read does not say how far it got, but the NaNs that it leaves do.
        block = np.full((BLOCK_SAMPLES // audio.channels, audio.channels), np.nan)
        try:
            block = file.read(out=block)
        except soundfile.LibsndfileError as error:
            if error.code == _SYSTEM_ERROR:
                raise LivederevError("reading it failed part of the way. Check the disk.") from None
            block, failed = block[~np.isnan(block[:, 0])], True
        if not len(block):
            break
        frames += len(block)
        yield block
    if failed or frames < (audio.frames or 0) or _TRUNCATED_IN_LOG.search(file.extra_info):
        notify(describe_truncation(frames, audio.rate))
