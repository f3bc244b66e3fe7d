"""What the package loads, and what it depends on."""

import sys
import tomllib

import pytest
import soundfile
from packaging.requirements import Requirement

import livederev
from support.programs import ROOT, run


def test_help_and_version_load_nothing_heavy():
    script = """
import atexit, sys
atexit.register(lambda: print({"numpy", "numba", "pydantic", "rich"} & set(sys.modules)))
from livederev.cli.main import main
main()
"""
    assert run(sys.executable, "-c", script, "process", "--help").endswith(b"set()\n")
    assert livederev.__version__.encode() in run(sys.executable, "-m", "livederev", "--version")


def test_wav_is_cleaned_without_loading_ffmpegs_libraries(tmp_path):
    soundfile.write(tmp_path / "in.wav", [0.0] * 999, 8000)
    script = """
import atexit, sys
atexit.register(lambda: print("av" in sys.modules))
from livederev.cli.main import main
main()
"""
    loaded = [
        run(sys.executable, "-c", script, "process", tmp_path / "in.wav", tmp_path / name).strip()
        for name in ("out.wav", "out.flac")
    ]
    assert loaded == [b"False", b"True"]


@pytest.mark.parametrize(("machine", "newest_fits"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels_for_it(machine, newest_fits):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = project["optional-dependencies"]["plugin"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    wanted = [
        found.specifier
        for found in map(Requirement, listed)
        if found.name == "numba" and (not found.marker or found.marker.evaluate(mac))
    ]
    fits = [all(version in versions for versions in wanted) for version in ("0.62.1", "0.63.0")]
    assert fits == [True, newest_fits]


def test_every_public_name_can_be_imported():
    assert all(getattr(livederev, name).__name__ == name for name in livederev.__all__)
