"""Holds peaks under a ceiling, since a lossy codec gives back higher ones than it was given."""

import itertools
from collections.abc import Iterator

import numpy as np

from livederev.files.common.audio import Block

CEILING_DB = -1.5  # speech in AAC at 64 kbit/s comes back about 1 dB higher
_STEP_SECONDS = 0.005  # the gain falls over one step, ahead of the peak
_RELEASE_DB = 20.0  # a second: slow enough to follow no single wave of a voice


def limited(blocks: Iterator[Block], rate: int, ceiling_db: float) -> Iterator[Block]:
    """One gain for all channels. Sound that stays under the ceiling passes as it is."""
    step, ceiling = round(_STEP_SECONDS * rate), 10 ** (ceiling_db / 20)
    held: Block | None = None  # what still lacks the step that follows it
    gain_db: float | None = None  # at its start
    for block in itertools.chain(blocks, [None]):
        if block is not None:
            sound = block if held is None else np.concatenate([held, block])
            length = (len(sound) // step - 1) * step
        elif held is None:
            return
        else:
            length = len(held)
            sound = np.pad(held, ((0, step + -length % step), (0, 0)))
        held = sound[max(length, 0) :]
        if length <= 0:
            continue
        whole = sound[: len(sound) // step * step]
        peaks = np.abs(whole).reshape(len(whole) // step, -1).max(axis=1)
        if not gain_db and peaks.max() <= ceiling:
            gain_db = 0.0
            yield sound[:length]
            continue
        # At the start of each step, the gain must suit both it and the step before.
        allowed = 20 * np.log10(ceiling / np.maximum(peaks, ceiling))
        first = allowed[0] if gain_db is None else gain_db
        edges = np.concatenate([[first], np.minimum(allowed[:-1], allowed[1:])])
        rise = _RELEASE_DB * _STEP_SECONDS * np.arange(len(edges))
        edges = np.minimum(np.minimum.accumulate(edges - rise) + rise, 0)
        gain_db = float(edges[-1].round(9))
        gains = np.interp(np.arange(length), step * np.arange(len(edges)), 10 ** (edges / 20))
        yield sound[:length] * gains[:, None]
