import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from support import engine
from support.sound_server import SoundServer
from support.stalls import awake, watched

engine.use_built()

# ONNX Runtime, which runs pipecat's Silero detector, would otherwise report to its makers.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

collect_ignore = ["portable"]  # project/test_wheel.py runs them, on an installed wheel

# Seeded and without deadlines: a failure repeats, and a busy machine causes none.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's `&` makes us ignore Ctrl-C, and so would every command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """Those that compile come first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_wheel.py", "test_jit.py"))


@pytest.fixture
def stalls():
    with awake(), watched() as stalls:
        yield stalls


@pytest.fixture(params=["pulseaudio", "pipewire"])
def server(request):
    server = SoundServer(request.param, favoured=True)
    try:
        server.start()
        yield server
    finally:
        server.close()
