"""A live run as a whole: its delay, its share of a core, and its breaks in load, stalls and drift.

It starts private sound servers, as the tests do, and needs the machine to itself. To be given
real-time priority it must run as root, or with a real-time limit (`ulimit -r`).
"""

import argparse
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from material import print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.echoing_room import echo_of, far_talker
from support.listening import Player, Tap, lag
from support.programs import LIVEDEREV, WITHOUT_PRIORITY
from support.running import Running
from support.signals import reverberant
from support.sound_server import RATE, SoundServer
from support.stalls import awake, hold_cores
from support.steady_tone import DriftingMicrophone, breaks, steady_tone, swell_delay_ms

OUTPUTS = {"virtual-mic": "livederev", "live": "speaker.monitor"}
SETTLING_SECONDS, IDLE_SECONDS, LOAD_SECONDS, RECOVERY_SECONDS, DRIFT_SECONDS = 4, 6, 30, 30, 100
ROUNDS = 5  # in which the programs take turns, as a machine's speed wanders
UNCHANGED = ("--strength", 0)  # which costs as much as any other strength
HOLDS, HELD_MS = 20, (9, 17)  # both inside the margin

Programs = dict[str, list[str]]


@contextlib.contextmanager
def sound_server(kind: str) -> Iterator[SoundServer]:
    with contextlib.closing(SoundServer(kind)) as server:
        server.start()
        yield server


@contextlib.contextmanager
def running(server: SoundServer, program: list[str], *arguments: object) -> Iterator[Running]:
    with (
        contextlib.redirect_stdout(sys.stderr),
        Running(server, *arguments, command=program) as run,
    ):
        yield run
        run.stop()


@contextlib.contextmanager
def busy_loops(a_core: int) -> Iterator[None]:
    """Each in a session of its own, since Linux shares a processor out by sessions first."""
    count = a_core * len(os.sched_getaffinity(0))
    loops = [
        subprocess.Popen(["sh", "-c", "while :; do :; done"], start_new_session=True)
        for _ in range(count)
    ]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def processor_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def steady_share(run: Running) -> float:
    time.sleep(1)
    before = processor_seconds(run.process.pid)
    time.sleep(IDLE_SECONDS)
    return (processor_seconds(run.process.pid) - before) / IDLE_SECONDS


def share_of_a_core(kind: str, program: list[str], command: str) -> float:
    with (
        sound_server(kind) as server,
        running(server, program, command) as run,
        Tap(server, OUTPUTS[command]),
        Player(server, "room", reverberant(rate=RATE)),
    ):
        return steady_share(run)


def in_a_call(kind: str, program: list[str], *options: str) -> tuple[float, float]:
    """The share of a core and the delay in ms, while both ends talk, one on a stereo speaker."""
    with sound_server(kind) as server:
        server.add_sink("stereo", "front-left,front-right")
        server.set_default("sink", "stereo")
        with (
            echo_of(server, "stereo", channels=2),
            running(server, program, "virtual-mic", *options) as run,
            Tap(server, "mic") as mic,
            Tap(server, "livederev") as out,
            Player(server, "stereo", far_talker("awb")),
            Player(server, "room", reverberant(rate=RATE)),
        ):
            share, end = steady_share(run), time.monotonic()
            return share, 1000 * lag(*(tap.between(end - 2, end) for tap in (mic, out))) / RATE


def echo_rows(kind: str, programs: Programs) -> list[list[str]]:
    runs = {"--cancel-echo": (LIVEDEREV, "--cancel-echo")}
    runs |= {name: (program,) for name, program in programs.items()}
    rounds = np.array([[in_a_call(kind, *run) for run in runs.values()] for _ in range(ROUNDS)])
    shares, delays = rounds[..., 0].mean(axis=0), np.median(rounds[..., 1], axis=0)
    return [
        [kind, name, f"{share:.1%}", f"{shares[0] / share:.2f}", f"{delay:.0f}"]
        for name, share, delay in zip(runs, shares, delays, strict=True)
    ]


def in_stalls(kind: str, program: list[str] | None, *options: str) -> list[str]:
    """For each length, the breaks in the microphone, the speaker and the output.

    With no program the output is that of the server's loopback.
    """
    with awake(), sound_server(kind) as server, contextlib.ExitStack() as stack:
        start, processes, output = stack.enter_context, list(server.daemons), "livederev"
        if program:
            run = start(running(server, program, "virtual-mic", *UNCHANGED, *options))
            processes.append(run.process)
        else:
            server.add_sink("headphones")
            add_loopback(server, "headphones")
            output = "headphones.monitor"
        for sink in ("room", "speaker"):
            start(Player(server, sink, steady_tone(60 * RATE)))
        taps = [start(Tap(server, source)) for source in ("mic", "speaker.monitor", output)]
        time.sleep(SETTLING_SECONDS)
        counts = []
        for held_ms in HELD_MS:
            held = hold_cores(processes, HOLDS, held_ms / 1000)
            found = [breaks(tap.between(held[0] - 0.1, held[-1] + 0.2)) for tap in taps]
            counts.append(", ".join(str(len(moments)) for moments in found))
        return counts


def add_loopback(server: SoundServer, sink: str) -> None:
    """The server's own, with as much delay as we have around the algorithm."""
    server.pactl("load-module", "module-loopback", "source=mic", f"sink={sink}", "latency_msec=35")


