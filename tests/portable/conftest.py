import importlib.util
import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import soundfile

import livederev
from livederev.evaluation.room import put_in_room, sample_speech, simulate_room

# Windows sets a new process's COMMONPROGRAMFILES from the last.
_PLACES = ("HOME", "USERPROFILE", "LOCALAPPDATA", "APPDATA", "COMMONPROGRAMW6432")


def pytest_configure():
    if not Path(livederev.__file__).is_relative_to(sysconfig.get_path("platlib")):
        raise pytest.UsageError("these tests need livederev installed from a wheel")
    if any(map(importlib.util.find_spec, ("numba", "llvmlite", "ziglang"))):
        raise pytest.UsageError("these tests need an environment with neither numba nor zig")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty one, which is every folder of the user's. The working folder is another."""
    (folder := tmp_path / "home").mkdir()
    for name in _PLACES:
        monkeypatch.setenv(name, str(folder))
    for name in [name for name in os.environ if name.startswith("XDG_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    return folder


@pytest.fixture(scope="session")
def rate():
    return sample_speech()[1]


@pytest.fixture(scope="session")
def dry():
    return sample_speech()[0]


@pytest.fixture(scope="session")
def microphones(dry, rate):
    """(frames, 2), in a reverberant room."""
    return np.transpose([put_in_room(dry, simulate_room(rate, 0.6, seed=n)) for n in range(2)])


@pytest.fixture
def talk(home, microphones, rate):
    """The first microphone, which is also in talk.wav."""
    soundfile.write("talk.wav", microphones[:, 0], rate, "DOUBLE")
    return microphones[:, 0]


@pytest.fixture
def program():
    return Path(sysconfig.get_path("scripts"), "livederev")


@pytest.fixture
def command(program):
    def run(*arguments, stdin=b""):
        line = [program, *map(str, arguments)]
        result = subprocess.run(line, input=stdin, capture_output=True, timeout=120)
        assert result.returncode == 0 and b"ompiling" not in result.stderr, result.stderr
        return result.stdout

    return run
