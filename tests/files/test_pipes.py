"""Between sox and ffmpeg, as if it were one of them."""

import os
import pty
import select
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev.files.pipes import BUFFER_BYTES
from support.converting import decoded, process
from support.programs import LIVEDEREV, ffmpeg, livederev, run
from support.signals import RATE

pytestmark = pytest.mark.usefixtures("talk")

RAW = ("--raw", "s16le", "--rate", RATE, "--channels", 2)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def samples():
    return Path("talk.wav").read_bytes()[44:]


def from_arecord():
    """Its real header, as it writes it for an open-ended recording, ahead of our samples."""
    record = f"arecord -q -D null -f S16_LE -r {RATE} -c 2 | head -c 44"
    return run("sh", "-c", record) + samples()


def from_sox():
    form = ["-t", "s16", "-r", RATE, "-c", 2]
    return run("sox", *form, "-", "-t", "wav", "-", stdin=samples())


WRITERS = {
    "ffmpeg": lambda: ffmpeg("-i", "talk.wav", "-metadata", "title=odd", "-f", "wav", "-"),
    "ffmpeg rf64": lambda: ffmpeg("-i", "talk.wav", "-rf64", "always", "-f", "wav", "-"),
    "sox": from_sox,
    "arecord": from_arecord,
    "size 0": lambda: Path("talk.wav").read_bytes()[:40] + bytes(4) + samples(),
    "trailing tags": lambda: Path("talk.wav").read_bytes() + b"LIST\4\0\0\0INFO",
}


@pytest.mark.parametrize("writer", WRITERS)
def test_piped_wav_gives_the_file_runs_samples(writer):
    process("talk.wav", "file.wav")
    result = livederev("process", stdin=WRITERS[writer]())
    assert result.stderr == ""
    assert_array_equal(decoded(result.stdout), decoded("file.wav"))
    by_sox = run("sox", "-t", "wav", "-", "-t", "s16", "-", stdin=result.stdout)
    assert_array_equal(np.frombuffer(by_sox, "<i2") / 2**15, decoded("file.wav"))


@pytest.mark.parametrize("codec", ["pcm_s24le", "pcm_f32le", "pcm_mulaw"])
def test_extensible_and_other_headers_keep_their_sample_format(codec):
    piped = ffmpeg("-i", "talk.wav", "-ac", 1, "-c:a", codec, "-f", "wav", "-")
    Path("saved.wav").write_bytes(piped)  # with its placeholder size
    assert process("saved.wav", "file.wav") == ""
    with open("redirected.wav", "wb") as file:
        livederev("process", stdin=piped, stdout=file)
    info = soundfile.info("redirected.wav")
    assert (info.frames, info.subtype) == (3 * RATE, soundfile.info("saved.wav").subtype)
    assert_array_equal(decoded("redirected.wav"), decoded("file.wav"))


@pytest.mark.parametrize("raw", ["s16le", "s24le", "s32le", "f32le"])
def test_raw_pcm_gives_the_file_runs_samples(raw):
    ffmpeg("-i", "talk.wav", "-c:a", f"pcm_{raw}", "in.wav")
    process("in.wav", "file.wav")
    arguments = ("process", "--raw", raw, "--rate", RATE, "--channels", 2)
    out = livederev(*arguments, stdin=ffmpeg("-i", "in.wav", "-f", raw, "-")).stdout
    assert out == ffmpeg("-i", "file.wav", "-f", raw, "-")


@pytest.mark.parametrize("raw", [False, True])
def test_sound_comes_out_while_the_pipe_is_open_and_reads_may_end_inside_a_sample(raw):
    process("talk.wav", "file.wav")
    data = samples() if raw else from_sox()
    command = [*LIVEDEREV, "process", *map(str, RAW if raw else ())]
    with subprocess.Popen(command, bufsize=0, **PIPES) as child:
        sent, out = 44 + RATE * 4 // 10 + 1, b""
        child.stdin.write(data[:sent])
        while len(out) < RATE * 4 // 20:
            assert select.select([child.stdout], [], [], 60)[0], "100 ms in gave no sound out"
            out += child.stdout.read(65536)
        for _ in range(20):
            child.stdin.write(data[sent : (sent := sent + 7)])
            time.sleep(0.002)
        out += child.communicate(data[sent:])[0]
    assert out[0 if raw else 44 :] == Path("file.wav").read_bytes()[44:]


@pytest.mark.parametrize(
    ("stdin", "words"),
    [(bytes(999), "--raw s16le --rate"), (b"", "empty"), (b"fLaC" + bytes(99), "ffmpeg -i")],
    ids=["headerless", "empty", "flac"],
)
def test_a_pipe_that_is_not_wav_is_explained(stdin, words):
    result = livederev("process", stdin=stdin, status=1)
    assert words in result.stderr and result.stdout == b""


