"""One opening of a microphone and a speaker: their streams, their threads and their priority."""

import time
from collections.abc import Set

from livederev.live import portaudio
from livederev.live.flow import steering
from livederev.live.flow.capture import Capture
from livederev.live.flow.playback import Playback
from livederev.live.flow.priority import Priority, native_threads

# Before sound is expected: Bluetooth must change its profile, and a null sink catch up.
WAKING_SECONDS = 3.0


class Streams:
    def __init__(self, wiring: portaudio.Wiring, capture: Capture, companions: Set[int]) -> None:
        """`companions` are threads that hold the GIL often, and so need the priority too."""
        self._capture, self._uneven = capture, wiring.uneven
        self._opened = time.monotonic()
        self._awake_by = self._opened + WAKING_SECONDS
        before = native_threads()
        self.microphone, speaker = portaudio.start(wiring, capture, capture.piece_frames)
        form = capture.processor.samplerate, capture.processor.out_channels
        self.playback = Playback(speaker, *form, capture.meters.count_dropout, wiring.in_cycles)
        self.playback.thread.start()
        opened = native_threads() - before
        self.priority = Priority({*opened, self.playback.thread.native_id or 0, *companions})
        self._set_least_margin()
        capture.send = self.playback.send

    @property
    def last_heard(self) -> float:
        return max(self._capture.last_call, self._awake_by)

    @property
    def last_played(self) -> float:
        return max(self.playback.last_played, self._awake_by)

    def tend(self) -> None:
        """Call several times a second."""
        if self._capture.last_call > self._opened:  # until then ALSA's pulse plugin spins
            self.priority.ask()
        self._set_least_margin()

    def _set_least_margin(self) -> None:
        self.playback.steering.least_margin = (
            steering.LEAST_MARGIN
            + steering.MORE_WHEN_UNEVEN * self._uneven
            + steering.MORE_WITHOUT_PRIORITY * (self.priority.held is False)
            + steering.MORE_WITH_RUNTIME * self._capture.processor.uses_runtime
        )

    def close(self) -> None:
        """The speaker first, as it may be the wrong one."""
        self.priority.release()
        self.playback.stop()
        self.playback.thread.join(portaudio.CLOSING_SECONDS)
        if self.playback.thread.is_alive():
            portaudio.abandon()
        portaudio.close(self.microphone)
