import numpy as np
import pytest
import soundfile

from support.signals import RATE, reverberant


@pytest.fixture
def talk(tmp_path, monkeypatch):
    """Three seconds of stereo speech as talk.wav, in an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    wet = reverberant(3)
    soundfile.write("talk.wav", np.transpose([wet, wet[::-1]]), RATE, "PCM_16")
    return tmp_path / "talk.wav"
