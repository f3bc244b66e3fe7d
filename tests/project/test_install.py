"""The package works once installed, away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import soundfile
from packaging.requirements import Requirement

import livederev
from livederev.plugin.aot import cache
from support.plugin import built, error_db
from support.programs import ROOT, run


@pytest.fixture
def source(tmp_path):
    """The files that go into a package, as a git repository."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "livederev", folder / "livederev", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *command)
    return folder


def install(requirement, target):
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "-t",
        target,
        requirement,
    )
    return {path.relative_to(target): path.read_bytes() for path in target.glob("livederev/**/*.*")}


def test_the_demo_and_the_plugin_work_from_a_read_only_install_that_compiles_once(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    site = tmp_path / "site"
    from_wheel = install(next(tmp_path.glob("*.whl")), site)
    assert from_wheel == install(f"git+{source.as_uri()}", tmp_path / "from-git")
    assert from_wheel.keys() == {
        path.relative_to(source) for path in source.glob("livederev/**/*.*")
    }
    # Permissions do not bind root, but a file where the cache folder belongs binds anyone.
    for package in site.glob("livederev/**/__init__.py"):
        package.with_name("__pycache__").touch()

    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = [site / "bin/livederev", "demo"]
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling the signal path" in first.stderr and second.stderr == ""
    assert "better" in second.stdout and any((tmp_path / "cache").rglob("*.nbc"))

    built()  # whose compiled kernels serve here too. scripts/release compiles them from a wheel.
    shutil.copytree(cache.folder(), tmp_path / "cache/livederev/plugin" / cache.folder().name)
    env.setdefault("ZIG_GLOBAL_CACHE_DIR", str(cache.root() / "zig"))
    command = [site / "bin/livederev", "plugin", "install"]
    subprocess.run(command, cwd=tmp_path, env=env | {"HOME": str(tmp_path)}, check=True)
    before, library = tmp_path / "livederev-demo/before.wav", tmp_path / ".ladspa/livederev.so"
    played = np.frombuffer(run("sox", before, "-t", "f32", "-", "ladspa", library), np.float32)
    sound, rate = soundfile.read(before, dtype="float32")
    assert error_db(played, livederev.Dereverberator(rate).process(sound)) < -60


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
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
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
