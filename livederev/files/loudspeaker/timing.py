"""Lays a loudspeaker's sound beside a microphone's, frame for frame."""

import itertools
import sys
from collections.abc import Iterator

import numpy as np

from livederev.files.common.audio import BLOCK_SAMPLES, Block, Pairs, Source, between

_CONVERTER = "sinc_medium"  # libsamplerate's converters look ahead, and shift nothing in time
_LOOK_AHEAD_SECONDS = 0.01  # it looks 46 samples ahead at the lower rate: 6 ms at 8 kHz


def side_by_side(microphone: Source, loudspeaker: Source, shift: float = 0.0) -> Pairs:
    """Both count from the start of their files, and then the loudspeaker is `shift` seconds later.

    Each pair comes as soon as both have it.
    """
    rate, channels = microphone.description.rate, loudspeaker.description.channels
    frames = round(shift * rate)
    shifted = itertools.chain(
        _silence(frames, channels), between(_at_rate(loudspeaker, rate), max(-frames, 0))
    )
    played = _as_heard(microphone, shifted)
    ahead: Block | None = np.zeros((0, 1))  # None once it has ended
    for block in microphone.blocks:
        while len(block):
            while ahead is not None and not len(ahead):
                ahead = next(played, None)
            if ahead is None:
                yield block, None
                break
            count = min(len(block), len(ahead))
            yield block[:count], ahead[:count]
            block, ahead = block[count:], ahead[count:]


def _silence(frames: int, channels: int) -> Iterator[Block]:
    for start in range(0, frames, BLOCK_SAMPLES):
        yield np.zeros((min(BLOCK_SAMPLES, frames - start), channels))


def _at_rate(source: Source, rate: int) -> Iterator[Block]:
    audio = source.description
    blocks = itertools.chain([np.zeros((source.lead, audio.channels))], source.blocks)
    if audio.rate == rate:
        yield from blocks
        return
    import samplerate

    converter = samplerate.Resampler(_CONVERTER, audio.channels)
    flush = np.zeros((round(_LOOK_AHEAD_SECONDS * audio.rate), audio.channels))
    step = BLOCK_SAMPLES * audio.rate // (rate * audio.channels)  # a block may grow 24-fold
    for block in itertools.chain(blocks, [flush]):
        for start in range(0, len(block), step):
            yield converter.process(block[start : start + step], rate / audio.rate).astype(float)


def _as_heard(microphone: Source, played: Iterator[Block]) -> Iterator[Block]:
    """Where a microphone's sound is hidden by an edit list, what was played is not known."""
    rate, edits = microphone.description.rate, microphone.edits
    spans = [[round(seconds * rate) for seconds in edit] for edit in edits or [(0, 0, 0)]]
    spans[-1][1:] = spans[-1][1] + microphone.lead, sys.maxsize
    laid = at = 0  # frames: of the microphone, and of the loudspeaker
    for block in played:
        for start, time, length in spans:
            # What is played again, or out of its order, has been laid already.
            first, last = max(time, at, time + laid - start), min(time + length, at + len(block))
            if first < last:
                yield from _silence(start + first - time - laid, block.shape[1])
                yield block[first - at : last - at]
                laid = start + last - time
        at += len(block)
