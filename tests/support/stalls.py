"""Tells when the machine itself stood still, which no real-time program can be blamed for."""

import os
import subprocess
import sys
import tempfile

import numpy as np

# So that a helper's waiting for other programs is not taken for a stall, or for our fault.
FAVOURED = """
import os, sys, time
try:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
except PermissionError:
    pass
"""
_WATCH = f"""{FAVOURED}
os.sched_setaffinity(0, {{int(sys.argv[1])}})
while True:
    due = time.monotonic() + 0.0005
    time.sleep(0.0005)
    if (now := time.monotonic()) - due > 0.0005:
        os.write(1, b"%f %f\\n" % (due, now))
"""
_TICK = 1e-4


class Stalls:
    """An idle process on each core, which notes every time that it wakes late.

    It may be asked while it watches, and afterwards.
    """

    def __enter__(self):
        self._notes = tempfile.TemporaryFile("a+b")
        self._watchers = [
            subprocess.Popen([sys.executable, "-c", _WATCH, str(core)], stdout=self._notes)
            for core in sorted(os.sched_getaffinity(0))[:8]
        ]
        return self

    def __exit__(self, *_):
        for watcher in self._watchers:
            watcher.kill()
            watcher.wait()
        self._catch_up()
        self._notes.close()

    def longest(self):
        self._catch_up()
        return np.diff(self._spans).max(initial=0)

    def excuse(self, moment, seconds=0.7):
        """Whether a stall came in the `seconds` before, or just after.

        By default, a break then may be its own gap, or the cut that sheds its delay.
        """
        self._catch_up()
        return bool(np.any((self._long - 0.2 < moment) & (moment < self._long + seconds)))

    def missed_cycle(self, moment):
        """Whether most of a cycle of PipeWire's was lost just before, which it does not survive."""
        self._catch_up()
        return bool(np.any((self._short - 0.02 < moment) & (moment < self._short + 0.12)))

    def _catch_up(self):
        if not self._notes.closed:
            notes = os.pread(self._notes.fileno(), 2**24, 0).rpartition(b"\n")[0]
            self._spans = np.array(notes.split(), float).reshape(-1, 2)
            self._long = _moments(self._spans, lost=0.007, within=0.008)
            self._short = _moments(self._spans, lost=0.003, within=256 / 48000)


def _moments(spans, lost, within):
    """When `lost` seconds of `within` were, on any core: sound must cross from one to another."""
    if not len(spans):
        return np.zeros(0)
    origin = spans.min()
    ticks = np.round((spans - origin) / _TICK).astype(int)
    stalled = np.zeros(ticks.max() + 1)
    for first, end in ticks:
        stalled[first:end] = _TICK
    recent = np.convolve(stalled, np.ones(round(within / _TICK)))
    return origin + _TICK * np.flatnonzero(recent >= lost)
