import pytest

from support.sound_server import SoundServer


@pytest.fixture(params=["pulseaudio", "pipewire"])
def server(request):
    server = SoundServer(request.param)
    try:
        server.start()
        yield server
    finally:
        server.close()