def load_and_recover(server: SoundServer, output: str, loops: int) -> list[str]:
    """Breaks under load and after it; the delay before it, at its end, and after the recovery.

    Last come the breaks that the microphone itself had, which no program can mend.
    """
    tone = steady_tone((LOAD_SECONDS + RECOVERY_SECONDS + 20) * RATE)
    with Player(server, "room", tone), Tap(server, "mic") as mic, Tap(server, output) as out:
        time.sleep(SETTLING_SECONDS)
        start = time.monotonic()
        with busy_loops(loops):
            time.sleep(LOAD_SECONDS)
        eased, end = start + LOAD_SECONDS, start + LOAD_SECONDS + RECOVERY_SECONDS
        time.sleep(RECOVERY_SECONDS)
        spans = (start, eased), (eased, end)
        found, given = ([len(breaks(tap.between(*span))) for span in spans] for tap in (out, mic))
        delays = [swell_delay_ms(mic, out, moment - 2) for moment in (start, eased, end)]
    return [*map(str, found), *(f"{delay:.0f}" for delay in delays), *map(str, given)]


def under_load(kind: str, program: list[str], command: str, loops: int) -> list[str]:
    with sound_server(kind) as server, running(server, program, command, *UNCHANGED):
        return load_and_recover(server, OUTPUTS[command], loops)


def loopback_under_load(kind: str, loops: int) -> list[str]:
    with sound_server(kind) as server:
        add_loopback(server, "speaker")
        return load_and_recover(server, "speaker.monitor", loops)


def with_drift(ppm: int, program: list[str], command: str) -> list[str]:
    option = "--source" if command == "virtual-mic" else "--input-device"
    with (
        sound_server("pulseaudio") as server,
        DriftingMicrophone(server, ppm),
        running(server, program, command, option, "drifting", *UNCHANGED),
        Tap(server, "drifting") as mic,
        Tap(server, OUTPUTS[command]) as out,
    ):
        start = time.monotonic() + SETTLING_SECONDS
        end = start + DRIFT_SECONDS
        count = len(breaks(out.between(start, end)))
        return [str(count), *(f"{swell_delay_ms(mic, out, at):.0f}" for at in (start, end - 2))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["share", "echo", "load", "stalls", "drift"])
    parser.add_argument("--peer", type=Path, help="a checkout of another version, to run beside")
    parser.add_argument(
        "--command", choices=OUTPUTS, default="virtual-mic", help="not for echo or stalls"
    )
    parser.add_argument("--server", choices=["pulseaudio", "pipewire"], help="only this one")
    parser.add_argument("--loops", type=int, default=2, help="busy loops a core")
    options = parser.parse_args()
    command, loops = options.command, options.loops
    programs: Programs = {"livederev": LIVEDEREV}
    if options.peer:
        programs["peer"] = ["env", "-C", str(options.peer), *LIVEDEREV]
    kinds = [options.server] if options.server else ["pulseaudio", "pipewire"]

    if "share" in options.parts:
        rows = []
        for kind in kinds:
            rounds = [
                [share_of_a_core(kind, program, command) for program in programs.values()]
                for _ in range(ROUNDS)
            ]
            shares = np.mean(rounds, axis=0)
            rows.append([kind, *(f"{share:.1%}" for share in shares)])
            rows[-1] += [f"{shares[0] / shares[1]:.2f}"] if options.peer else []
        print_table(["Share of a core", *programs, *["Ratio"] * bool(options.peer)], rows)
    if "echo" in options.parts:
        rows = [row for kind in kinds for row in echo_rows(kind, programs)]
        print_table(["Server", "", "Share of a core", "--cancel-echo to it", "Delay, ms"], rows)
    if "stalls" in options.parts:
        runs = {name: (program,) for name, program in programs.items()}
        runs |= {"--cancel-echo": (LIVEDEREV, "--cancel-echo"), "its own loopback": (None,)}
        rows = [
            [kind, name, *in_stalls(kind, *run)] for kind in kinds for name, run in runs.items()
        ]
        lengths = [f"{HOLDS} stalls of {held_ms} ms" for held_ms in HELD_MS]
        print_table(["Server", "Breaks in microphone, speaker, output", *lengths], rows)
    if "load" in options.parts:
        loaded = programs | {"without priority": [*WITHOUT_PRIORITY, *LIVEDEREV]}
        rows = []
        for kind in kinds:
            rows += [
                [kind, name, *under_load(kind, run, command, loops)] for name, run in loaded.items()
            ]
            rows.append([kind, "its own loopback", *loopback_under_load(kind, loops)])
        delays = ["Delay before, ms", "at the load's end", "30 s later"]
        given = ["The microphone's own breaks under load", "after it"]
        print_table(["Server", "", "Breaks under load", "after it", *delays, *given], rows)
    if "drift" in options.parts:
        rows = [
            [f"{ppm:+d} ppm", name, *with_drift(ppm, program, command)]
            for ppm in (-400, 0, 400)
            for name, program in programs.items()
        ]
        print_table(["Clock", "", "Breaks", "Delay at the start, ms", "at the end"], rows)


if __name__ == "__main__":
    main()
