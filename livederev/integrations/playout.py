"""Lines the agent's speech up with the microphone, when either comes in bursts or stops.

A plain queue would move the echo's delay by a different amount in every turn, and would go stale
while no microphone audio arrives. So both are laid on one timeline, in seconds.
"""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Pcm = NDArray[np.int16]
"""(frames, channels)"""

# A microphone that stays this late for this long has lost audio. One that stalled catches up.
_LATE_SECONDS, _PATIENCE_SECONDS = 0.05, 0.5
_BACKLOG_SECONDS = 5.0  # the longest stall whose far end is kept
_SCHEDULING_SECONDS = 0.02  # a chunk that is less late than this was meant to leave no gap
_LOOK_AHEAD_SECONDS = 0.005  # for the resampler
MAX_AHEAD_SECONDS = 600  # far beyond any one answer

_log = logging.getLogger("livederev")


class Chunk(NamedTuple):
    start: float
    samples: Pcm
    rate: int

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / self.rate

    def split(self, time: float) -> tuple["Chunk", "Chunk"]:
        at = round((min(max(time, self.start), self.end) - self.start) * self.rate)
        rest = Chunk(self.start + at / self.rate, self.samples[at:], self.rate)
        return self._replace(samples=self.samples[:at]), rest


class MicrophoneClock:
    """Counts the microphone's audio. Its least delayed frames tie that count to real time."""

    def __init__(self, real_time: Callable[[], float]) -> None:
        self._real_time = real_time
        self.position = -math.inf  # the end of the last frame; unknown before the first
        self._lead = 0.0  # of the timeline over real time
        self._outruns_real_time = False
        self._late_since = self._least_lag = math.inf  # of the frames that are late in a row

    def now(self) -> float:
        now = self._real_time() + self._lead
        # Frames that come faster, as a recording's do, set the time for as long as they come.
        is_racing = self._outruns_real_time and now - self.position < _PATIENCE_SECONDS
        return self.position if is_racing else now

    def restart(self) -> None:
        """Frames were left out, so take the next one to be on time."""
        self.position, self._outruns_real_time = -math.inf, False
        self._late_since = self._least_lag = math.inf

    def put_forward(self, seconds: float) -> None:
        self.position += seconds
        self._lead += seconds

    def advance(self, seconds: float) -> bool:
        """Count a frame that has just arrived. Returns whether it follows on from the last."""
        now = self._real_time() + self._lead
        if self.position == -math.inf:
            self.position = now
            return False
        self.position += seconds
        lag = now - self.position
        self._lead -= min(lag, 0)
        self._outruns_real_time = lag < -seconds / 2
        if lag > _LATE_SECONDS:
            self._late_since = min(self._late_since, now)
            self._least_lag = min(self._least_lag, lag)
            if now - self._late_since < _PATIENCE_SECONDS:
                return True
            self.position += self._least_lag
        self._late_since = self._least_lag = math.inf
        return lag <= _LATE_SECONDS


class Playout:
    """When the client plays each chunk, but for a delay that the canceller finds."""

    def __init__(self, clock: MicrophoneClock) -> None:
        self._clock = clock
        self._chunks: deque[Chunk] = deque()
        self._held: deque[Chunk] | None = None  # while paused, timed as if it were not
        self._end = self._given = -math.inf  # of what is scheduled, and of what `due` has given
        self._has_overflowed = False

    def send(self, samples: Pcm, rate: int) -> None:
        """It plays now, or after what was sent before."""
        now = self._now()
        if (chunks := self._held) is not None:
            start = chunks[-1].end if chunks else now
            ahead = start - chunks[0].start if chunks else 0.0
        else:
            chunks = self._chunks
            while chunks and chunks[0].end < now - _BACKLOG_SECONDS:
                chunks.popleft()
            follows = self._end >= max(now - _SCHEDULING_SECONDS, self._clock.position) - 0.5 / rate
            start = self._end if follows else now
            ahead = start - now
        if ahead < MAX_AHEAD_SECONDS:
            chunks.append(Chunk(start, samples, rate))
            if self._held is None:
                self._end = chunks[-1].end
        elif not self._has_overflowed:
            self._has_overflowed = True
            _log.warning(
                "The agent's speech is sent over %d s ahead of real time, so the echo of the rest "
                "is not removed. Send it at the pace at which it is played.",
                MAX_AHEAD_SECONDS,
            )

    def stop(self) -> None:
        """What has not been played yet never will be."""
        self._take_unplayed()
        if self._held:
            self._held.clear()

    def pause(self) -> None:
        if self._held is None:
            self._held = self._take_unplayed()

    def skip(self, seconds: float) -> None:
        """In a pause: playback went on until now after all, and will resume that much later."""
        if self._held:
            _take_until(self._held, self._now() + seconds)

    def resume(self) -> None:
        held, self._held = self._held, None
        for chunk in held or ():
            self.send(chunk.samples, chunk.rate)

    def due(self, seconds: float, follows_on: bool) -> Iterator[tuple[Pcm, int]]:
        """The far end, with its rate, for the frame of that length that the clock just counted."""
        start = self._clock.position - seconds
        if not follows_on and self._chunks and start < self._chunks[0].start <= self._clock.now():
            # Both begin together, as in a recording. A far end that is early does no harm.
            self._clock.put_forward(self._chunks[0].start - start)
            start = self._chunks[0].start
        self._given = max(self._given, start) if follows_on else start
        _take_until(self._chunks, start)
        for chunk in _take_until(self._chunks, self._clock.position + _LOOK_AHEAD_SECONDS):
            if (gap := round((chunk.start - self._given) * chunk.rate)) > 0:
                yield np.zeros((gap, 1), np.int16), chunk.rate
            yield chunk.samples, chunk.rate
            self._given = chunk.end

    def _now(self) -> float:
        return max(self._clock.now(), self._given)

    def _take_unplayed(self) -> deque[Chunk]:
        now = self._now()
        unplayed, self._chunks = self._chunks, _take_until(self._chunks, now)
        self._end = min(self._end, now)
        return unplayed


def _take_until(chunks: deque[Chunk], time: float) -> deque[Chunk]:
    """Remove and return what lies before `time`."""
    taken: deque[Chunk] = deque()
    while chunks and chunks[0].start < time:
        before, after = chunks.popleft().split(time)
        taken.append(before)
        if len(after.samples):
            chunks.appendleft(after)
            break
    return taken
