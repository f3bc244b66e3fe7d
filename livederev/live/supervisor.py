"""Keeps sound flowing on its route through unplugging, and freezes and restarts of the server."""

import sys
import threading
import time
from collections.abc import Set
from typing import Self

from livederev.config.settings import Config
from livederev.errors import LivederevError, Notify
from livederev.live import portaudio
from livederev.live.flow.capture import Capture
from livederev.live.flow.priority import native_threads
from livederev.live.flow.streams import Streams
from livederev.live.listener import Listener
from livederev.live.routes.pactl import ServerFrozen
from livederev.live.routes.route import Route
from livederev.processor import LiveDereverberator

TICK_SECONDS = 0.2
RETRY_SECONDS = 0.3
SILENT_SECONDS = 1.0  # without a block, after which a stream counts as dead
STARTING_SECONDS = 10.0
STOPPING_SECONDS = 1.5
ALL_ZEROS_SECONDS = 3.0  # from the start, which no working microphone gives
_NO_PERMISSION = (
    "gives only silence, as macOS makes it for a program that may not use it. Allow your terminal "
    "or app in System Settings, Privacy & Security, Microphone, and start that again."
)


class Supervisor:
    """Opens, watches and reopens the streams from a thread of its own."""

    def __init__(
        self, route: Route, config: Config, notify: Notify, companions: Set[int] = frozenset()
    ) -> None:
        rate, picked = route.wiring.input.rate, route.wiring.picked
        processor = LiveDereverberator(rate, len(picked), config)
        self.route, self.capture = route, Capture(processor, route.wiring)
        self.listener = Listener(route.find_loudspeaker, notify) if route.find_loudspeaker else None
        if self.listener:
            self.capture.played = self.listener.read
        self.streams: Streams | None = None  # the latest, open or not
        self.trouble: str | None = None  # why there is no sound just now
        self.ended = threading.Event()
        self._notify, self._companions = notify, companions
        self._is_open, self._may_lack_permission = False, sys.platform == "darwin"
        self._failure: BaseException | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="livederev", daemon=True)

    def __enter__(self) -> Self:
        """Return once sound is flowing. Trouble this early is an error, and is not waited out."""
        try:
            self._thread.start()
            if not self._started.wait(STARTING_SECONDS):
                raise LivederevError(portaudio.NOT_ANSWERING)
            self.raise_failure()
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self.raise_failure()

    def _stop(self) -> None:
        self._stopping.set()
        self.capture.muted = True
        self.route.changed.set()
        if self._thread.is_alive():
            self._thread.join(STOPPING_SECONDS)
        if self._thread.is_alive():
            portaudio.abandon()
            if self.streams:
                self.streams.priority.release()
        self.route.close()

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _run(self) -> None:
        try:
            portaudio.join_com()
            while not self._stopping.is_set():
                try:
                    self._watch(self._open())
                except LivederevError as error:
                    if not self._started.is_set():
                        raise
                    self._wait_out(error)
                if cause := self.capture.error:
                    raise LivederevError(
                        f"the audio callback failed with {type(cause).__name__}: {cause}. "
                        "This is a bug; please report it."
                    ) from cause
        except Exception as error:
            self._failure = error
        finally:
            self._close()
            self.ended.set()
            self._started.set()

    def _open(self) -> Streams:
        self.route.prepare()
        self._close()
        before = native_threads()
        self._listen(changed=True)  # first, so that no echo comes before its source
        companions = {*self._companions, *(native_threads() - before)}
        self.streams = Streams(self.route.wiring, self.capture, companions)
        self._is_open = True
        self.route.verify()
        self.capture.muted = self._stopping.is_set()
        self._started.set()
        return self.streams

    def _watch(self, streams: Streams) -> None:
        """Raise when the sound is lost."""
        route, settled, opened = self.route, False, time.monotonic()
        while not (self._stopping.is_set() or self.capture.error):
            streams.tend()
            if streams.playback.steering.settled and not settled:
                settled = True
                route.verify()  # for a move made before the server's events began to arrive
                self._listen(changed=True)
                self._report(None)
            if self._may_lack_permission and time.monotonic() - opened > ALL_ZEROS_SECONDS:
                self._may_lack_permission = False
                if not self.capture.meters.mean_input_power:
                    self._notify(f"{route.microphone} {_NO_PERMISSION}")
            if failure := self._failure_of(streams):
                route.verify()  # which may know why
                raise failure
            changed = route.changed.wait(TICK_SECONDS)
            if self._stopping.is_set():
                return
            if changed:
                route.changed.clear()
                route.verify()
            self._listen(changed)

    def _listen(self, changed: bool) -> None:
        if self.listener:
            self.listener.tend(changed)

    def _failure_of(self, streams: Streams) -> Exception | None:
        def overdue(last: float) -> bool:
            return time.monotonic() - last > SILENT_SECONDS

        if overdue(streams.last_played):
            time.sleep(TICK_SECONDS)  # this whole process may just have woken from a stall
        if self.capture.error or streams.playback.error:
            return streams.playback.error
        if not streams.microphone.active or overdue(streams.last_heard):
            return LivederevError(f"{self.route.microphone} stopped sending sound. Check its plug.")
        if overdue(streams.last_played):
            return LivederevError(f"{self.route.speaker} stopped taking sound. Check its plug.")
        return None

    def _wait_out(self, error: LivederevError) -> None:
        self.capture.mute_and_discard()
        if self._stopping.is_set():
            return
        is_news = not self.trouble
        if is_news:
            self.capture.meters.count_dropout()
        self._report(str(error))
        if not isinstance(error, ServerFrozen):  # closing would block until it thaws
            self._close()
        self._stopping.wait(0 if is_news else RETRY_SECONDS)

    def _close(self) -> None:
        if self.streams and self._is_open:
            self._is_open = False
            self.streams.close()
        if self.listener:
            self.listener.close()

    def _report(self, trouble: str | None) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._notify(f"no sound for now: {trouble}" if trouble else "sound is back.")
