"""What every reader hands to every writer."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError
from livederev.samples import check_channels, check_rate

Block = NDArray[np.float64]
"""(frames, channels), with full scale at 1. float64 holds every encoding without loss."""

# Samples read at once, over all channels. Small, since libsndfile's Vorbis encoder puts a whole
# block on the stack.
BLOCK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class Description:
    """Everything about some audio but its samples."""

    rate: int
    channels: int
    encoding: str  # as libsndfile names it: PCM_16, FLOAT, ULAW, VORBIS...
    frames: int | None = None  # None if unknown
    exact: bool = False  # whether `frames` is more than a header's claim
    tags: dict[str, str] = field(default_factory=dict)
    speaker_mask: int | None = None  # of an extensible WAV header
    wav_chunks: tuple[tuple[bytes, bytes], ...] = ()  # a WAV's metadata, to be copied as it is

    def __post_init__(self) -> None:
        try:
            check_rate(self.rate)
            check_channels(self.channels)
        except ValueError as error:
            raise LivederevError(str(error)) from None


@dataclass(frozen=True)
class Source:
    """An open input."""

    description: Description
    blocks: Iterator[Block]


class Truncation(str):
    """The note about an input that was not read whole, and so must never be replaced."""

    CAUSE = "it is truncated or damaged"


def describe_truncation(frames: int, rate: int) -> Truncation:
    return Truncation(f"{Truncation.CAUSE}, and was read as far as it goes: {frames / rate:.2f} s.")
