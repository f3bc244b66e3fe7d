"""Lays decoded sound where its timestamps say, so that it keeps time with everything else."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from livederev.errors import LivederevError
from livederev.files.common.audio import BLOCK_SAMPLES, Block, Remarks

# Less than a packet of AAC or Opus, so that even one lost packet is made up for, and less than the
# 25 ms by which lips may be off.
TOLERANCE_SECONDS = 0.015
# Recorders in browsers stamp packets with the time that they arrive, which wavers. So a shift is
# believed only if this many packets in a row show it.
WITNESSES = 16
FEW_WITNESSES, TOLERANCE_OF_FEW = 4, 0.06  # at the very end
HARMLESS_OVERLAP_SECONDS = 0.1  # in all: an encoder's padding at a join, or a clock put right

Piece = tuple[float, Block]
"""How many seconds later its timestamp is than the sound before it adds up to, and the sound."""


class Timeline:
    def __init__(self, rate: int, channels: int, most_silence: float, start: float | None) -> None:
        """`start` is the time of the first frame to lay, if other tracks run beside it.

        Without them the sound starts when it does, and is all kept even where it overlaps.
        """
        self._rate, self._channels, self._start = rate, channels, start
        self._most_silence = most_silence
        self._silence = self._overlaps = 0.0
        self._moved: float | None = None  # silence put in, less sound left out

    def lay(self, pieces: Iterator[Piece]) -> Iterator[Block]:
        waiting: deque[Piece] = deque()
        for piece in pieces:
            waiting.append(piece)
            if len(waiting) == WITNESSES:
                yield from self._lay_first(waiting)
        while waiting:
            yield from self._lay_first(waiting)

    def report(self, remarks: Remarks) -> None:
        if self._overlaps:
            harmless = self._overlaps <= HARMLESS_OVERLAP_SECONDS
            (remarks.note if harmless else remarks.loss)(
                f"its sound overlaps itself, so staying in sync costs {self._overlaps:.2f} s of it."
            )

    def _lay_first(self, waiting: deque[Piece]) -> Iterator[Block]:
        lateness, block = waiting[0]
        if self._moved is None:
            self._moved = lateness if self._start is None else self._start
            yield from self._fill(max(lateness - self._moved, 0))
        tolerance = TOLERANCE_SECONDS if len(waiting) > FEW_WITNESSES else TOLERANCE_OF_FEW
        if abs(lateness - self._moved) > tolerance:
            shifts = [later - self._moved for later, _ in waiting]
            if min(shifts) > tolerance:
                yield from self._fill(min(shifts))
            elif max(shifts) < -tolerance:
                block = self._overlap(block, -max(shifts))
        waiting.popleft()
        yield block

    def _fill(self, seconds: float) -> Iterator[Block]:
        self._silence += seconds
        if self._silence > self._most_silence:
            raise LivederevError(
                f"its sound's timestamps leave {self._silence:.0f} s empty, which cannot be meant. "
                "To close the holes, decode it first: ffmpeg -i FILE -f wav - | livederev process"
            )
        frames, step = round(seconds * self._rate), BLOCK_SAMPLES // self._channels
        self._moved = (self._moved or 0) + frames / self._rate
        for start in range(0, frames, step):
            yield np.zeros((min(step, frames - start), self._channels))

    def _overlap(self, block: Block, seconds: float) -> Block:
        if self._start is not None:
            frames = min(round(seconds * self._rate), len(block))
            block, seconds = block[frames:], frames / self._rate
            self._overlaps += seconds
        self._moved = (self._moved or 0) - seconds
        return block