@pytest.mark.parametrize(
    "arguments", [("--raw", "s16le"), ("--rate", RATE), ("--raw", "s16le", "--rate", 10**12)]
)
def test_raw_options_that_do_not_add_up_are_wrong_usage(arguments):
    assert len(livederev("process", *arguments, status=2).stderr.splitlines()) == 2


@pytest.mark.parametrize("side", ["stdin", "stdout"])
def test_a_terminal_gets_help_and_no_noise(side):
    ours, theirs = pty.openpty()
    arguments = ["talk.wav"] if side == "stdout" else []
    assert "Usage:" in livederev("process", *arguments, status=2, **{side: theirs}).stderr
    assert not select.select([ours], [], [], 0)[0]
    os.close(ours)
    os.close(theirs)


def test_a_reader_that_goes_away_is_a_quiet_end():
    with open("/dev/zero", "rb") as endless:
        command = [*LIVEDEREV, "process", *map(str, RAW)]
        with subprocess.Popen(command, **PIPES | {"stdin": endless}) as child:
            child.stdout.read(1000)
            child.stdout.close()
            assert (child.wait(30), child.stderr.read()) == (0, b"")


def test_a_full_disk_is_a_clear_error():
    with open("/dev/full", "wb") as full:
        assert "disk is full" in livederev("process", "talk.wav", stdout=full, status=1).stderr


def test_named_pipes_are_streamed_through_and_not_replaced():
    os.mkfifo("out")
    with subprocess.Popen(["cat", "out"], stdout=subprocess.PIPE) as reader:
        short = struct.pack("<I", 4000).join([Path("talk.wav").read_bytes()[:40], samples()[:4000]])
        livederev("process", "/dev/stdin", "out", stdin=short)
        assert len(decoded(reader.stdout.read())) == 2000
    assert Path("out").is_fifo()


# The command, held at its first heavy import until the file `go` exists.
HELD_AT_THE_START = """
import os, sys, time

class Hold:
    def find_spec(name, *_):
        while name in ("numpy", "pydantic") and not os.path.exists("go"):
            time.sleep(0.01)

sys.meta_path.insert(0, Hold)
import livederev.__main__
"""


def held(*arguments):
    command = [sys.executable, "-c", HELD_AT_THE_START, "process", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)


def offer(pipe, data, patience=60):
    """Write until the reader takes nothing for that long. Return how much it took."""
    os.set_blocking(pipe.fileno(), False)
    sent = 0
    while sent < len(data) and select.select([], [pipe], [], patience)[1]:
        sent += pipe.write(data[sent : sent + 65536]) or 0
    return sent


@pytest.mark.parametrize("source", ["-", "/dev/stdin", "/dev/fd/0"])
def test_a_recorder_is_read_before_anything_is_loaded_and_nothing_is_lost(source):
    data = samples() * 10  # 30 s, and 30 times what a pipe holds
    Path("in.raw").write_bytes(data)
    with held(source, "piped.raw", *RAW) as child:
        try:
            with child.stdin as pipe:
                assert offer(pipe, data) == len(data)
        finally:
            Path("go").touch()
    livederev("process", "in.raw", "file.raw", *RAW)
    assert child.returncode == 0 and Path("piped.raw").read_bytes() == Path("file.raw").read_bytes()


def test_a_named_pipe_is_left_unread_by_a_command_that_is_refused():
    os.mkfifo("fifo")
    Path("out.wav").touch()
    with subprocess.Popen(["cp", "talk.wav", "fifo"]) as writer:
        try:
            livederev("process", "fifo", "out.wav", status=1)
            livederev("process", "fifo", "out.wav", "--overwrite", seconds=60)
        finally:
            writer.kill()
    assert soundfile.info("out.wav").frames == 3 * RATE


def test_a_closed_standard_input_is_named():
    said = livederev("process", "-", "out.wav", preexec_fn=lambda: os.close(0), status=1).stderr
    assert "standard input is closed" in said


def test_what_is_read_ahead_is_bounded():
    with held("-", "out.raw", *RAW) as child:
        try:
            assert offer(child.stdin, bytes(BUFFER_BYTES)) == BUFFER_BYTES
            assert offer(child.stdin, bytes(BUFFER_BYTES), patience=1) < 1 << 20
        finally:
            child.kill()


def test_standard_input_is_left_alone_when_it_is_not_the_input():
    """As in a shell's `while read` loop."""
    reading, writing = os.pipe()
    with open(reading, "rb") as names:
        os.write(writing, b"next.wav\n")
        os.close(writing)
        livederev("process", "talk.wav", "out.wav", stdin=names)
        assert names.read() == b"next.wav\n"


def test_a_connection_that_breaks_is_no_quiet_end():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.send(b"unread, so that closing resets the connection")
        ours.sendall(samples()[:4000])
        ours.close()
        assert "cannot read it" in livederev("process", *RAW, stdin=theirs, status=1).stderr
