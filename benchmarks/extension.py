"""The extension in Chromium: the latency that it adds, its start, and the gap of its switch.

It runs as the tests do, on a stand-in for Meet, and needs the machine to itself.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from material import print_table

from livederev.plugin.browser import NO_WEIGHTS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.browser import with_weights
from support.extension import RATE, Browser, added_latency_ms, installed, switched
from support.listening import Player
from support.plugin import built
from support.signals import noise
from support.sound_server import SoundServer

SERVERS = {"pipewire": "PipeWire", "pulseaudio": "PulseAudio"}
CALLS, READINGS = 5, 16
GAP_FRAME_MS, GAP_DEPTH_DB = 5, 25
TIMED_REQUEST = """async () => {
    const start = performance.now();
    window.track = await probe.microphone();
    return performance.now() - start;
}"""


def gap_ms(sound: np.ndarray) -> float:
    levels = 20 * np.log10(sound.reshape(-1, RATE * GAP_FRAME_MS // 1000).std(axis=1) + 1e-9)
    return GAP_FRAME_MS * float(np.sum(levels < np.median(levels) - GAP_DEPTH_DB))


def measure(browser: Browser) -> list[str]:
    starts, latencies, gaps = [], [], []
    for _ in range(CALLS):
        browser.save(strength=0)  # the same path, with a waveform that lines up to the sample
        page = browser.open()
        starts.append(page.evaluate(TIMED_REQUEST))
        page.wait_for_timeout(500)
        latencies += [added_latency_ms(page) for _ in range(READINGS)]
        gaps.append([gap_ms(switched(browser, page, on)) for on in (False, True)])
        browser.tidy()
    figures = [
        *np.percentile(latencies, [50, 95, 100]),
        np.median(starts),
        *np.median(gaps, axis=0),
    ]
    return [f"{figure:.0f}" for figure in figures]


def rows_on(kind: str, builds: dict[str, Path], scratch: str) -> Iterator[list[str]]:
    server = SoundServer(kind, favoured=True)
    try:
        server.start()
        for name, folder in builds.items():
            profile = Path(tempfile.mkdtemp(dir=scratch))
            with (
                Player(server, "room", noise(180 * RATE) / 3),
                installed(folder, profile, env=server.killable_env) as browser,
            ):
                yield [f"{SERVERS[kind]}{name}", *measure(browser)]
    finally:
        server.close()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        plain = with_weights(built("extension"), Path(scratch, "plain"), NO_WEIGHTS)
        builds = {"": plain, ", `--deep`": built("extension")}
        rows = [row for kind in SERVERS for row in rows_on(kind, builds, scratch)]
    heading = ["ms", "Added latency: median", "95%", "Highest", "Start", "Gap: off", "Gap: on"]
    print_table(heading, rows)


if __name__ == "__main__":
    main()
