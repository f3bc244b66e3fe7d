"""A wheel's start, memory and CPU time beside another version's. Needs an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import material
import numpy as np
import soundfile
from long_files import METER
from material import print_table

RATE, TURNS = 48_000, 7
STEADY = """
import time, numpy, soundfile, livederev
speech, rate = soundfile.read("talk.wav", dtype="float32")
processor, blocks = livederev.Dereverberator(rate), numpy.split(speech, len(speech) * 100 // rate)
began = time.process_time()
for block in blocks:
    processor.process(block)
print(time.process_time() - began)
"""
COMPILING = """
import time, livederev
began = time.perf_counter()
livederev.Dereverberator(48000, config=livederev.Config({}))
print(time.perf_counter() - began)
"""


def first_output(python: Path) -> float:
    """Seconds from the start of a pipe's process to its first byte."""
    command = [python, "-m", "livederev", "process", "--raw", "s16le", "--rate", str(RATE)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdin.write(bytes(2 * RATE // 10))
        child.stdin.flush()
        child.stdout.read(1)
        seconds = time.perf_counter() - began
        child.communicate()
    return seconds


def peak_megabytes(python: Path) -> float:
    command = [python, "-m", "livederev", "process", "talk.wav", "out.wav", "--overwrite"]
    return float(subprocess.check_output([sys.executable, "-c", METER, *command]).split()[0])


def steady_seconds(python: Path) -> float:
    return float(subprocess.check_output([python, "-c", STEADY]))


def compiling_seconds(python: Path, settings: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        command, env = [python, "-c", COMPILING.format(settings)], {"NUMBA_CACHE_DIR": empty}
        return float(subprocess.check_output(command, env=env, stderr=subprocess.DEVNULL))


def row(name: str, ours: float, theirs: float) -> list[str]:
    return [name, f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("peer", type=Path, help="the Python in which the other one is installed")
    arguments = parser.parse_args()
    wheel, peer = arguments.wheel.absolute(), arguments.peer.absolute()
    measures: dict[str, Callable[[Path], float]] = {
        "A pipe's first output, s": first_output,
        "Peak memory for a WAV, MB": peak_megabytes,
        "CPU time for a minute, s": steady_seconds,
    }
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        soundfile.write("talk.wav", material.reverberant(None, 60, RATE), RATE)
        subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)
        ours = Path(folder, "venv/bin/python")
        install = [ours, "-m", "pip", "install", "--quiet", wheel]
        subprocess.run(install, check=True)
        first_output(peer)  # which fills its cache
        found = []
        for _ in range(TURNS):  # each with our very first run after an installation
            subprocess.run([*install, "--force-reinstall", "--no-deps"], check=True)
            found.append([[measure(ours), measure(peer)] for measure in measures.values()])
        rows = [row(name, *pair) for name, pair in zip(measures, np.median(found, 0), strict=True)]
        for settings in "", "cancel_echo=True":
            times = (compiling_seconds(python, settings) for python in (Path(sys.executable), peer))
            rows.append(row(f"A checkout's JIT for `Config({settings})`, s", *times))
    print_table(["", "This version", "The other, warm", "Ratio"], rows)


if __name__ == "__main__":
    main()
