"""A small LV2 host."""

import ctypes
import weakref

import numpy as np

from livederev.config.controls import PARAMETERS

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_uint32
_LOUDSPEAKER = 9


class Descriptor(ctypes.Structure):
    _fields_ = (
        ("uri", ctypes.c_char_p),
        ("create", ctypes.CFUNCTYPE(_POINTER, _POINTER, ctypes.c_double, _POINTER, _POINTER)),
        ("connect", ctypes.CFUNCTYPE(None, _POINTER, _COUNT, _POINTER)),
        ("activate", ctypes.CFUNCTYPE(None, _POINTER)),
        ("run", ctypes.CFUNCTYPE(None, _POINTER, _COUNT)),
        ("deactivate", _POINTER),
        ("cleanup", ctypes.CFUNCTYPE(None, _POINTER)),
    )


def descriptor(library, for_calls=False):
    find = ctypes.CDLL(str(library)).lv2_descriptor
    find.restype = ctypes.POINTER(Descriptor)
    return find(for_calls).contents


class Instance:
    def __init__(self, library, rate, for_calls=False):
        self._calls = calls = descriptor(library, for_calls)
        self._handle = calls.create(None, rate, None, None)
        assert self._handle
        weakref.finalize(self, calls.cleanup, self._handle)
        # The controls, and then the latency.
        self.values = np.array([*(control.default for control in PARAMETERS), 0], np.float32)
        for place in range(len(self.values)):
            calls.connect(self._handle, 2 + place, self.values[place:].ctypes.data)

    def activate(self):
        self._calls.activate(self._handle)

    def run(self, source, target, played=None):
        self._calls.connect(
            self._handle, _LOUDSPEAKER, None if played is None else played.ctypes.data
        )
        for port, samples in enumerate((source, target)):
            self._calls.connect(self._handle, port, samples.ctypes.data)
        self._calls.run(self._handle, len(source))
