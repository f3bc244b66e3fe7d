"""Opens any input with the reader that suits it."""

import contextlib
import dataclasses
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError, Notify
from livederev.files import contents, formats, pcm, streams, wav_header, wav_trailer
from livederev.files.audio import (
    Block,
    Description,
    Recording,
    Remarks,
    Source,
    TrackChoice,
    no_such_track,
)
from livederev.samples import live_channel


@contextlib.contextmanager
def open_input(
    path: Path | None, raw: Description | None, track: TrackChoice, remarks: Remarks
) -> Iterator[Recording]:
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

        source = None
        if raw is not None:
            frames = None if size is None else size // (pcm.width(raw) * raw.channels)
            described = dataclasses.replace(raw, frames=frames, exact=frames is not None)
            source = streams.read_raw(stream, described, remarks)
        elif path is None or not regular:
            source = streams.read_wav(stream, remarks, size)
        elif wav_trailer.is_wav(stream.peek(12)):
            with contextlib.suppress(wav_header.CompressedWav):
                source = streams.read_wav(stream, remarks, size)

        if source is None:
            assert path is not None
            yield stack.enter_context(_decode(path, track, remarks))
        elif track in (None, 1, "all"):
            yield Recording([source], contents.of_track(source.description))
        else:
            raise no_such_track(int(track or 0), 1)


def read_one_channel(path: Path, max_seconds: int, notify: Notify) -> tuple[Block, int]:
    """Return a file's first live channel, (frames,), and its rate. Messages name the file."""

    def note(text: str) -> None:
        notify(f"{path}: {text}")

    try:
        with open_input(path, None, None, Remarks(note, note)) as recording:
            (source,) = recording.tracks
            audio, remedy = source.description, "Cut out a part with sox or ffmpeg."
            compact = (block.astype(np.float32) for block in source.blocks)
            blocks = _all_blocks(audio, compact, max_seconds * audio.rate, remedy)
    except LivederevError as error:
        raise LivederevError(f"{path}: {error}") from None
    channel = live_channel(blocks)
    if audio.channels > 1:
        note(f"only channel {channel + 1} of its {audio.channels} is used.")
    return np.concatenate([block[:, channel] for block in blocks], dtype=float), audio.rate


def gather(source: Source, max_samples: int, remedy: str) -> Block:
    """Read a source to its end, unless it holds over `max_samples`, all channels counted."""
    audio = source.description
    return np.concatenate(_all_blocks(audio, source.blocks, max_samples // audio.channels, remedy))


def _all_blocks(
    audio: Description, arriving: Iterator[NDArray[Any]], max_frames: int, remedy: str
) -> list[NDArray[Any]]:
    too_long = LivederevError(
        f"it is longer than the limit, which for it is {max_frames // audio.rate} s. {remedy}"
    )
    if audio.exact and (audio.frames or 0) > max_frames:
        raise too_long
    blocks, frames = [np.zeros((0, audio.channels))], 0
    for block in arriving:
        frames += len(block)
        if frames > max_frames:
            raise too_long
        blocks.append(block)
    return blocks


@contextlib.contextmanager
def _decode(path: Path, track: TrackChoice, remarks: Remarks) -> Iterator[Recording]:
    if path.suffix.lower() in formats.RAW_SUFFIXES:
        raise LivederevError(
            "headerless PCM needs describing, as in: --raw s16le --rate 48000 --channels 1"
        )
    from livederev.files.media import decoding, stand_in

    with stand_in.readable(path, remarks.note) as (readable, every_byte):
        recording = decoding.read(readable, track, remarks)
        yield dataclasses.replace(recording, accounted=recording.accounted and every_byte)
