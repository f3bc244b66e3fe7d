"""Real-time priority for the threads that move sound, for as long as they are modest with it."""

import contextlib
import os
import sys
import threading
import time

from livederev.live.flow import rtkit

LEVEL = 4  # under PulseAudio's 5 and PipeWire's 20 or more, whose work must come first
# A thread that spins at this priority starves the desktop, and under RealtimeKit the kernel kills
# its process after 200 ms. Two looks fit into that with room to spare.
WATCH_SECONDS = 0.075
SPINNING_SHARE = 0.8  # of a core
AFTER_LOSS_SECONDS = 10.0  # before asking again: RealtimeKit grants a user 25 requests in 20 s
AFTER_REFUSAL_SECONDS = 60.0
_RELEASING_SECONDS = 0.2  # it may be waiting for RealtimeKit, and then tidies up later


def native_threads() -> set[int]:
    """This process's threads that Python did not start, such as PortAudio's and libpulse's."""
    try:
        everyone = set(map(int, os.listdir("/proc/self/task")))
    except OSError:  # not Linux
        return set()
    return everyone - {thread.native_id or 0 for thread in threading.enumerate()}


class Priority:
    """Asks for it and watches over it, from a thread of its own, until it is released."""

    def __init__(self, threads: set[int]) -> None:
        self.held: bool | None = None if sys.platform == "linux" else False  # None: no answer yet
        self._released = threading.Event()
        self._thread = threading.Thread(
            target=self._keep, args=(threads,), name="livederev priority", daemon=True
        )

    def ask(self) -> None:
        """Only the first call counts."""
        if sys.platform == "linux" and self._thread.ident is None:
            self._thread.start()

    def release(self) -> None:
        self._released.set()
        if self._thread.is_alive():
            self._thread.join(_RELEASING_SECONDS)

    def _keep(self, threads: set[int]) -> None:
        pause = 0.0
        # The watch itself comes first, and must not be kept waiting by those that it watches.
        watched = [threading.get_native_id(), *threads]
        while not self._released.wait(pause):
            raised = [thread for thread in _busy_seconds(watched) if not _has_priority(thread)]
            self.held = all(map(_ask, raised))
            pause = AFTER_LOSS_SECONDS if self.held else AFTER_REFUSAL_SECONDS
            if self.held:
                self._watch(watched)
            self.held = False
            for thread in _busy_seconds(raised):
                with contextlib.suppress(OSError):
                    _schedule(thread, os.SCHED_OTHER, 0)

    def _watch(self, threads: list[int]) -> None:
        """Return when a thread spins, or RealtimeKit takes its gift back, as after a suspend."""
        then, before = time.monotonic(), _busy_seconds(threads)
        while not self._released.wait(WATCH_SECONDS) and _has_priority(threads[0]):
            now, busy = time.monotonic(), _busy_seconds(threads)
            if any(
                busy[thread] - before[thread] > SPINNING_SHARE * (now - then) for thread in busy
            ):
                return
            then, before, threads = now, busy, list(busy)


def _ask(thread: int) -> bool:
    try:
        _schedule(thread, os.SCHED_RR, LEVEL)
    except ProcessLookupError:  # it has ended, and needs none
        return True
    except OSError:
        return rtkit.make_realtime(thread, LEVEL)
    return True


def _schedule(thread: int, policy: int, level: int) -> None:
    # Threads and programs that it starts do not inherit the priority.
    os.sched_setscheduler(thread, policy | os.SCHED_RESET_ON_FORK, os.sched_param(level))


def _has_priority(thread: int) -> bool:
    try:
        return os.sched_getparam(thread).sched_priority > 0
    except OSError:
        return False


def _busy_seconds(threads: list[int]) -> dict[int, float]:
    """The processor time of those of the threads that still run."""
    busy = {}
    for thread in threads:
        try:
            busy[thread] = time.clock_gettime(~thread << 3 | 6)  # Linux's id for a thread's clock
        except OSError:
            continue
    return busy
