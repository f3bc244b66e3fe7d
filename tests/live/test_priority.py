"""Real-time priority: taken, given by RealtimeKit, done without, and given up."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.programs import LIVEDEREV, WITHOUT_PRIORITY, need_root, wait_until
from support.realtime_kit import realtime_kit
from support.running import Running

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.parametrize("server", ["pulseaudio"], indirect=True),
]

# The callback, playback, one of libpulse for each, the panel's, and the watch over them.
AUDIO_THREADS = 6


def with_priority(run):
    threads = [int(task.name) for task in Path(f"/proc/{run.process.pid}/task").iterdir()]
    return {thread for thread in threads if os.sched_getparam(thread).sched_priority}


def margin_ms(run):
    return int(re.search(r"margin (\d+) ms", run.log)[1])


def test_it_is_taken_for_the_audio_threads_and_without_it_the_margin_is_larger(server):
    need_root()
    with (
        Running(server, "live") as taken,
        Running(server, "virtual-mic", command=WITHOUT_PRIORITY + LIVEDEREV) as refused,
    ):
        wait_until(lambda: len(with_priority(taken)) == AUDIO_THREADS, 3, "priority")
        taken.says("ms, real-time priority", 7)
        refused.says("ms, no real-time priority", 7)
        assert not with_priority(refused)
        assert margin_ms(refused) >= 26
        refused.stop()


def test_realtimekit_gives_it_to_a_process_that_may_not_take_it(server):
    need_root()
    with (
        realtime_kit(server),
        Running(server, "virtual-mic", command=WITHOUT_PRIORITY + LIVEDEREV) as run,
    ):
        wait_until(lambda: len(with_priority(run)) == AUDIO_THREADS, 3, "priority")
        run.stop()


_SPIN = """
import os, threading, time
from livederev.live.flow import priority

priority.AFTER_LOSS_SECONDS = 1
me = threading.get_native_id()
ours = priority.Priority({me})
ours.ask()
for seconds, spinning in (0.8, False), (0.6, True), (1.2, False):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        spinning or time.sleep(0.01)
    print(ours.held, os.sched_getparam(me).sched_priority > 0)
ours.release()
time.sleep(0.2)
print(ours.held, os.sched_getparam(me).sched_priority > 0)
"""


def test_a_thread_that_spins_loses_it_before_the_kernel_kills_and_gets_it_back_when_calm(server):
    need_root()
    with realtime_kit(server):
        command = [*WITHOUT_PRIORITY, sys.executable, "-c", _SPIN]
        printed = subprocess.check_output(command, env=server.env, text=True, timeout=60)
    assert printed.splitlines() == ["True True", "False False", "True True", "False False"]
