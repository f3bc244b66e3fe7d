"""A window that slides over a track, in mono at the correlator's rate."""

from collections.abc import Iterator

import numpy as np

from livederev.dsp.stft import MAX_SAMPLE
from livederev.files.common.audio import Source
from livederev.files.loudspeaker.correlation import RATE, Sound


class Window:
    """It holds little more than it shows, however long the track is."""

    def __init__(self, source: Source) -> None:
        self._blocks = _decimated(source)
        self._held: Sound = np.zeros(0, np.float32)
        self._end = 0  # of what is held, in samples of the track

    @property
    def seconds_read(self) -> float:
        return self._end / RATE

    def read(self, start: float, seconds: int) -> Sound | None:
        """With silence beyond the track's ends, or None past it. `start` may only move forward."""
        first, count, parts = round(start * RATE), seconds * RATE, [self._held]
        while self._end < first + count and (block := next(self._blocks, None)) is not None:
            if self._end <= first:
                parts.clear()
            parts.append(block)
            self._end += len(block)
        if self._end <= max(first, 0):
            return None
        before = max(-first, 0)
        self._held = np.concatenate(parts)[first + before - self._end :]
        shown = self._held[: count - before]
        return np.pad(shown, (before, count - before - len(shown)))


def _decimated(source: Source) -> Iterator[Sound]:
    """By averaging, which is cheap. What that lets alias only adds a little noise."""
    rate, channels = source.description.rate, source.description.channels
    weights = np.linspace(1, 0.5, channels)  # unequal, so that no channel cancels another
    rest, done = np.zeros(source.lead), 0
    for block in source.blocks:
        with np.errstate(invalid="ignore", over="ignore"):  # such samples become silence below
            rest = np.concatenate([rest, block.dot(weights) if channels > 1 else block[:, 0]])
            first = done * rate // RATE
            edges = np.arange(done, (first + len(rest)) * RATE // rate + 1) * rate // RATE - first
            if len(edges) < 2:
                continue
            means = np.add.reduceat(rest[: edges[-1]], edges[:-1]) / np.diff(edges)
        yield np.where(np.abs(means) <= MAX_SAMPLE, means, 0).astype(np.float32)
        rest, done = rest[edges[-1] :], done + len(means)
