"""What every reader hands to every writer."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError, Notify
from livederev.samples import check_channels, check_rate

Block = NDArray[np.float64]
"""(frames, channels), with full scale at 1. float64 holds every encoding without loss."""

Pairs = Iterator[tuple[Block, Block | None]]
"""Each block with as many frames of what a loudspeaker played meanwhile. None is silence."""

# Samples read at once, over all channels. Small, since libsndfile's Vorbis encoder puts a whole
# block on the stack.
BLOCK_SAMPLES = 1 << 15

TrackChoice = int | list[int] | Literal["all"] | None
"""Sound tracks count from 1. None is the file's default track."""

Edits = tuple[tuple[float, float, float], ...]
"""In seconds, each stretch that is played: from where in its track, at what time, and how long."""

JOINED = "it is several recordings joined, which become one, with the first one's tags."
ENCRYPTED = (
    "its sound is encrypted (DRM), and cannot be read without the key. "
    "Export an unprotected copy from the program that plays it."
)
UNDERSTATED = "its header understates its length, so the rest is read as sound too."


@dataclass(frozen=True)
class Description:
    """Everything about one track of sound but its samples."""

    rate: int
    channels: int
    encoding: str | None  # PCM_16, FLOAT, ULAW..., as libsndfile names them; None if lossy
    codec: str | None = None  # as FFmpeg names it; None for plain samples in any byte order
    bit_rate: int | None = None  # of a lossy codec, in bits a second
    frames: int | None = None  # None if unknown
    exact: bool = False  # whether `frames` is more than a header's claim
    tags: dict[str, str] = field(default_factory=dict)  # the file's, by FFmpeg's names
    speaker_mask: int | None = None  # as in an extensible WAV header, whose order the channels have
    wav_chunks: tuple[tuple[bytes, bytes], ...] = ()  # a WAV's metadata, to be copied as it is

    def __post_init__(self) -> None:
        try:
            check_rate(self.rate)
            check_channels(self.channels)
        except ValueError as error:
            raise LivederevError(str(error)) from None


@dataclass(frozen=True)
class Source:
    """One track of sound, from the moment that its file starts."""

    description: Description
    blocks: Iterator[Block]
    stream: int = 0  # its place among all the streams of its file
    lead: int = 0  # frames of silence before `blocks`, too few to matter unless beside a picture
    edits: Edits = ()  # if `blocks` is all that an MP4 stores, and not what it plays


@dataclass(frozen=True)
class Remarks:
    note: Notify
    loss: Notify  # tells of sound or picture that the output lacks, and may raise to prevent that


def between(blocks: Iterator[Block], first: int, end: int = sys.maxsize) -> Iterator[Block]:
    """The frames from `first` up to `end`. No block beyond those is taken."""
    at = 0
    for block in blocks:
        if len(part := block[max(first - at, 0) : end - at]):
            yield part
        if (at := at + len(block)) >= end:
            return


def describe_truncation(frames: int, rate: int) -> str:
    return f"it is truncated or damaged, and can be read only for {frames / rate:.2f} s."


def describe_unread(byte_count: int) -> str:
    return f"{byte_count} bytes of it cannot be read as part of the recording."


def no_such_track(number: int, count: int) -> LivederevError:
    choices = "1" if count == 1 else f"1 to {count}"
    return LivederevError(f"it has no sound track {number}. For --track, choose {choices}.")


def decode_text(text: bytes) -> str:
    """Tags that do not say how they are encoded."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
