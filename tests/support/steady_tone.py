"""A tone that shows every break in it, and whose slow swell shows how late it is."""

import threading
import time

import numpy as np

from support.programs import wait_until
from support.sound_server import RATE

HZ = 441.3  # no whole number of cycles fits any buffer, so a lost one breaks the phase
LEVEL = 0.1


def steady_tone(frames, first=0):
    seconds = (first + np.arange(frames)) / RATE
    return LEVEL * (1 + np.cos(2 * np.pi * seconds) / 4) * np.cos(2 * np.pi * HZ * seconds)


def breaks(sound):
    """Seconds at which it has a gap or a splice, even a faded one. At most one in 100 ms."""
    surprise = np.convolve(sound.astype(float), [1, -2 * np.cos(2 * np.pi * HZ / RATE), 1], "valid")
    found = []
    for second in np.flatnonzero(np.abs(surprise) > LEVEL / 500) / RATE:
        if not found or second > found[-1] + 0.1:
            found.append(round(float(second), 3))
    return found


def swell_delay_ms(early_tap, late_tap, start):
    """Over the two seconds from `start`."""
    powers = [tap.between(start, start + 2).astype(float) ** 2 for tap in (early_tap, late_tap)]
    early, late = (np.fft.rfft(power, 2 * RATE)[2] for power in powers)
    return 1000 * np.angle(early / late) / (2 * np.pi)


class DriftingMicrophone:
    """The source `drifting`, whose clock is `ppm` fast. Only PulseAudio lets a source have one."""

    PIECE = RATE // 250

    def __init__(self, server, ppm):
        self._path, self._rate = server.folder / "drifting", RATE * (1 + ppm / 1e6)
        form = [f"rate={RATE}", "channels=1", "format=float32le"]
        names = ["source_name=drifting", "source_properties=device.description=drifting"]
        server.pactl("load-module", "module-pipe-source", f"file={self._path}", *names, *form)
        wait_until(self._path.exists, what="the pipe")
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._speak)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def _speak(self):
        start, spoken = time.monotonic(), 0
        with open(self._path, "wb", buffering=0) as pipe:
            while not self._done.wait(start + spoken / self._rate - time.monotonic()):
                pipe.write(steady_tone(self.PIECE, spoken).astype("<f4").tobytes())
                spoken += self.PIECE
