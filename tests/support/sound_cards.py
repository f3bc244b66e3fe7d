"""A stand-in for sounddevice, with the sound cards and systems that no test machine has."""

import threading
import time
import types

import numpy as np


class PortAudioError(Exception):
    pass


def card(name, system, inputs=0, outputs=0, rate=48000):
    """It takes no other rate or channel count than its own, but a stereo speaker takes mono."""
    form = {"max_input_channels": inputs, "max_output_channels": outputs}
    return {"name": name, "system": system, "default_samplerate": rate, **form}


class SoundCards:
    """Like PortAudio, it sees what is `plugged` only when it is initialised."""

    PortAudioError = PortAudioError

    def __init__(self, plugged, input_delay=0.0, level=0.1):
        self.level = level
        self.plugged, self.input_delay, self.opened = list(plugged), input_delay, []
        self._StreamBase = type("Stream", (_Stream,), {"cards": self})
        self.RawInputStream = self.RawOutputStream = self._StreamBase
        self._initialize()

    def _initialize(self):
        self._initialized, self.listed = 1, list(self.plugged)
        self._systems = list(dict.fromkeys(found["system"] for found in self.listed))

    def _exit_handler(self):
        pass

    def _terminate(self):
        assert all(stream.closed for stream in self.opened), "an open stream was freed"
        self._initialized = 0

    def query_devices(self, index=None):
        devices = [
            found | {"index": n, "hostapi": self._systems.index(found["system"])}
            for n, found in enumerate(self.listed)
        ]
        return devices if index is None else devices[index]

    def query_hostapis(self, index=None):
        def first(system, side):
            offered = (d for d in self.query_devices() if d["system"] == system)
            return next((d["index"] for d in offered if d[f"max_{side}_channels"]), -1)

        systems = [
            {"name": name} | {f"default_{side}_device": first(name, side) for side in _SIDES}
            for name in self._systems
        ]
        return systems if index is None else systems[index]

    def check_input_settings(self, device, channels, dtype, samplerate):
        found = self.listed[device]
        own = found["max_input_channels"] or found["max_output_channels"]
        fits = channels == own or (channels, found["max_output_channels"]) == (1, 2)
        if not fits or samplerate != found["default_samplerate"]:
            raise PortAudioError("Invalid sample rate")

    check_output_settings = check_input_settings


_SIDES = ("input", "output")


class _Stream:
    """A microphone hears a constant `level`. A speaker starts full of silence, as a Mac's does."""

    closed = True
    BUFFER_SECONDS = 0.06

    def __init__(self, device, samplerate, channels, dtype, blocksize, latency, callback):
        self.card, self.written = self.cards.listed[device], []
        self._check_plug()
        self.cards.check_input_settings(device, channels, dtype, samplerate)
        self._rate, self._channels, self._frames = samplerate, channels, blocksize
        self._callback, self.active, self.closed = callback, False, False
        self.cards.opened.append(self)

    def start(self):
        self.active, self._runs_dry_at = True, time.monotonic() + self.BUFFER_SECONDS
        if self._callback:
            threading.Thread(target=self._hear).start()

    def _hear(self):
        piece = np.full((self._frames, self._channels), self.cards.level, "f4").tobytes()
        due = time.monotonic()
        while self.active and self.card in self.cards.plugged:
            due += self._frames / self._rate
            time.sleep(max(due - time.monotonic(), 0))
            at = types.SimpleNamespace(currentTime=due)
            at.inputBufferAdcTime = due - self.cards.input_delay
            self._callback(piece, self._frames, at, None)
        self.active = False

    @property
    def write_available(self):
        self._check_plug()
        unplayed = np.clip(self._runs_dry_at - time.monotonic(), 0, self.BUFFER_SECONDS)
        return round((self.BUFFER_SECONDS - unplayed) * self._rate)

    def write(self, block):
        assert block.shape[1] == self._channels and not self.closed
        ran_dry = time.monotonic() > self._runs_dry_at
        self._runs_dry_at = max(self._runs_dry_at, time.monotonic()) + len(block) / self._rate
        time.sleep(max(self._runs_dry_at - self.BUFFER_SECONDS - time.monotonic(), 0))
        self.written.append(block)
        return ran_dry

    def abort(self, ignore_errors):
        self.active = False

    def close(self, ignore_errors):
        self.closed = True

    def _check_plug(self):
        if self.card not in self.cards.plugged:
            raise PortAudioError("Device unavailable")
