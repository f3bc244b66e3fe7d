"""The browser's package in node: its download, and its CPU time beside Python and RNNoise.

python benchmarks/web.py    builds the package, and installs what package.json lists

It needs the model: run `livederev model fetch` first.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import material
import numpy as np
from material import Audio, print_table

from livederev import Config, Dereverberator

ROOT = Path(__file__).parents[1]
RATE, BLOCK = 48_000, 480  # RNNoise takes no other
TURN = 2 * RATE  # The systems take turns, so that a change in the machine's speed hits all.
WARM_UP_TURNS = 5  # while node optimises its code, on threads whose time would count


def print_downloads(site: Path) -> None:
    def kilobytes(*paths: Path) -> float:
        return sum(len(gzip.compress(path.read_bytes(), 6)) for path in paths) / 1000

    loaded = ("controls.js", "parts.js", "kernels.js", "livederev-worklet.js")
    code = [site / "livederev.js", *site.glob("lib/*"), *(site / "built" / x for x in loaded)]

    def row(rate: int) -> list[int | str]:
        plain, echo, deep = (site / f"built/state-{rate}{x}.js" for x in ("", "-echo", "-deep"))
        forms = [plain], [plain, echo], [plain, echo, deep, site / "built/weights.js"]
        return [rate, *(f"{kilobytes(*code, *files):.0f}" for files in forms)]

    print_table(
        ["Rate", "Download, kB gzipped", "With `cancelEcho`", "With `deep`"],
        map(row, (16_000, 44_100, 48_000, 96_000, 192_000)),
    )


def python_seconds(fx: Dereverberator, heard: Audio, played: Audio | None) -> float:
    blocks = [slice(at, at + BLOCK) for at in range(0, len(heard), BLOCK)]
    pairs = [(heard[block], None if played is None else played[block]) for block in blocks]
    began = time.process_time()
    for pair in pairs:
        fx.process(*pair)
    return time.process_time() - began


def print_speeds(site: Path, seconds: int) -> None:
    speech = material.reverberant(None, WARM_UP_TURNS * TURN / RATE + seconds, RATE)
    far = np.roll(speech, 5 * RATE)
    call = speech + np.roll(far, RATE // 10)
    np.stack([speech, call, far]).tofile(site / "sounds.f32")
    plain, cancelling = Dereverberator(RATE), Dereverberator(RATE, config=Config(cancel_echo=True))
    deep = Dereverberator(RATE, config=Config(deep=True))
    command = ["node", Path(__file__).with_suffix(".js"), site, str(RATE), str(BLOCK)]
    totals: dict[str, float] = defaultdict(float)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def node_seconds(system: str, part: slice) -> float:
            print(system, part.start, part.stop, file=node.stdin, flush=True)
            return float(node.stdout.readline())

        for turn in range(len(speech) // TURN):
            if turn == WARM_UP_TURNS:
                totals.clear()
            part = slice(turn * TURN, (turn + 1) * TURN)
            totals["Python"] += python_seconds(plain, speech[part], None)
            totals["node"] += node_seconds("default", part)
            totals["Python, `cancel_echo`"] += python_seconds(cancelling, call[part], far[part])
            totals["node, `cancelEcho`"] += node_seconds("echo", part)
            totals["Python, `deep`"] += python_seconds(deep, speech[part], None)
            totals["node, `deep`"] += node_seconds("deep", part)
            totals["node, Jitsi's rnnoise.wasm"] += node_seconds("small", part)
            totals["node, Jitsi's rnnoise-sync.js"] += node_seconds("large", part)
    heard = (len(speech) // TURN - WARM_UP_TURNS) * TURN / RATE
    print_table(
        ["", "Share of a core", "Time beside Python's"],
        ([name, f"{t / heard:.2%}", f"{t / totals['Python']:.2f}"] for name, t in totals.items()),
    )
    ratio = totals["node, `deep`"] / totals["Python, `deep`"]
    print(f"`deep` takes {ratio:.2f} times as long in node as in Python.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of speech")
    seconds = parser.parse_args().seconds
    subprocess.run([ROOT / "scripts/lint-web", "install"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        build = [sys.executable, "-m", "livederev", "plugin", "build", folder, "--for", "web"]
        subprocess.run([*build, "--deep"], check=True)
        print_downloads(Path(folder))
        print_speeds(Path(folder), seconds)


if __name__ == "__main__":
    main()
