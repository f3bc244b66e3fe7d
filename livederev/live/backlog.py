"""Notices when a duplex stream has fallen behind, which only reopening it cures.

After one late callback the unread input stays queued, and is heard that much later for ever.
"""

import math

SETTLING_SECONDS = 0.3  # a new stream fills its buffers in bursts, and flags that as errors
WINDOW_SECONDS = 0.25  # callbacks jitter, but the promptest one in this long is steady
JUMP_SECONDS = 0.008
# A sound card's clock is some hundred ppm off the system's. That slope is not a backlog.
MAX_CLOCK_ERROR = 0.002
# What a slope can hide, as when the microphone's clock is faster than the speaker's, shows in the
# input delay that the device reports. That figure wanders by 15 ms, so it is only a backstop.
QUEUE_SECONDS = 0.025
QUEUE_TRIES = 3  # a stream may open with a queue by bad luck, but not this often in a row


class Backlog:
    """Fed by the audio callback; `late` is read by the thread that reopens the stream."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._usual_queue = 0.0
        self._long_queues = 0
        self.restart()

    def restart(self) -> None:
        """Call before each stream is opened."""
        self.late = self.settled = False
        self._frames = 0
        self._window_end: float | None = None
        self._baseline: float | None = None
        self._least_behind = self._least_queue = math.inf

    def observe(self, now: float, frames: int, queue: float) -> None:
        """`now` is the system's clock and `queue` the reported input delay, both in seconds."""
        if self._window_end is None:
            self._window_end = now + SETTLING_SECONDS
        self._frames += frames
        self._least_behind = min(self._least_behind, now - self._frames / self._rate)
        self._least_queue = min(self._least_queue, queue)
        if now < self._window_end or self.late:
            return
        if self.settled:
            self._judge(self._least_behind, self._least_queue)
        self.settled = True
        self._window_end = now + WINDOW_SECONDS
        self._least_behind = self._least_queue = math.inf

    def _judge(self, behind: float, queue: float) -> None:
        if self._baseline is None:
            self._baseline = behind
            if self._long_queues >= QUEUE_TRIES or queue < self._usual_queue - QUEUE_SECONDS:
                self._usual_queue = queue  # it is the device's own delay
        jumped = behind > self._baseline + JUMP_SECONDS
        queued = not jumped and queue > self._usual_queue + QUEUE_SECONDS
        self._long_queues = self._long_queues + 1 if queued else 0
        self.late = jumped or queued
        self._baseline = min(behind, self._baseline + MAX_CLOCK_ERROR * WINDOW_SECONDS)
