"""Playing into a sound server, and recording from it against the system's clock."""

import subprocess
import tempfile
import threading
import time

import numpy as np
from scipy.signal import butter, correlate, sosfilt

from support import signals
from support.programs import wait_until
from support.signals import decibels
from support.sound_server import RATE

_FOLLOWED = signals.RATE // 4  # frames that `follow` lines up at a time
_FORMAT = ["--raw", "--format=float32le", f"--rate={RATE}"]


class Player:
    """Plays `audio`, (frames,) or (frames, channels), while the context lasts.

    With None for the sink, it follows the default.
    """

    def __init__(self, server, sink, audio, channel_map="mono"):
        self._file = tempfile.NamedTemporaryFile()  # noqa: SIM115
        audio.astype("<f4").tofile(self._file.name)
        channels = [f"--channels={audio.size // len(audio)}", f"--channel-map={channel_map}"]
        command = ["pacat", *_FORMAT, *channels, "--latency-msec=500"]
        command += [f"--device={sink}"] if sink else []
        self.process = subprocess.Popen([*command, self._file.name], env=server.killable_env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._file.close()


class Tap:
    """Records a source while the context lasts, noting when each piece arrives.

    Shorter pieces would shorten PipeWire's cycle, and so hide what the program under test asks for.
    """

    def __init__(self, server, source, piece_ms=22):
        command = ["parec", *_FORMAT, "--channels=1", f"--device={source}"]
        command.append(f"--latency-msec={piece_ms}")
        self._process = subprocess.Popen(command, env=server.env, stdout=subprocess.PIPE, bufsize=0)
        self._data, self._arrivals = bytearray(), []
        self._thread = threading.Thread(target=self._read)
        self._thread.start()

    def __enter__(self):
        wait_until(lambda: self._arrivals, what="the first recorded sound")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._thread.join()
        self._process.communicate()

    def _read(self):
        while piece := self._process.stdout.read(65536):
            self._data += piece
            self._arrivals.append((time.monotonic(), len(self._data) // 4))

    def between(self, start, end):
        """The sound of that span of time.monotonic(), once it is over."""
        return self._from(self._first_frame(start, end), end - start)

    def when(self, find, start, end):
        """The time.monotonic() of each second that `find` names in the sound of that span.

        Each is timed by its own pieces, since sound that was lost shifts all that follows.
        """
        first, moments = self._first_frame(start, end), []
        times, frames = np.array(self._arrivals[:]).T
        for second in find(self._from(first, end - start)):
            ahead = (frames - first) / RATE - second
            moments.append(np.min((times - ahead)[ahead >= 0][:10]))
        return np.array(moments)

    def _from(self, first, seconds):
        return np.frombuffer(self._data[4 * first : 4 * (first + round(seconds * RATE))], "<f4")

    def _first_frame(self, start, end):
        time.sleep(max(end + 0.1 - time.monotonic(), 0))
        times, frames = np.array(self._arrivals[:]).T
        near = (times > start - 0.1) & (times < end + 0.1)
        assert near.any(), "nothing was recorded then"
        # A piece can be handed over late but never early, so the promptest one tells the time.
        return max(round((start - np.min(times[near] - frames[near] / RATE)) * RATE), 0)

    def silent(self, start, end):
        """Whether all that was handed over in that span is zero. A stalled source gives nothing."""
        time.sleep(max(end - time.monotonic(), 0))
        first, last = (
            max(n for t, n in self._arrivals[:] if t < moment) for moment in (start, end)
        )
        return not np.frombuffer(self._data[4 * first : 4 * last], "<f4").any()

    def next(self, seconds):
        now = time.monotonic()
        return self.between(now, now + seconds)


def sound_arrives(tap, seconds=3):
    """Wait for the noise of `signals.noise`."""
    wait_until(lambda: decibels(tap.next(0.1)) > -23, seconds, "sound")


def usual_amplitudes(pitches, sound):
    """Of tones in a sound. Each is the median of short pieces, so that a dropout does not count."""
    size = RATE // 25
    pieces, window = sound[: len(sound) // size * size].reshape(-1, size), np.hanning(size)
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) / RATE, pitches))
    return np.median(np.abs(pieces * window @ waves), axis=0) * 2 / window.sum()


def amplitude_near(hz, sound):
    """Of a tone in a second of sound, whose pitch the steering may have bent by half a percent."""
    bins = np.fft.rfft(sound)[round(0.994 * hz) : round(1.006 * hz) + 1]
    return np.linalg.norm(bins) / (RATE / 2)


def lag(early, late):
    """Frames by which `late` follows `early`."""
    return int(correlate(late, early).argmax()) - len(early) + 1


def delay_ms(early_tap, late_tap, seconds=1.0):
    """From the bass alone, which still lines up when one side is played a little faster."""
    now, bass = time.monotonic(), butter(4, 200, fs=RATE, output="sos")
    sounds = [sosfilt(bass, tap.between(now, now + seconds)) for tap in (early_tap, late_tap)]
    return 1000 * lag(*sounds) / RATE


def follow(expected, recording):
    """Cut `expected`'s counterpart out of a recording piece by piece, as clocks may slip."""
    recording = np.pad(recording, (0, len(expected)))
    offset, parts, reach = lag(expected, recording), [], 2000
    recording = np.pad(recording, reach)
    for start in range(0, len(expected), _FOLLOWED):
        part = expected[start : start + _FOLLOWED]
        nearby = recording[offset + start :][: len(part) + 2 * reach]
        parts.append(np.pad(nearby, (0, len(part)))[max(lag(part, nearby), 0) :][: len(part)])
    return np.concatenate(parts)
