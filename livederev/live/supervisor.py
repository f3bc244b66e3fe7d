"""Keeps a stream open on its route through stalls, unplugging and restarts of the server."""

import threading
import time
from typing import Any, Self

from livederev.config.settings import Config
from livederev.errors import LivederevError, Notify
from livederev.live import pactl, portaudio
from livederev.live.callback import Callback
from livederev.live.routes import Route
from livederev.processor import Dereverberator

TICK_SECONDS = 0.05
RETRY_SECONDS = 0.3
SILENT_SECONDS = 1.0  # without a callback, after which the stream counts as dead
WAKING_SECONDS = 3.0  # more for the first: Bluetooth must change profile, a null sink catch up
STARTING_SECONDS = 10.0
STOPPING_SECONDS = 1.5


class Supervisor:
    """Opens, watches and reopens the stream from a thread of its own."""

    def __init__(self, route: Route, config: Config, notify: Notify) -> None:
        wiring = route.wiring
        processor = Dereverberator(wiring.rate, wiring.picked.stop - wiring.picked.start, config)
        self.route, self.callback = route, Callback(processor, wiring.picked)
        self.trouble: str | None = None  # why there is no sound just now
        self.ended = threading.Event()
        self._notify = notify
        self._stream: Any = None
        self._failure: BaseException | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="livederev", daemon=True)

    def __enter__(self) -> Self:
        """Return once sound is flowing. Trouble this early is an error, and is not waited out."""
        try:
            self._thread.start()
            if not self._started.wait(STARTING_SECONDS):
                raise LivederevError(pactl.NOT_ANSWERING)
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
        self.callback.muted = True
        self.route.changed.set()
        if self._thread.is_alive():
            self._thread.join(STOPPING_SECONDS)
        if self._thread.is_alive():
            portaudio.abandon()
        self.route.close()

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    self._open()
                    self._watch()
                except LivederevError as error:
                    if not self._started.is_set():
                        raise
                    self._wait_out(error)
                if cause := self.callback.error:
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

    def _open(self) -> None:
        self.callback.muted = True
        if self._stream is None or self.trouble:
            self.route.prepare()
        self._close()
        self.callback.backlog.restart()
        self.callback.last_call = time.monotonic() + WAKING_SECONDS
        self._stream = portaudio.start(self.route.wiring, self.callback)
        self.route.verify()
        self.callback.muted = self._stopping.is_set()
        self._started.set()

    def _watch(self) -> None:
        """Return when the stream needs reopening; raise when it is lost."""
        callback, route, settled = self.callback, self.route, False
        while not (self._stopping.is_set() or callback.error):
            if callback.backlog.settled and not settled:
                settled = True
                route.verify()  # for a move made before the server's events began to arrive
                self._report(None)
            if callback.backlog.late:
                callback.count_dropout()
                return
            if not self._stream.active or self._stays_silent():
                route.verify()  # which may know why
                raise LivederevError(f"{route.microphone} stopped sending sound. Check its plug.")
            if route.changed.wait(TICK_SECONDS) and not self._stopping.is_set():
                route.changed.clear()
                route.verify()

    def _stays_silent(self) -> bool:
        last_call = self.callback.last_call
        if time.monotonic() - last_call < SILENT_SECONDS:
            return False
        time.sleep(TICK_SECONDS)  # this whole process may just have woken from a stall
        return self.callback.last_call == last_call

    def _wait_out(self, error: LivederevError) -> None:
        self.callback.mute_and_discard()
        if self._stopping.is_set():
            return
        if not self.trouble:
            self.callback.count_dropout()
        self._report(str(error))
        if not isinstance(error, pactl.ServerFrozen):  # closing would block until it thaws
            self._close()
        self._stopping.wait(RETRY_SECONDS)

    def _close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            portaudio.close(stream)

    def _report(self, trouble: str | None) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._notify(f"no sound for now: {trouble}" if trouble else "sound is back.")
