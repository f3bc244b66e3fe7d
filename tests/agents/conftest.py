import socket
import threading

import numpy as np
import pytest

from livederev import Dereverberator


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Both frameworks have hosted defaults, which no test may come to use."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("the tests use no network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    yield
    assert not attempts


class Spy(Dereverberator):
    """Keeps the far end that its canceller was given, and the thread that built it."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.built_by, self._given = threading.current_thread(), []

    def process(self, block):
        played = self._queue and self._queue.take(len(block))
        self._given.append(np.zeros(len(block)) if played is None else played[:, 0])
        return super().process(block, played)

    @property
    def far_end(self):
        return np.concatenate(self._given) * 2**15


@pytest.fixture(autouse=True)
def spy(monkeypatch):
    for framework in ("livekit", "pipecat"):
        monkeypatch.setattr(f"livederev.integrations.{framework}.Dereverberator", Spy)
