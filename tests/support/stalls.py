"""Keeps the machine from standing still, tells when it did, and makes it do so for a moment."""

import contextlib
import itertools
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
parent = os.getppid()
while os.getppid() == parent:
    due = time.monotonic() + 0.0005
    time.sleep(0.0005)
    if (now := time.monotonic()) - due > 0.0005:
        os.write(1, b"%f %f\\n" % (due, now))
"""
# In a session of its own, the meekest: in ours it kept newly started programs waiting for seconds.
_SPIN = """
import os, time
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
os.setsid()
while os.path.exists("/proc/self/autogroup"):
    try:
        os.write(os.open("/proc/self/autogroup", os.O_WRONLY), b"19")
        break
    except BlockingIOError:  # users may do it ten times a second
        time.sleep(0.1)
parent = os.getppid()
while os.getppid() == parent:
    sum(range(1000))
"""
_HOLD = """
import os, sys, time
seconds, apart, *cores = sys.argv[1:]
os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(99))
moments = []
for core in cores:
    os.sched_setaffinity(0, {int(core)})
    time.sleep(float(apart))
    moments.append(time.monotonic())
    while time.monotonic() < moments[-1] + float(seconds):
        pass
os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
print(*moments)
"""
_HOLDS_APART = 0.3013  # no multiple of a cycle or a block, so that they fall on every part of one
_TICK = 1e-4

# Kinds of stall: so many seconds lost within so many, on any core, as sound crosses between them.
BRIEF = 0.0096, 0.0107  # enough for a gap beside a drifting clock, or a browser's short cycle
LONG = 0.012, 0.015  # enough that what it held back is cut out afterwards
MARGIN = 0.019, 0.022  # leaves too little of the margin, and of PipeWire's cycle, to do the work in

_HARMLESS_SECONDS = 0.007  # a block that is later than this may make the margin grow
_GROWN_SECONDS = 16  # for how long after one the margin is meant to stay larger
_BURST_SECONDS = 0.25  # stalls this close together add up to one late block
_PATIENCE_SECONDS = 15  # for a calm spell
_SPOILED_ESTOI = 0.3  # what speech loses when it is broken throughout


@contextlib.contextmanager
def _on_each_core(program, output=None):
    with contextlib.ExitStack() as running:
        for core in sorted(os.sched_getaffinity(0))[:8]:
            process = subprocess.Popen([sys.executable, "-S", "-c", program], stdout=output)
            running.callback(process.wait)
            running.callback(process.kill)
            os.sched_setaffinity(process.pid, {core})
        yield


def awake():
    """Spin on each core, giving way to all else. A virtual core that sleeps is slow to wake."""
    return _on_each_core(_SPIN)


@contextlib.contextmanager
def watched():
    """Yield the `Stalls` noted by an idle process on each core, each time that it wakes late."""
    with tempfile.TemporaryFile("a+b") as notes, _on_each_core(_WATCH, notes):

        def spans():
            lines = os.pread(notes.fileno(), 2**24, 0).rpartition(b"\n")[0]
            return np.array(lines.split(), float).reshape(-1, 2)

        yield Stalls(spans)


def hold_cores(processes, count, seconds):
    """Stall two cores in turn, `count` times in all, and return when. Needs root.

    The processes are tied to those cores first. Linux would move them out of the way, which it
    cannot do when a driver or a virtual machine's host takes the core.
    """
    cores = sorted(os.sched_getaffinity(0))[:2]
    for process, core in zip(processes, itertools.cycle(cores)):
        for thread in os.listdir(f"/proc/{process.pid}/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), {core})
    arguments = [seconds, _HOLDS_APART, *itertools.islice(itertools.cycle(cores), count)]
    printed = subprocess.check_output([sys.executable, "-S", "-c", _HOLD, *map(str, arguments)])
    return np.array(printed.split(), float)


class Stalls:
    """The room that stalls earn a test, which is none on a calm machine. Times are monotonic."""

    def __init__(self, spans):
        """`spans()` gives the start and the end of every stall so far."""
        self._spans = spans

    def came(self, kind, earliest, latest):
        """Whether there was one of that kind between these moments, which may be arrays."""
        lost, within = kind
        moments, losses = self._losses(within)
        moments = moments[losses >= lost]
        return np.searchsorted(moments, latest) > np.searchsorted(moments, earliest)

    def excuse(self, moments):
        """Whether breaks then may be a stall's own gap, or the cut that sheds its delay."""
        gap = self.came(BRIEF, moments - 0.15, moments + 0.05)
        return gap | self.came(LONG, moments - 0.7, moments + 0.2)

    def outlast_the_margin(self, moments):
        """Like `excuse`, but only for a stall that the margin is not meant to cover."""
        return self.came(MARGIN, moments - 0.7, moments + 0.2)

    def calm(self, seconds, after):
        """Wait for so many seconds without a stall, nor one in the `after` before. Return them.

        A break moves the echo, which must be learned again. A restless machine is judged anyway.
        """
        begun = time.monotonic()
        time.sleep(after + seconds)
        while self.came(MARGIN, (now := time.monotonic()) - seconds - after, now):
            if now > begun + _PATIENCE_SECONDS:
                break
            time.sleep(0.5)
        return now - seconds, now

    def spoiled(self, start, end):
        """The share of that span in which breaks are excused."""
        return self.excuse(np.arange(start, end, 0.01)).mean()

    def estoi_room(self, start, end):
        room = _SPOILED_ESTOI * self.spoiled(start, end)
        print(f"room for stalls: {room:.3f} ESTOI")
        return room

    def delay_room_ms(self, start, end):
        """What the worst lateness has beyond a harmless one, twice: as margin, and as held back."""
        moments, losses = self._losses(_BURST_SECONDS)
        worst = losses[(moments > start - _GROWN_SECONDS) & (moments < end)].max(initial=0)
        room = 2000 * max(worst - _HARMLESS_SECONDS, 0)
        print(f"room for stalls: {room:.0f} ms")
        return room

    def _losses(self, within):
        """Return moments, and the seconds that were lost in the `within` before each."""
        spans = self._spans()
        origin, width = spans.min(initial=np.inf), round(within / _TICK)
        ticks = np.round((spans - origin) / _TICK).astype(int)
        stalled = np.zeros(ticks.max(initial=0) + width, int)
        for first, end in ticks:
            stalled[first:end] = 1
        total = np.cumsum(np.pad(stalled, (width, 0)))
        return origin + _TICK * np.arange(len(stalled)), _TICK * (total[width:] - total[:-width])
