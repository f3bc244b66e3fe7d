"""Tells when the machine itself stood still, which no real-time program can be blamed for."""

import os
import subprocess
import sys

_WATCH = """
import os, sys, time
os.sched_setaffinity(0, {int(sys.argv[1])})
before = time.monotonic()
while True:
    time.sleep(0.002)
    now = time.monotonic()
    if now - before > 0.009:
        print(now, flush=True)
    before = now
"""


class Stalls:
    """An idle process on each core. Afterwards, `times` holds the moments that one woke late."""

    def __enter__(self):
        self._watchers = [
            subprocess.Popen([sys.executable, "-c", _WATCH, str(core)], stdout=subprocess.PIPE)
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
