"""Each way to install: a release's wheel, a git URL, a source archive, and with no compiler."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from packaging.metadata import Metadata

import building
from livederev.compiler import cache
from livederev.engine import choice
from livederev.plugin import ports
from support.engine import BUILD_SECONDS, BUILT, wheel, without_built
from support.programs import ROOT, need, run

PORTABLE = ROOT / "tests/portable"
# Or permissions would not bind root.
BOUND = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (not os.geteuid())


def succeed(*command, cwd=None, **variables):
    env = without_built(**variables)
    result = subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, text=True, timeout=BUILD_SECONDS
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def pip(*arguments, **variables):
    return succeed(sys.executable, "-m", "pip", *arguments, **variables)


def contents(path):
    with zipfile.ZipFile(path) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def needs(path):
    """What that wheel installs when no extra is named."""
    (text,) = [data for name, data in contents(path).items() if name.endswith("/METADATA")]
    listed = Metadata.from_email(text).requires_dist
    return {each.name for each in listed if not each.marker or each.marker.evaluate({"extra": ""})}


@pytest.fixture
def source(tmp_path):
    """The unpacked source archive."""
    succeed(sys.executable, "-m", "build", "--sdist", "--no-isolation", "-o", tmp_path, ROOT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path / "unpacked", filter="data")
    return next((tmp_path / "unpacked").iterdir())


def test_the_portable_tests_pass_on_a_clean_and_read_only_installation(tmp_path):
    venv = tmp_path / "venv"
    succeed(sys.executable, "-m", "venv", "--without-pip", venv)
    python, listed = venv / "bin/python", PORTABLE / "requirements.txt"
    pip("--python", python, "install", wheel(), "-r", listed)
    run("chmod", "-R", "a-w", venv)
    try:
        assert subprocess.run([*BOUND, "touch", venv / "probe"], capture_output=True).returncode
        report = succeed(*BOUND, python, "-m", "pytest", "-q", PORTABLE, cwd=tmp_path)
    finally:
        run("chmod", "-R", "u+w", venv)
    assert "passed" in report and "skipped" not in report


def test_the_wheel_holds_the_package_and_its_binaries_and_needs_no_compiler():
    files = [path for path in ROOT.glob("livederev/**/*.*") if "__pycache__" not in path.parts]
    held = {name for name in contents(wheel()) if name.startswith("livederev/")}
    built = {name.rpartition("/")[2] for name in held if name.startswith(BUILT)}
    assert built > {choice.LIBRARY, "licences.txt", *(plugin.library for plugin in ports.PLUGINS)}
    assert {name for name in held if not name.startswith(BUILT)} == {
        path.relative_to(ROOT).as_posix() for path in files
    }
    assert "numpy" in needs(wheel()) and not needs(wheel()) & {"numba", "ziglang"}


def test_a_git_url_builds_the_engine_with_this_computers_compiler(source, tmp_path):
    need("cc")
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *command)
    wheel()  # whose compiled kernels serve here too
    site, compiled = tmp_path / "site", str(cache.folders()[0].parent)
    options = "--verbose", "--no-deps", "--target", site
    report = pip("install", *options, f"git+{source.as_uri()}", NUMBA_CACHE_DIR=compiled)
    assert "numba" in report and "ziglang" not in report
    assert b"GCC" in (site / "livederev" / choice.BUILT / choice.LIBRARY).read_bytes()
    said = succeed(site / "bin/livederev", "demo", cwd=tmp_path, PYTHONPATH=str(site))
    assert "better" in said and "Compiling" not in said


def test_where_the_build_fails_the_wheel_has_no_engine_and_brings_numba(source, tmp_path):
    options = "--verbose", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path
    assert "the JIT will run" in pip("wheel", *options, source, CC=shutil.which("false"))
    (pure,) = tmp_path.glob("*-py3-none-any.whl")
    assert not any(name.startswith(BUILT) for name in contents(pure))
    assert needs(pure) == needs(wheel()) | {"numba"}


def test_zig_is_fetched_only_where_there_is_no_c_compiler(monkeypatch, tmp_path):
    need("cc")
    monkeypatch.chdir(ROOT)
    monkeypatch.delenv("CC", raising=False)

    def has(name, hook=building.get_requires_for_build_wheel):
        return any(line.startswith(name) for line in hook())

    assert has("numba") and not has("ziglang")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert has("ziglang") and not has("ziglang", building.get_requires_for_build_editable)
