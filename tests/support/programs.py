"""Running livederev and the programs around it."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LIVEDEREV = [sys.executable, "-m", "livederev"]


def need(*programs):
    """Skip where a program is missing, except in CI, where that is a failure."""
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"install {', '.join(missing)}")


def need_root():
    if os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run this as root")


def livederev(*arguments, stdin=b"", status=0, seconds=180, **options):
    """Run the command. The result's stdout is bytes and its stderr is text."""
    if isinstance(stdin, bytes):
        options["input"] = stdin
    else:
        options["stdin"] = stdin
    options.setdefault("stdout", subprocess.PIPE)
    command = [*LIVEDEREV, *map(str, arguments)]
    result = subprocess.run(command, stderr=subprocess.PIPE, timeout=seconds, **options)
    result.stderr = result.stderr.decode()
    assert "Traceback" not in result.stderr, result.stderr
    assert "LIVEDEREV_DEBUG" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def run(*command, stdin=b""):
    """Run another program, which must succeed, and return its standard output."""
    need(command[0])
    result = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, timeout=180)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


def ffmpeg(*arguments, stdin=b""):
    return run("ffmpeg", "-v", "error", "-y", *arguments, stdin=stdin)


def wait_until(condition, seconds=10, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return result


# Put before a command, it takes away every way to real-time priority but RealtimeKit.
WITHOUT_PRIORITY = ["prlimit", "--rtprio=0"]
if os.geteuid() == 0:
    WITHOUT_PRIORITY += ["setpriv", "--bounding-set=-sys_nice", "--inh-caps=-sys_nice"]


def kill_meekly(process):
    """Without priority first, or freeing its memory would keep another test's sound waiting."""
    if process.poll() is None:
        for thread in os.listdir(f"/proc/{process.pid}/task"):
            with contextlib.suppress(OSError):
                os.sched_setscheduler(int(thread), os.SCHED_OTHER, os.sched_param(0))
        process.kill()
