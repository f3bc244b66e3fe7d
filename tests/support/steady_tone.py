"""A tone that shows every break in it, and whose slow swell shows how late it is."""

import subprocess
import sys

import numpy as np

from support.programs import wait_until
from support.sound_server import RATE
from support.stalls import FAVOURED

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


_SPEAK = f"""{FAVOURED}
sound, rate, piece = open(sys.argv[1], "rb"), float(sys.argv[3]), {RATE // 250}
with open(sys.argv[2], "wb", buffering=0) as pipe:
    due = time.monotonic()
    while pipe.write(sound.read(4 * piece)):
        due += piece / rate
        time.sleep(max(due - time.monotonic(), 0))
"""


class DriftingMicrophone:
    """The source `drifting`, whose clock is `ppm` fast. Only PulseAudio lets a source have one.

    It speaks from a process of its own, so that it is as punctual as a sound card.
    """

    SECONDS = 180

    def __init__(self, server, ppm):
        pipe, sound = server.folder / "drifting", server.folder / "drifting.raw"
        steady_tone(self.SECONDS * RATE).astype("<f4").tofile(sound)
        form = [f"rate={RATE}", "channels=1", "format=float32le"]
        names = ["source_name=drifting", "source_properties=device.description=drifting"]
        server.pactl("load-module", "module-pipe-source", f"file={pipe}", *names, *form)
        wait_until(pipe.exists, what="the pipe")
        self._command = [sys.executable, "-c", _SPEAK, sound, pipe, str(RATE * (1 + ppm / 1e6))]

    def __enter__(self):
        self._process = subprocess.Popen(self._command)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
