import numpy as np
import pytest
import soundfile

from livederev.cli.main import _run
from support.signals import RATE, in_room, noise, reverberant, speech


@pytest.fixture
def talk(tmp_path, monkeypatch):
    """Three seconds of stereo speech as talk.wav, in an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    wet = reverberant(3)
    soundfile.write("talk.wav", np.transpose([wet, wet[::-1]]), RATE, "PCM_16")
    return tmp_path / "talk.wav"


@pytest.fixture
def call(tmp_path, monkeypatch):
    """mic.wav and far.wav, in an otherwise empty working folder. Both are returned as read.

    The far talker's echo comes 60 ms late, and the near one joins in for the last of 4 s.
    """
    monkeypatch.chdir(tmp_path)
    far, near = speech("rms")[: 4 * RATE], np.pad(reverberant(1), (3 * RATE, 0))
    echo = in_room(np.pad(far, (60 * RATE // 1000, 0))[: len(far)], rt60=0.2, seed=1)
    soundfile.write("mic.wav", echo + near + noise(len(far)) / 5000, RATE, "DOUBLE")
    soundfile.write("far.wav", far, RATE, "PCM_16")
    return soundfile.read("mic.wav")[0], soundfile.read("far.wav")[0]


@pytest.fixture
def command(capsys):
    """`livederev process` in this process, which is quicker. It returns the messages."""

    def run(*arguments, status=0):
        found, said = _run(["process", *map(str, arguments)]), capsys.readouterr().err
        assert found == status and "LIVEDEREV_DEBUG" not in said, said
        return said

    return run
