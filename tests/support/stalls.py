"""Tells when the machine itself stood still, which no real-time program can be blamed for."""

import os
import subprocess
import sys
import tempfile
import time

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

# Kinds of stall: so many seconds lost within so many, on any core, as sound crosses between them.
CYCLE = 0.003, 256 / 48000  # most of a cycle of PipeWire's, which then breaks by itself
BRIEF = 0.007, 0.008  # enough to make the margin grow, and at worst for a gap
LONG = 0.012, 0.015  # enough that what it held back is cut out afterwards

GROWN_SECONDS = 16  # for how long after one the margin is meant to stay larger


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
        self._spans()
        self._notes.close()

    def longest(self):
        return np.diff(self._spans()).max(initial=0)

    def came(self, kind, earliest, latest):
        """Whether there was one of that kind between these moments, which may be arrays."""
        moments = _moments(self._spans(), *kind)
        return np.searchsorted(moments, latest) > np.searchsorted(moments, earliest)

    def lately(self, seconds):
        now = time.monotonic()
        return self.came(BRIEF, now - seconds, now)

    def excuse(self, moments):
        """Whether breaks then may be a stall's own gap, or the cut that sheds its delay."""
        gap = self.came(BRIEF, moments - 0.15, moments + 0.05)
        return gap | self.came(LONG, moments - 0.7, moments + 0.2)

    def _spans(self):
        if not self._notes.closed:
            self._noted = os.pread(self._notes.fileno(), 2**24, 0).rpartition(b"\n")[0]
        return np.array(self._noted.split(), float).reshape(-1, 2)


def _moments(spans, lost, within):
    if not len(spans):
        return np.zeros(0)
    origin = spans.min()
    ticks = np.round((spans - origin) / _TICK).astype(int)
    stalled = np.zeros(ticks.max() + 1)
    for first, end in ticks:
        stalled[first:end] = _TICK
    recent = np.convolve(stalled, np.ones(round(within / _TICK)))
    return origin + _TICK * np.flatnonzero(recent >= lost)
