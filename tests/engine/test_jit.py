"""The engine of a checkout: when it is chosen, how it sounds, and what it keeps."""

import os
import pickle
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from livederev import Config, dereverberate
from livederev.compiler import cache
from livederev.engine import choice
from support.engine import without_built
from support.plugin import error_db
from support.programs import ROOT
from support.signals import RATE, microphones, speech

COMPILING = "Compiling the signal path"
# The entry that is quickest to compile. It prints the first gain of a quiet hop, which is 1.
LEVELLER = """
import sys
import numpy as np
from livederev.dsp.deep import leveller
from livederev.engine.call import Call
gains = np.zeros(480)
Call(leveller.follow, leveller.create())(np.zeros(480), gains, np.zeros(480))
print(gains[0], "numba" in sys.modules)
"""
DEREVERBERATE = """
import pickle, sys
from livederev import dereverberate
pickle.dump(dereverberate(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
assert "livederev.engine.jit" in sys.modules
"""


@pytest.fixture
def checkout(tmp_path):
    """A copy of the package, with a function that runs the leveller there."""
    shutil.copytree(ROOT / "livederev", tmp_path / "livederev", ignore=lambda *_: ["__pycache__"])

    def run(env, *before, script=LEVELLER):
        env = {k: v for k, v in env.items() if k != "NUMBA_CACHE_DIR"}
        env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
        command = [*before, sys.executable, "-B", "-c", script]
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return result.stdout.strip(), result.stderr

    return run


def test_an_edited_kernel_runs_at_once_and_never_a_stale_engine(checkout, tmp_path):
    assert checkout(os.environ) == ("1.0 False", "")  # the built one, as nothing is edited
    source = tmp_path / "livederev/dsp/deep/leveller.py"
    original, last_line = source.read_text(), "samples, periodic, gains, mix)\n"
    for gain in 2.0, 3.0:
        source.write_text(original.replace(last_line, f"{last_line}    gains[0] = {gain}\n"))
        printed, said = checkout(os.environ)
        assert printed == f"{gain} True" and COMPILING in said
    assert checkout(os.environ) == ("3.0 False", "")


def test_a_damaged_cache_is_compiled_again_and_a_read_only_one_is_used(checkout, tmp_path):
    env = without_built()
    assert COMPILING in checkout(env)[1]
    (kept,) = tmp_path.rglob("*.cached")
    kept.write_bytes(kept.read_bytes()[:-1])
    printed, said = checkout(env)
    assert printed == "1.0 True" and COMPILING in said
    read_only = f'mount --bind -o ro {tmp_path} {tmp_path} && cd {tmp_path} && exec "$@"'
    assert checkout(env, "unshare", "-rm", "sh", "-c", read_only, "sh") == ("1.0 False", "")


def test_with_neither_an_engine_nor_numba_the_remedy_is_named(checkout):
    script = f"import sys; sys.modules['numba'] = None\n{LEVELLER}"
    assert "numba is missing. Install livederev" in checkout(without_built(), script=script)[1]


def test_a_damaged_library_is_named(checkout, tmp_path):
    built = shutil.copytree(choice.built_folder(), tmp_path / "livederev" / choice.BUILT)
    (built / choice.LIBRARY).write_bytes(b"")
    assert "cannot load the engine" in checkout(without_built())[1]


@pytest.mark.parametrize(
    "config",
    [Config(), Config(cancel_echo=True, array=True, keep_loudness=True), Config(method="paper")],
    ids=["default", "echo and array", "paper"],
)
def test_it_sounds_as_the_built_engine_does(config):
    heard, far = microphones(speech())[: 3 * RATE], np.roll(speech(), RATE)[: 3 * RATE]
    arguments = (heard + far[:, None] / 2, RATE, config, far if config.cancel_echo else None)
    command = [sys.executable, "-c", DEREVERBERATE]
    output = subprocess.check_output(command, input=pickle.dumps(arguments), env=without_built())
    assert error_db(pickle.loads(output), dereverberate(*arguments)) < -60


class TestCache:
    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
        return tmp_path / "livederev"

    @pytest.mark.parametrize(
        "spoil", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"?"]
    )
    def test_a_damaged_file_is_replaced(self, folder, spoil):
        cache.fetch("code", "key", lambda: b"first", pytest.fail)
        (file,) = folder.iterdir()
        file.write_bytes(spoil(file.read_bytes()))
        assert cache.fetch("code", "key", lambda: b"second", pytest.fail) == b"second"
        assert cache.fetch("code", "key", pytest.fail, pytest.fail) == b"second"

    def test_other_versions_files_stay_until_they_are_long_unused(self, folder):
        for key in "abandoned", "old but used", "another version's":
            cache.fetch("code", key, key.encode, pytest.fail)
        for file in folder.iterdir():
            if not file.read_bytes().endswith(b"version's"):
                os.utime(file, (0, time.time() - 40 * 24 * 3600))
        cache.fetch("code", "old but used", pytest.fail, pytest.fail)
        cache.fetch("code", "new", lambda: b"new", pytest.fail)
        kept = {file.read_bytes()[32:] for file in folder.iterdir()}
        assert kept == {b"old but used", b"another version's", b"new"}

    def test_a_full_disk_is_named_and_stops_nothing(self, tmp_path):
        script = """
from livederev.compiler import cache
print(len(cache.fetch("code", "key", lambda: bytes(10**6), print)), *cache.folders()[0].iterdir())
"""
        small = f'mount -t tmpfs -o size=4k tmpfs {tmp_path} && exec "$@"'
        command = ["unshare", "-rm", "sh", "-c", small, "sh", sys.executable, "-c", script]
        notice, result = subprocess.check_output(command, text=True).splitlines()
        assert f"{tmp_path}/livederev: No space left" in notice and "NUMBA_CACHE_DIR" in notice
        assert result == "1000000"

    def test_a_files_name_leaves_room_within_windows_260_characters(self, folder):
        cache.fetch("windows-x86_64", "a long key" * 99, lambda: b"code", pytest.fail)
        assert [len(file.name) < 40 for file in folder.iterdir()] == [True]
