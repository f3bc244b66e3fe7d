"""Nothing is lost: existing files, interrupted runs, and folders with a bad file in them."""

import contextlib
import os
import pty
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev import LivederevError
from support.converting import decoded, process
from support.programs import LIVEDEREV, ffmpeg, livederev, wait_until
from support.signals import RATE

pytestmark = pytest.mark.usefixtures("talk")


def tree(folder="."):
    return sorted(
        str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()
    )


def test_an_existing_output_needs_overwrite():
    Path("out.wav").write_text("precious")
    assert "--overwrite" in livederev("process", "talk.wav", "out.wav", status=1).stderr
    assert Path("out.wav").read_text() == "precious"
    livederev("process", "talk.wav", "out.wav", "--overwrite")
    assert soundfile.info("out.wav").frames == 3 * RATE


def test_a_file_can_go_into_a_folder():
    livederev("process", "talk.wav", "dry/")
    assert tree("dry") == ["talk.wav"]


def test_a_file_can_be_its_own_output_and_keeps_its_permissions_and_links(talk):
    process("talk.wav", "expected.wav")
    talk.chmod(0o640)
    Path("link.wav").symlink_to(talk)
    process("link.wav", "link.wav", overwrite=True)
    assert_array_equal(decoded("talk.wav"), decoded("expected.wav"))
    assert talk.stat().st_mode & 0o777 == 0o640 and Path("link.wav").is_symlink()


def test_a_damaged_file_is_not_replaced_by_the_part_that_could_be_read():
    ffmpeg("-i", "talk.wav", "in.flac")
    data = bytearray(Path("in.flac").read_bytes())
    data[40000:44000] = bytes(4000)
    Path("in.flac").write_bytes(data)
    with pytest.raises(LivederevError, match="another name"):
        process("in.flac", "in.flac", overwrite=True)
    assert Path("in.flac").read_bytes() == data


def test_standard_output_appended_to_the_input_is_refused():
    with open("talk.wav", "ab") as same:
        assert "same file" in livederev("process", "talk.wav", stdout=same, status=1).stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("arguments", [("in/long.wav", "out/long.wav"), ("in", "out")], ids=str)
def test_an_interrupted_run_leaves_no_half_file_and_harms_no_old_one(how, arguments):
    os.mkdir("in")
    os.mkdir("out")
    with open("in/long.wav", "wb") as file:  # hours of silence, with a placeholder size
        file.write(Path("talk.wav").read_bytes()[:40])
        file.truncate(1 << 30)
    Path("out/long.wav").write_text("precious")
    command = [*LIVEDEREV, "process", "--overwrite", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        wait_until(lambda: any(path.stat().st_size > 999 for path in Path("out").iterdir()), 60)
        child.send_signal(how)
        assert (child.wait(10), child.stderr.read()) == (1, b"livederev: interrupted.\n")
    assert os.listdir("out") == ["long.wav"] and Path("out/long.wav").read_text() == "precious"


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3"])
def test_running_out_of_space_leaves_no_half_file(suffix):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    result = livederev("process", "talk.wav", f"out.{suffix}", preexec_fn=limit, status=1)
    assert "disk is full" in result.stderr and tree() == ["talk.wav"]


def test_a_folder_is_mirrored_and_a_bad_file_stops_nothing_else():
    os.makedirs("in/deep/er")
    for name in ("a.wav", "deep/er/B.WAV"):
        shutil.copy("talk.wav", f"in/{name}")
    for name in ("a.m4a", "deep/c.flac"):
        ffmpeg("-i", "talk.wav", f"in/{name}")
    for name in ("notes.txt", "deep/bad.wav"):
        Path("in", name).write_text("not audio")
    os.symlink("..", "in/deep/loop")
    expected = ["a.m4a.wav", "a.wav", "deep/c.flac", "deep/er/B.WAV"]

    for jobs in (1, 3):  # the second run must not read the first one's output
        report = livederev(
            "process", "in", "in/dry", "--overwrite", "--jobs", jobs, status=1
        ).stderr
        assert "bad.wav: it is not audio" in report and "4 done, 1 failed, 2 skipped" in report
        assert tree("in/dry") == expected
    process("talk.wav", "single.wav")
    assert_array_equal(decoded("in/dry/deep/c.flac"), decoded("single.wav"))


def test_a_folders_output_never_replaces_another_input():
    os.makedirs("in/in")
    for name in ("in/a.wav", "in/in/a.wav"):
        shutil.copy("talk.wav", name)
    assert "would replace" in livederev("process", "in", ".", "--overwrite", status=1).stderr
    assert Path("in/a.wav").read_bytes() == Path("talk.wav").read_bytes()


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [*LIVEDEREV, "process", "talk.wav", "out.wav"]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as child:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal says that the other side has closed
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert child.returncode == 0 and b"100%" in shown
