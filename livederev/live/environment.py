"""The variables that libpulse reads while a stream is opened. They are the whole process's."""

import contextlib
import os
import threading
from collections.abc import Iterator

_FOR_PIPEWIRE = (  # PulseAudio ignores these
    "node.dont-reconnect=true",
    "node.dont-fallback=true",
    "node.dont-move=true",
    # The stream that asks for the shortest cycle sets it for every program, and a stall longer
    # than a cycle breaks them all. This is rounded down to 1024 frames, PipeWire's own default.
    "pulse.min.quantum=24/1000",
)
_lock = threading.Lock()


def for_streams(application: str, *properties: str) -> dict[str, str]:
    """Servers remember volume and mute by `application`, so each use must have its own."""
    listed = [*_FOR_PIPEWIRE, f"application.name='{application}'", *properties]
    return {
        "PULSE_LATENCY_MSEC": "",  # a user's own, as for games, would override our buffers
        "PULSE_PROP_OVERRIDE": " ".join(listed),
    }


@contextlib.contextmanager
def opening_with(values: dict[str, str]) -> Iterator[None]:
    """Set them for one opening, and keep every other opening waiting meanwhile."""
    with _lock:
        before = {name: os.environ[name] for name in values if name in os.environ}
        os.environ.update(values)
        try:
            yield
        finally:
            for name in values:
                del os.environ[name]
            os.environ.update(before)
