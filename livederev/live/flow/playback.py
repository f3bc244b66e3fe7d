"""Takes cleaned blocks from the microphone's clock to the speaker's, on a thread of its own.

The speaker is written to, and has no callback. A callback must keep the device's buffer full, so
that the margin would be paid twice: there for a late callback, and before it for a late microphone.
Here the device's own buffer holds the one margin, and is only as full as the steering wants.
"""

import queue
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
import samplerate
from numpy.typing import NDArray

from livederev.live.flow.steering import Steering
from livederev.live.portaudio import Speaker, join_com

# libsamplerate's converters, with how many samples each looks ahead. Their errors are 97 dB down.
# The first takes half the time, and is flat up to 67% of the band, which is 16 kHz at 48 kHz.
QUICK_CONVERTER, WIDE_CONVERTER = ("sinc_fastest", 19), ("sinc_medium", 46)
QUICK_FROM_RATE = 44_100  # below it a voice fills the band
FADE_SECONDS = 0.003  # enough to take the click out of a splice
MOST_QUEUED_BLOCKS = 64  # more than the largest margin, even in the shortest blocks

Block = NDArray[np.float32]  # (frames, channels)


def converter_between(rate: int, other_rate: int, channels: int) -> tuple[Any, float]:
    """Return a resampler that is fit for a voice, and its delay in seconds."""
    lower_rate = min(rate, other_rate)
    converter, look_ahead = QUICK_CONVERTER if lower_rate >= QUICK_FROM_RATE else WIDE_CONVERTER
    return samplerate.Resampler(converter, channels), look_ahead / lower_rate


class Playback:
    """Owns the speaker, and closes it when its thread ends."""

    def __init__(
        self,
        speaker: Speaker,
        rate: int,
        channels: int,
        on_dropout: Callable[[], None],
        in_cycles: bool = False,
    ) -> None:
        self.steering = Steering(in_cycles)
        self.error: Exception | None = None
        self.last_played = monotonic()
        self._last_ready: float | None = None
        self.thread = threading.Thread(target=self._run, name="livederev playback", daemon=True)
        self._speaker, self._rate, self._on_dropout = speaker, rate, on_dropout
        self._blocks: queue.SimpleQueue[tuple[float, Block] | None] = queue.SimpleQueue()
        self._stopping = self._ran_dry = False
        self._converter, self._converter_delay = converter_between(rate, speaker.rate, channels)
        self._fade = np.linspace(0, 1, round(FADE_SECONDS * speaker.rate), dtype=np.float32)
        self._fading_out: Block | None = None  # what would have followed the last frame played

    @property
    def delay(self) -> float:
        """Seconds from `send` until the speaker takes a block's first frame."""
        return self.steering.usual_slack + self._converter_delay

    def send(self, block: Block) -> None:
        """Thread: the microphone's. This kind of queue never makes it wait."""
        if self._blocks.qsize() < MOST_QUEUED_BLOCKS:
            self._blocks.put((monotonic(), block))

    def stop(self) -> None:
        self._stopping = True
        self._blocks.put(None)

    def play(self, sent_at: float, block: Block) -> None:
        speaker, steering = self._speaker, self.steering
        length = len(block) / self._rate
        block = self._converter.process(block, speaker.rate / self._rate / steering.speed)

        slack = 0.0 if self._ran_dry else speaker.unplayed()
        if slack:  # a device too small for the margin makes blocks wait here for their turn
            slack += max(self.last_played - sent_at, 0)
        now = monotonic()
        interval = 0.0 if self._last_ready is None else now - self._last_ready
        self._last_ready = now
        shift = round(steering.steer(slack, length, interval) * speaker.rate)
        if (shift or steering.overdue) and steering.settled:
            self._on_dropout()

        block = self._shifted(block, shift)
        if len(block):
            self._ran_dry = speaker.write(block) and shift <= 0  # or it is the gap just mended
            self.last_played = monotonic()

    def _shifted(self, block: Block, shift: int) -> Block:
        """Put `shift` frames of silence before the block, or leave that many out, with no click."""
        fade = self._fade[: len(block), None]
        if shift > 0:
            block[: len(fade)] *= fade
            self._fading_out = None
            return np.pad(block, ((shift, 0), (0, 0)))
        if shift < 0:
            if self._fading_out is None:
                self._fading_out = block[: len(fade)] * (1 - fade)
            block = block[-shift:]
        if self._fading_out is not None:
            overlap = len(self._fading_out)
            if len(block) < overlap:
                return block[:0]
            block[:overlap] = block[:overlap] * fade[:overlap] + self._fading_out
            self._fading_out = None
        return block

    def _run(self) -> None:
        try:
            join_com()
            while (sent := self._blocks.get()) and not self._stopping:
                self.play(*sent)
        except Exception as error:
            self.error = error
        finally:
            self._speaker.close()
