"""A batch can be killed and resumed, says first what it will drop, and outlives any one file."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

from livederev.files import folder
from livederev.files.replacing import scratch
from support.converting import advised
from support.films import film, fingerprint
from support.programs import LIVEDEREV, ffmpeg, wait_until
from support.signals import RATE


@pytest.fixture(autouse=True)
def recordings(talk):
    os.makedirs("in/sub")
    for name in ("a.wav", "sub/b.wav"):
        shutil.copy(talk, f"in/{name}")


def hidden(path):
    return sorted(found.name for found in Path(path).glob(".*"))


def identities(path):
    files = (found for found in Path(path).rglob("*") if found.is_file())
    return {found: (found.stat().st_ino, found.stat().st_mtime_ns) for found in files}


@pytest.mark.parametrize(
    "next_run",
    [("talk.wav", "out/other.wav"), ("in", "out"), ("in", "out", "--skip-existing")],
    ids=str,
)
def test_the_next_run_removes_a_killed_runs_scratch_files_and_never_a_running_ones(
    command, next_run
):
    os.mkdir("out")
    writing = [*LIVEDEREV, "process", "-", "out/long.wav", "--raw", "s16le", "--rate", str(RATE)]
    with subprocess.Popen(writing, stdin=subprocess.PIPE) as child:
        wait_until(lambda: list(Path("out").glob(".livederev-*.part")), 60)
        running = hidden("out")
        command(*next_run)
        assert hidden("out") == running
        child.send_signal(signal.SIGKILL)
    assert hidden("out") == running
    for name in (".livederev-0123456789ab.part", ".livederev-notes.part", ".talk.part"):
        Path("out", name).touch()  # the first as an earlier version left it, with no lock
    with open("out/.livederev-ba9876543210.part", "wb"):  # and one that such a version is writing
        command(*next_run, *["--overwrite"] * (len(next_run) == 2))
    assert hidden("out") == [".livederev-ba9876543210.part", ".livederev-notes.part", ".talk.part"]


def test_a_finished_file_is_spared_until_its_rename_and_removed_if_that_never_comes(
    command, monkeypatch
):
    def replace(done, target, real=os.replace):
        scratch.remove_stale(done.parent)
        os.link(done, left_over)
        real(done, target)

    left_over = Path(".livederev-0123456789ab.done")
    monkeypatch.setattr(os, "replace", replace)
    command("talk.wav", "out.wav")
    scratch.remove_stale(Path())
    assert hidden(".") == [left_over.name] and soundfile.info("out.wav").frames == 3 * RATE
    monkeypatch.setattr(scratch, "time", SimpleNamespace(time=lambda: time.time() + 61))
    scratch.remove_stale(Path())
    assert not hidden(".")


def test_an_interrupted_run_in_place_lists_what_it_has_cleaned():
    with open("in/sub/b.wav", "rb+") as file:  # hours of silence, with a placeholder size
        file.truncate(40)
        file.truncate(1 << 30)
    cleaning = [*LIVEDEREV, "process", "in", "in", "--overwrite", "--jobs", "1"]
    with subprocess.Popen(cleaning, stderr=subprocess.PIPE, text=True) as child:
        wait_until(lambda: hidden("in/sub"), 60)
        child.send_signal(signal.SIGINT)
        said = child.communicate(timeout=30)[1]
    assert "a.wav: it is cleaned already" in said and "b.wav" not in said


def test_skip_existing_resumes_a_folder(command):
    Path("in/notes.txt").touch()
    ffmpeg("-i", "talk.wav", "in/memo.m4a")
    assert "3 done, 0 failed, 1 skipped" in command("in", "out", "--skip-existing")
    os.remove("out/sub/b.wav")
    finished = identities("out")

    (said,) = command("in", "out", "--skip-existing").splitlines()
    assert "1 done, 0 failed, 3 skipped (2 finished before, 1 not audio)" in said
    assert finished.items() <= identities("out").items()
    assert Path("out/sub/b.wav").read_bytes() == Path("out/a.wav").read_bytes()
    os.remove("in/notes.txt")
    assert "0 done, 0 failed, 3 skipped (finished before)" in command(
        "in", "out", "--skip-existing"
    )


def test_an_empty_output_is_not_finished_and_one_older_than_its_input_is_named(command):
    command("in", "out")
    Path("out/a.wav").write_bytes(b"")
    os.utime("out/sub/b.wav", (0, 0))
    said = command("in", "out", "--skip-existing")
    assert "1 done, 0 failed, 1 skipped" in said and "b.wav: it is newer than" in said
    assert soundfile.info("out/a.wav").frames == 3 * RATE
    assert os.path.getmtime("out/sub/b.wav") == 0


def test_skip_existing_works_for_one_file_too(command):
    assert command("talk.wav", "out/", "--skip-existing") == ""
    finished = identities("out")
    assert "skipped" in command("talk.wav", "out/", "--skip-existing")
    assert identities("out") == finished


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("in", "out", "--overwrite"), "Leave one out"),
        (("in", "./in/"), "in place"),
        (("talk.wav", "talk.wav"), "in place"),
        (("talk.wav",), "needs an OUTPUT"),
    ],
)
def test_skip_existing_says_when_it_cannot_act(command, arguments, words):
    assert words in command(*arguments, "--skip-existing", status=2)


@pytest.mark.parametrize(
    "flags", [(), ("--overwrite",), ("--skip-existing", "--depth", 0.5)], ids=str
)
def test_a_dropped_picture_is_announced_first_and_the_advice_works(
    command, capsys, monkeypatch, flags
):
    film("in/film.mp4")
    before_any_work = []

    def convert(*arguments, real=folder.convert):
        before_any_work.append(capsys.readouterr().err)
        real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(folder, "convert", convert)
        command("in", "out", "--jobs", 1, *flags)
    assert "film.mp4: its sound will go to film.wav, without any picture" in before_any_work[0]
    assert " 0 failed" in command(*advised(before_any_work[0]))
    assert fingerprint("out/film.mp4") == fingerprint("in/film.mp4")


def test_in_place_the_advice_cleans_no_file_twice(command):
    film("in/film.mp4")
    picture, said = fingerprint("in/film.mp4"), command("in", "in", "--overwrite")
    before = identities("in")
    command(*advised(said))
    assert [path.name for path, _ in before.items() - identities("in").items()] == ["film.mp4"]
    assert fingerprint("in/film.mp4") == picture


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "out of memory"),
        (OSError(), "OSError"),
        (KeyError("stsz"), "KeyError: 'stsz'"),
    ],
)
def test_any_exception_is_named_and_the_other_files_go_on(command, monkeypatch, error, words):
    def convert(source, *arguments, real=folder.convert):
        if source.name == "a.wav":
            raise error
        real(source, *arguments)

    monkeypatch.setattr(folder, "convert", convert)
    said = command("in", "out", "--jobs", 1, status=1)
    assert f"a.wav: {words}." in said and "1 done, 1 failed" in said
    assert soundfile.info("out/sub/b.wav").frames == 3 * RATE
