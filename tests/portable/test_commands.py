"""The installed command, on files and pipes and in every mode."""

import subprocess
import sys

import numpy as np
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from livederev import dereverberate, score

VST3_FOLDER = {"win32": "VST3", "darwin": "Library/Audio/Plug-Ins/VST3"}.get(sys.platform, ".vst3")


def read(path):
    return soundfile.read(path)[0]


@pytest.mark.parametrize("options", ["", "--deep", "--method paper", "--method paper --offline"])
def test_each_method_brings_a_file_closer_to_the_dry_voice_and_keeps_no_cache(
    command, talk, dry, rate, home, options
):
    command("process", "talk.wav", "out.wav", *options.split())
    before, after = (score(sound, rate, dry)["cd"] for sound in (talk, read("out.wav")))
    assert after < before - 0.3  # of cepstral distance
    assert not any(home.iterdir())


def test_two_microphones_do_better_than_one(command, microphones, rate):
    soundfile.write("two.wav", microphones, rate, "DOUBLE")
    command("process", "two.wav", "out.wav", "--array")
    one = dereverberate(microphones[:, 0], rate)
    assert score(read("out.wav"), rate)["srmr"] > score(one, rate)["srmr"]


def test_a_loudspeakers_echo_is_cancelled(command, talk, dry, rate):
    soundfile.write("far.wav", dry, rate, "DOUBLE")
    command("process", "talk.wav", "out.wav", "--loudspeaker", "far.wav")
    assert read("out.wav")[4 * rate :].std() < talk[4 * rate :].std() / 30


def test_a_pipe_gives_what_python_does(command, talk, rate):
    sound = talk.astype("<f4")
    piped = command("process", "--raw", "f32le", "--rate", rate, stdin=sound.tobytes())
    assert_array_equal(np.frombuffer(piped, "<f4"), dereverberate(sound, rate))


def test_a_reader_that_leaves_ends_the_pipe_quietly(program, talk):
    pipe = subprocess.PIPE
    with subprocess.Popen([program, "process", "talk.wav"], stdout=pipe, stderr=pipe) as child:
        assert child.stdout.read(4) == b"RIFF"
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def test_the_plugin_is_installed_with_no_compiler(command, talk, rate, home, monkeypatch):
    monkeypatch.setenv("PATH", "")
    command("plugin", "install", "--deep")
    command("plugin", "remove")
    assert not any(home.iterdir())

    command("plugin", "install")
    bundle = home / VST3_FOLDER / "livederev.vst3"
    library = next(bundle.glob("Contents/*-win/*"), bundle)  # which pedalboard wants on Windows
    plugin = pedalboard.load_plugin(str(library), plugin_name="livederev")
    sound = talk.astype(np.float32)
    assert_allclose(plugin(sound, rate), dereverberate(sound, rate), atol=1e-3 * sound.std())
