"""Every example runs, and does what it says."""

import re
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from livederev import Config, dereverberate
from support.calls import echo_of, removed, talker, with_hiss
from support.listening import Player, Tap, follow
from support.programs import ROOT
from support.signals import RATE, decibels, estoi, in_room, reverberant, speech


def command_of_example(name, *arguments):
    return [sys.executable, ROOT / "examples" / name, *arguments]


def example(*arguments, **options):
    return subprocess.check_output(command_of_example(*arguments), timeout=120, **options)


def test_no_example_lacks_a_test():
    tested = set(re.findall(r'example\(\s*"(\w+\.py)"', (ROOT / __file__).read_text()))
    assert tested == {path.name for path in (ROOT / "examples").glob("*.py")}
    for path in (ROOT / "examples").glob("*.js"):
        assert path.name in (ROOT / "tests/web/test_call.py").read_text()


def test_clean_file(tmp_path):
    soundfile.write(tmp_path / "talk.wav", reverberant(), RATE)
    printed = example("clean_file.py", "talk.wav", "dry.wav", cwd=tmp_path, text=True)
    before, after = map(float, re.findall(r"\d+\.\d+", printed))
    assert after > before + 1
    assert soundfile.info(tmp_path / "dry.wav").frames == len(reverberant())


def test_call_frames():
    pcm = (2**15 * reverberant(2, 48000)).astype(np.int16)
    out = np.frombuffer(example("call_frames.py", input=pcm.tobytes()), np.int16)
    assert len(out) - len(pcm) <= 16 * 48
    assert np.array_equal(out[-len(pcm) :], dereverberate(pcm, 48000, Config(latency_ms=16)))


@pytest.mark.realtime
def test_compare_live(server):
    printed = example("compare_live.py", "0.2", env=server.env, text=True)
    assert printed.count("without it") == 2 and "dropouts" in printed


@pytest.mark.realtime
@pytest.mark.heavy
def test_voice_agent(server, stalls, tmp_path):
    """Its answer goes straight into the microphone. After 5 s of that, someone speaks over it."""
    answer, near = speech("rms")[: 9 * RATE], speech()[: 3 * RATE]
    near = near * answer.std() / near.std() / 2
    soundfile.write(tmp_path / "answer.wav", answer, RATE)
    server.set_default("sink", "room")
    command = command_of_example("voice_agent.py", "answer.wav", "heard.wav")
    with (
        Tap(server, "mic") as tap,
        subprocess.Popen(command, cwd=tmp_path, env=server.env, stdout=subprocess.PIPE) as agent,
    ):
        assert agent.stdout.readline() == b"Speak over it.\n"
        began = time.monotonic()
        with Player(server, "room", resample_poly(np.pad(near, (5 * RATE, RATE)), 3, 1)):
            assert agent.wait(60) == 0
        microphone = resample_poly(tap.between(began, began + 10), 1, 3)
    heard = resample_poly(soundfile.read(tmp_path / "heard.wav")[0], 1, 3)

    def while_it_speaks_alone(sound):
        """The median of short pieces, so that a dropout does not count."""
        return np.median([decibels(x) for x in np.split(sound[RATE : 5 * RATE], 16)])

    assert while_it_speaks_alone(heard) < while_it_speaks_alone(microphone) - 25
    before, after = (estoi(near, follow(near, sound)) for sound in (microphone, heard))
    print(f"ESTOI {before:.2f} -> {after:.2f}")
    assert before < 0.6 and after > 0.8 - stalls.estoi_room(began, began + 10)


@pytest.fixture
def recorded_call(tmp_path):
    """The arguments of a framework's example. The caller speaks over the answer from 5 s on."""
    answer = talker("slt", 8)
    microphone = with_hiss(echo_of(answer, late=0.25) + in_room(talker("rms", 8, start=5), 0.3))
    soundfile.write(tmp_path / "answer.wav", resample_poly(answer, 3, 2), 24000)
    soundfile.write(tmp_path / "microphone.wav", microphone, RATE)
    return [tmp_path / f"{name}.wav" for name in ("answer", "microphone", "heard")]


def check_only_the_caller_is_heard(printed, _answer, microphone, heard):
    assert float(re.fullmatch(rb"Echo removed: (.+) dB\n", printed)[1]) > 15
    (microphone, _), (heard, rate) = soundfile.read(microphone), soundfile.read(heard)
    heard, near = resample_poly(heard, RATE, rate), talker("rms", 2.5)
    assert removed(microphone, heard, 2.5, 4.9) > 25
    before, after = (estoi(near, follow(near, sound)) for sound in (microphone, heard))
    assert after > before + 0.1


def test_pipecat_agent(recorded_call):
    check_only_the_caller_is_heard(example("pipecat_agent.py", *recorded_call), *recorded_call)


@pytest.mark.realtime
def test_livekit_agent(recorded_call):
    check_only_the_caller_is_heard(example("livekit_agent.py", *recorded_call), *recorded_call)


def test_the_readmes_python(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    soundfile.write(tmp_path / "talk.wav", reverberant(2), RATE)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert soundfile.info(tmp_path / "dry.wav").frames == 2 * RATE
