"""Opens any input with the reader that suits it."""

import contextlib
import dataclasses
import functools
import io
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from livederev.errors import LivederevError, Notify
from livederev.files import pipes
from livederev.files.common import contents
from livederev.files.common.audio import (
    Block,
    Description,
    Remarks,
    Source,
    TrackChoice,
    no_such_track,
)
from livederev.files.common.recording import Media, Recording
from livederev.files.formats import chunks, containers, pcm, streams, wav_header
from livederev.samples import live_channel

Opener = Callable[[Notify], contextlib.AbstractContextManager[Source]]


@contextlib.contextmanager
def open_input(
    path: Path | None,
    raw: Description | None,
    track: TrackChoice,
    remarks: Remarks,
    unless_wav: bool = False,
    as_stored: Callable[[Media], bool] = lambda _: False,
) -> Iterator[Recording]:
    """Open a file, or standard input if `path` is None.

    `raw` describes headerless input. With `unless_wav`, a WAV header overrules it.
    `as_stored` tells, of a surveyed MP4, whether its edit list is to be left unapplied.
    """
    with contextlib.ExitStack() as stack:
        stream: io.BufferedReader | pipes.PipeReader
        try:
            if pipes.is_pipe(path):
                stream, size = stack.enter_context(pipes.open_pipe(path)), None
            else:
                stream = stack.enter_context(open(path or 0, "rb", closefd=path is not None))
                size = _size_from_start(stream)
        except OSError as error:
            raise LivederevError(f"cannot read it: {error.strerror}. Check the path.") from None

        source, held = None, Counter[contents.Item]()
        if raw is not None and not (unless_wav and stream.peek(4)[:4] in chunks.WAV_MAGIC):
            frames = None if size is None else size // (pcm.width(raw) * raw.channels)
            described = dataclasses.replace(raw, frames=frames, exact=frames is not None)
            source = streams.read_raw(stream, described, remarks)
        elif path is None or size is None:
            source = streams.read_wav(stream, remarks, size, held)
        elif chunks.is_wav(stream.peek(12)):
            with contextlib.suppress(wav_header.CompressedWav):
                source = streams.read_wav(stream, remarks, size, held)

        if source is None:
            assert path is not None
            yield stack.enter_context(_decode(path, track, remarks, as_stored))
        elif track in (None, 1, [1], "all"):
            held.update(contents.of_track(source.description))
            yield Recording([source], held)
        else:
            raise no_such_track(max(track) if isinstance(track, list) else int(track or 0), 1)


def read_one_channel(path: Path, max_seconds: int, notify: Notify) -> tuple[Block, int]:
    """Return a file's first live channel, (frames,), and its rate. Messages name the file."""
    whole = functools.partial(open_whole, path, max_seconds, "Cut out a part with sox or ffmpeg.")
    with open_with_live_channel(path, whole, notify) as (source, channel):
        parts = [block[:, channel].astype(np.float32) for block in source.blocks]
    return np.concatenate(parts, dtype=float), source.description.rate


@contextlib.contextmanager
def open_whole(path: Path, max_seconds: int, remedy: str, notify: Notify) -> Iterator[Source]:
    """Its default track, which raises once it is found to be too long."""
    with open_input(path, None, None, Remarks(notify, notify)) as recording:
        (source,) = recording.tracks
        blocks = _limited(source, max_seconds * source.description.rate, remedy)
        yield dataclasses.replace(source, blocks=blocks)


@contextlib.contextmanager
def open_with_live_channel(
    path: Path, opener: Opener, notify: Notify
) -> Iterator[tuple[Source, int]]:
    """What `opener` gives, and the index of its first live channel. Messages name the file."""

    def note(text: str) -> None:
        notify(f"{path}: {text}")

    try:
        with contextlib.ExitStack() as stack:
            source, channel = stack.enter_context(opener(note)), 0
            if (channels := source.description.channels) > 1:
                if path.is_file():  # read twice, rather than hold them all
                    channel = live_channel(source.blocks)
                    source = stack.enter_context(opener(lambda _: None))
                else:
                    held = [block.astype(np.float32) for block in source.blocks]
                    channel = live_channel(held)
                    source = dataclasses.replace(source, blocks=(b.astype(float) for b in held))
                note(f"only channel {channel + 1} of its {channels} is used.")
            yield source, channel
    except LivederevError as error:
        raise LivederevError(f"{path}: {error}") from None


def gather(source: Source, max_samples: int, remedy: str) -> Block:
    """Read a source to its end, unless it holds over `max_samples`, all channels counted."""
    max_frames = max_samples // source.description.channels
    return np.concatenate(list(_limited(source, max_frames, remedy)))


def _size_from_start(file: io.BufferedReader) -> int | None:
    """None unless it is a regular file, none of which has been read."""
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) and file.tell() == 0 else None


def _limited(source: Source, max_frames: int, remedy: str) -> Iterator[Block]:
    """Its blocks, after an empty one that gives the shape."""
    audio, frames = source.description, 0
    too_long = LivederevError(
        f"it is longer than the limit, which for it is {max_frames // audio.rate} s. {remedy}"
    )
    if audio.exact and (audio.frames or 0) > max_frames:
        raise too_long
    yield np.zeros((0, audio.channels))
    for block in source.blocks:
        frames += len(block)
        if frames > max_frames:
            raise too_long
        yield block


@contextlib.contextmanager
def _decode(
    path: Path, track: TrackChoice, remarks: Remarks, as_stored: Callable[[Media], bool]
) -> Iterator[Recording]:
    if path.suffix.lower() in containers.RAW_SUFFIXES:
        raise LivederevError(
            "headerless PCM needs describing, as in: --raw s16le --rate 48000 --channels 1"
        )
    from livederev.files.reading import decoding, stand_in, survey

    with stand_in.readable(path, remarks.note) as (readable, every_byte):
        media = survey.survey(readable, remarks)
        recording = decoding.read(media, track, remarks, as_stored(media))
        yield dataclasses.replace(recording, accounted=recording.accounted and every_byte)
