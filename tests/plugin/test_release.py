"""The parts of scripts/release that take no time. The whole needs wine and qemu."""

import shutil
import subprocess

import pytest

from livederev.plugin.systems import SYSTEMS
from releasing import notices
from support.programs import ROOT


def test_each_missing_tool_gets_a_line_before_any_work(tmp_path):
    for program in "dirname", "uname":
        (tmp_path / program).symlink_to(shutil.which(program))
    result = subprocess.run(
        [ROOT / "scripts/release", tmp_path / "dist", "--deep"],
        env={"PATH": str(tmp_path), "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "release: qemu-aarch64 is missing. Install the package qemu-user.\n" in result.stderr
    assert all("is missing. Install" in line for line in result.stderr.splitlines())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dirname", "uname"]


@pytest.mark.parametrize("name", SYSTEMS)
def test_an_archive_has_the_licences_of_what_is_linked_in(name):
    text = "".join(notices.for_system(SYSTEMS[name]).values())
    assert (ROOT / "LICENSE").read_text() in text
    assert "Anaconda" in text and "Zig contributors" in text
    assert ("mingw-w64 project" in text) == name.startswith("windows")
    assert ("Steinberg" in text) == (name != "web")
    assert "weights" not in text
    assert "have not said whether" in "".join(notices.for_system(SYSTEMS[name], deep=True).values())
    assert ("com.apple.quarantine" in text) == name.startswith("macos")
