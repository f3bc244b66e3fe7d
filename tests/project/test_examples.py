"""Every example runs, and does what it says."""

import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from livederev import Config, dereverberate
from support.programs import ROOT
from support.signals import RATE, reverberant


def example(name, *arguments, **options):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.check_output(command, timeout=120, **options)


def test_no_example_lacks_a_test():
    tested = set(re.findall(r'example\(\s*"(\w+\.py)"', (ROOT / __file__).read_text()))
    assert tested == {path.name for path in (ROOT / "examples").glob("*.py")}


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


def test_the_readmes_python(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    soundfile.write(tmp_path / "talk.wav", reverberant(2), RATE)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert soundfile.info(tmp_path / "dry.wav").frames == 2 * RATE
