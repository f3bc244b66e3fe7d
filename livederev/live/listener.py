"""Keeps the loudspeaker's sound coming to the microphone's callback, for as long as there is any.

Nothing that happens to the loudspeaker stops the voice. It only goes on with its echo.
"""

import math
import threading
from collections.abc import Callable
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from livederev.errors import LivederevError, Notify
from livederev.live.routes.pactl import ServerFrozen
from livederev.live.routes.route import Loudspeaker, Recording

RETRY_SECONDS = 2.0
IDLE_SECONDS = 2.5  # an idle sink of PulseAudio's may first have 2 s of silence to play out


class Listener:
    """`read` belongs to the audio callback, and the other methods to one other thread."""

    def __init__(self, find: Callable[[], Loudspeaker], notify: Notify) -> None:
        self.trouble: str | None = None  # why no echo can be cancelled just now
        self.notice = ""  # how things stand. A good start is not passed to `notify`
        self._find, self._notify = find, notify
        self._recording: Recording | None = None
        self._in_use = threading.Lock()  # so that a recording is not closed while it is read
        self._identity = self._label = ""
        self._fault: str | None = None
        self._last_read = self._last_heard = 0.0
        self._last_look = -math.inf

    def read(self) -> NDArray[np.float32] | None:
        if not self._in_use.acquire(blocking=False):
            return None
        try:
            played = self._recording.read() if self._recording else None
        finally:
            self._in_use.release()
        now = monotonic()
        if played is not None and len(played):
            self._last_heard = now
        self._last_read = now
        return played

    def tend(self, changed: bool) -> None:
        """Call several times a second. `changed` tells that the devices may have."""
        if self._recording and self._recording.failed:
            self.close()
            self._fault = f"{self._label} was lost. Check its plug."
        if changed or (not self._recording and monotonic() - self._last_look > RETRY_SECONDS):
            self._look()
        # By the callback's own times, or a microphone that stalls would be blamed on the speaker.
        idle = self._last_read - self._last_heard > IDLE_SECONDS
        self.trouble = self._fault or (f"{self._label} is idle or suspended." if idle else None)
        if self.trouble:
            notice = f"the voice goes on, but no echo is cancelled: {self.trouble}"
        else:
            notice = f"cancelling the echo of {self._label}."
        if notice != self.notice and (self.notice or self.trouble):
            self._notify(notice)
        self.notice = notice

    def close(self) -> None:
        with self._in_use:
            recording, self._recording = self._recording, None
        if recording:
            recording.close()

    def _look(self) -> None:
        try:
            found = self._find()
            if not self._recording or found.identity != self._identity:
                self.close()
                self._recording = found.open()
                self._identity, self._last_heard = found.identity, monotonic()
            self._label, self._fault = found.label, found.fault
        except ServerFrozen:  # which is the microphone's trouble too
            raise
        except LivederevError as error:
            self.close()
            self._fault = str(error)
        self._last_look = monotonic()
