"""The lasting microphone beside virtual-mic, on PipeWire. It needs the machine to itself."""

import argparse
import contextlib
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import live  # which puts the tests' helpers on the path
import numpy as np
from material import print_table

from livederev.plugin.microphone import SCRIPT_RUNNER, Echo
from support.echoing_room import far_talker
from support.listening import Player, Tap
from support.plugin import built, with_lasting_microphone
from support.programs import LIVEDEREV
from support.signals import reverberant
from support.sound_server import RATE, SoundServer

ROUNDS = 3


def at_strength_0(configuration: str) -> str:
    return configuration.replace('"depth"', '"strength": 0, "depth"')


def script_runner(server: SoundServer) -> int:
    """The process that links the speaker to the plugin. PipeWire starts it."""
    search = ["pgrep", "--full", f"^{SCRIPT_RUNNER} {server.folder}/"]
    return int(subprocess.check_output(search))


@contextlib.contextmanager
def microphone(kind: str) -> Iterator[tuple[SoundServer, str, list[int]]]:
    """The server, the source to record, and all processes. Strength 0 costs as much as any."""
    with live.sound_server("pipewire") as server, contextlib.ExitStack() as stack:
        pids = []
        if kind == "lasting":
            with_lasting_microphone(server, built() / "livederev.so", at_strength_0)
        elif kind == "lasting, --cancel-echo":
            library = built() / "livederev_stereo_call.so"
            with_lasting_microphone(server, library, at_strength_0, echo=Echo())
            pids.append(script_runner(server))
        elif kind == "virtual-mic":
            run = stack.enter_context(live.running(server, LIVEDEREV, kind, *live.UNCHANGED))
            pids.append(run.process.pid)
        pids += [daemon.pid for daemon in server.daemons]
        yield server, "mic" if kind == "raw" else "livederev", pids


def megabytes(pid: int) -> float:
    return (
        int(re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)[0])
        / 1024
    )


def cost(kind: str) -> tuple[float, float]:
    """The share of a core and the memory, of the sound server and livederev together."""
    with (
        microphone(kind) as (server, source, pids),
        Tap(server, source),
        Player(server, "room", reverberant(rate=RATE)),
        Player(server, "speaker", far_talker()),  # a silent one is cheaper to cancel
    ):
        time.sleep(1)
        before = sum(map(live.processor_seconds, pids))
        time.sleep(live.IDLE_SECONDS)
        share = (sum(map(live.processor_seconds, pids)) - before) / live.IDLE_SECONDS
        return share, sum(map(megabytes, pids))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=2, help="busy loops a core")
    loops = parser.parse_args().loops
    kinds = "raw", "lasting", "lasting, --cancel-echo", "virtual-mic"
    built()
    raw, *costs = np.mean([[cost(kind) for kind in kinds] for _ in range(ROUNDS)], axis=0)
    rows = []
    for kind, (share, memory) in zip(kinds[1:], costs - raw, strict=True):
        with microphone(kind) as (server, source, _):
            breaks, _, delay, *_ = live.load_and_recover(server, source, loops)
        rows.append([kind, delay, f"{share:.1%}", f"{memory:.0f}", breaks])
    print_table(["", "Delay, ms", "Share of a core", "Memory, MB", "Breaks under load"], rows)


if __name__ == "__main__":
    main()
