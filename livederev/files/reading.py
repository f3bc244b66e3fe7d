"""Opens any input with the reader that suits it."""

import contextlib
import dataclasses
import os
import stat
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from livederev.errors import LivederevError, Notify
from livederev.files import ffmpeg, formats, pcm, sndfile, streams, wav_header
from livederev.files.audio import Block, Description, Source


@contextlib.contextmanager
def open_source(path: Path | None, raw: Description | None, notify: Notify) -> Iterator[Source]:
    """Open a file, or standard input if `path` is None. `raw` describes headerless input."""
    with contextlib.ExitStack() as stack:
        try:
            stream = stack.enter_context(open(path or 0, "rb", closefd=path is not None))
        except OSError as error:
            raise LivederevError(f"cannot read it: {error.strerror}. Check the path.") from None
        status = os.fstat(stream.fileno())
        regular = stat.S_ISREG(status.st_mode)
        if not regular and os.name == "posix":
            os.set_blocking(stream.fileno(), True)  # else a pause would look like the end
        size = status.st_size if regular and stream.tell() == 0 else None

        if raw is not None:
            frames = None if size is None else size // (pcm.WIDTH[raw.encoding] * raw.channels)
            described = dataclasses.replace(raw, frames=frames, exact=frames is not None)
            yield streams.read_raw(stream, described, notify)
            return
        if path is None or not regular:
            yield streams.read_wav(stream, notify, size)
            return
        start, source = stream.peek(12)[:12], None
        if start[:4] in wav_header.MAGIC and start[8:] == b"WAVE":
            with contextlib.suppress(wav_header.CompressedWav):
                source = streams.read_wav(stream, notify, size)
        yield source or stack.enter_context(_decode(path, notify))


def read_first_channel(path: Path, max_seconds: int, notify: Notify) -> tuple[Block, int]:
    """Return all of a file's first channel, (frames,), and its rate. Messages name the file."""
    try:
        with open_source(path, None, lambda note: notify(f"{path}: {note}")) as source:
            audio = source.description
            if audio.channels > 1:
                notify(f"{path}: only the first of its {audio.channels} channels is used.")
            first = (block[:, :1].copy() for block in source.blocks)
            mono = Source(dataclasses.replace(audio, channels=1), first)
            samples = gather(mono, max_seconds * audio.rate, "Cut out a part with sox or ffmpeg.")
            return samples[:, 0], audio.rate
    except LivederevError as error:
        raise LivederevError(f"{path}: {error}") from None


def gather(source: Source, max_samples: int, remedy: str) -> Block:
    """Read a source to its end, unless it holds over `max_samples`, all channels counted."""
    audio = source.description
    max_frames = max_samples // audio.channels
    too_long = LivederevError(
        f"it is longer than the limit, which for it is {max_frames // audio.rate} s. {remedy}"
    )
    if audio.exact and (audio.frames or 0) > max_frames:
        raise too_long
    blocks, frames = [np.zeros((0, audio.channels))], 0
    for block in source.blocks:
        frames += len(block)
        if frames > max_frames:
            raise too_long
        blocks.append(block)
    return np.concatenate(blocks)


@contextlib.contextmanager
def _decode(path: Path, notify: Notify) -> Iterator[Source]:
    if path.suffix.lower() in formats.RAW_SUFFIXES:
        raise LivederevError(
            "headerless PCM needs describing, as in: --raw s16le --rate 48000 --channels 1"
        )
    with contextlib.ExitStack() as stack:
        try:
            source = stack.enter_context(sndfile.read(path, notify))
        except sndfile.Unrecognised:
            if not ffmpeg.installed():
                raise LivederevError(
                    "it is not audio that can be read without ffmpeg. "
                    "For M4A, WebM or video, install ffmpeg."
                ) from None
            source = stack.enter_context(ffmpeg.read(path, notify))
        else:
            # ffmpeg knows every tag, and libsndfile ten.
            tags = source.description.tags | ffmpeg.read_tags(path)
            source = Source(dataclasses.replace(source.description, tags=tags), source.blocks)
        yield source
