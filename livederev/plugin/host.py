"""A small LV2 host. Run as a program, it tries a new library against the Dereverberator."""

import ctypes
import sys
import weakref
from pathlib import Path

import numpy as np

from livederev.dsp.jit import Singles
from livederev.plugin.ports import CONTROLS
from livederev.processor import Dereverberator

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_uint32
_TRIAL_RATE, _MOST_ERROR = 48_000, 1e-3  # 60 dB down


class _Descriptor(ctypes.Structure):
    _fields_ = (
        ("uri", ctypes.c_char_p),
        ("create", ctypes.CFUNCTYPE(_POINTER, _POINTER, ctypes.c_double, _POINTER, _POINTER)),
        ("connect", ctypes.CFUNCTYPE(None, _POINTER, _COUNT, _POINTER)),
        ("activate", ctypes.CFUNCTYPE(None, _POINTER)),
        ("run", ctypes.CFUNCTYPE(None, _POINTER, _COUNT)),
        ("deactivate", _POINTER),
        ("cleanup", ctypes.CFUNCTYPE(None, _POINTER)),
    )


class Instance:
    def __init__(self, library: Path, rate: int) -> None:
        find = ctypes.CDLL(str(library)).lv2_descriptor
        find.restype = ctypes.POINTER(_Descriptor)
        self._calls = calls = find(0).contents
        self._handle = calls.create(None, rate, None, None)
        if not self._handle:
            raise ValueError(f"the plugin refuses {rate} Hz.")
        weakref.finalize(self, calls.cleanup, self._handle)
        # The controls, and then the latency.
        self.values = np.array([*(control.default for control in CONTROLS), 0], np.float32)
        for place in range(len(self.values)):
            calls.connect(self._handle, 2 + place, self.values[place:].ctypes.data)

    def activate(self) -> None:
        self._calls.activate(self._handle)

    def run(self, source: Singles, target: Singles) -> None:
        for port, samples in enumerate((source, target)):
            self._calls.connect(self._handle, port, samples.ctypes.data)
        self._calls.run(self._handle, len(source))


def agrees(library: Path) -> bool:
    seconds = np.arange(2 * _TRIAL_RATE) / _TRIAL_RATE
    bursts = np.random.default_rng(0).normal(0, 0.1, len(seconds)) * 1e-3 ** (seconds % 0.3 / 0.5)
    sound = bursts.astype(np.float32)
    expected = Dereverberator(_TRIAL_RATE).process(sound)
    Instance(library, _TRIAL_RATE).run(sound, sound)
    return bool(np.linalg.norm(sound - expected) < _MOST_ERROR * np.linalg.norm(expected))


if __name__ == "__main__":
    sys.exit(not agrees(Path(sys.argv[1])))
