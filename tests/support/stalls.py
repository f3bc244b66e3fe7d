"""Tells when the machine itself stood still, which no real-time program can be blamed for."""

import os
import subprocess
import sys

_WATCH = """
import os, sys, time
os.sched_setaffinity(0, {int(sys.argv[1])})
try:  # so that waiting for other programs is not taken for a stall
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
except PermissionError:
    pass
before = time.monotonic()
while True:
    time.sleep(0.001)
    now = time.monotonic()
    if now - before > 0.001 + float(sys.argv[2]):
        print(now, flush=True)
    before = now
"""


class Stalls:
    """An idle process on each core. Afterwards, `times` holds the moments that one woke late."""

    def __init__(self, seconds=0.007):
        self._seconds = str(seconds)

    def __enter__(self):
        self._watchers = [
            subprocess.Popen(
                [sys.executable, "-c", _WATCH, str(core), self._seconds], stdout=subprocess.PIPE
            )
            for core in sorted(os.sched_getaffinity(0))[:8]
        ]
        return self

    def __exit__(self, *_):
        self.times = []
        for watcher in self._watchers:
            watcher.kill()
            self.times += map(float, watcher.communicate()[0].split())

    def excuse(self, moment):
        """Whether a break then may be a stall's own gap, or the cut that sheds its delay."""
        return any(-0.2 < moment - stall < 0.7 for stall in self.times)
