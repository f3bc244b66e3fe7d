"""The file that is replaced is the file that was read, and it keeps its attributes."""

import contextlib
import errno
import fcntl
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

from livederev import LivederevError
from livederev.files.replacing import original, writers
from support.converting import advised, assert_left_alone, process
from support.films import as_played
from support.programs import LIVEDEREV, livederev, need, need_root, run, wait_until
from support.signals import RATE, reverberant

pytestmark = pytest.mark.usefixtures("talk")

LONG_AGO_NS = 1_400_000_000_123_456_789
STRANGER, CLUB = 4321, 8765  # a user and a group that are not ours
RECORDED = ["wav", "w64", "aiff", "caf", "flac", "mp3", "ogg", "opus", "aac", "m4a", "mka", "ts"]


@contextlib.contextmanager
def recording(name):
    """A real ffmpeg, which has written 4 s into the file and waits for more."""
    need("ffmpeg")
    source = ["-f", "f64le", "-ar", str(RATE), "-probesize", "32", "-i", "-"]
    command = ["ffmpeg", "-v", "error", *source, "-flush_packets", "1", name]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as recorder:
        recorder.stdin.write(reverberant(4).tobytes())
        recorder.stdin.flush()
        wait_until(lambda: os.path.exists(name) and os.path.getsize(name), 60)
        yield recorder
    assert recorder.returncode == 0


def once(action):
    """A progress callback, which does this in the middle of the run."""
    waiting = [action]
    return lambda share: share and waiting and waiting.pop()()


def without(capabilities, *arguments, status=0):
    """Run the command as a root who lacks these, as an ordinary user does. Return its messages."""
    need_root()
    need("setpriv")
    dropped = ",".join(f"-{name}" for name in capabilities)
    command = ["setpriv", f"--bounding-set={dropped}", f"--inh-caps={dropped}", *LIVEDEREV]
    result = subprocess.run([*command, "process", *arguments], capture_output=True, text=True)
    assert result.returncode == status and "LIVEDEREV_DEBUG" not in result.stderr, result.stderr
    return result.stderr


def permissions(name):
    return run("getfacl", "--numeric", "--omit-header", name)


@pytest.mark.parametrize("suffix", RECORDED)
def test_a_file_that_ffmpeg_is_recording_is_refused_and_the_recording_goes_on(command, suffix):
    name = f"live.{suffix}"
    with recording(name) as recorder:
        assert "may still be recording" in command(name, name, "--overwrite", status=1)
        recorder.stdin.write(reverberant(4).tobytes())
    assert len(as_played(name)) / RATE == pytest.approx(8, abs=0.2)
    command(name, name, "--overwrite")
    assert sorted(os.listdir()) == [name, "talk.wav"]


def test_so_it_is_in_a_folder_and_the_advised_command_works(command):
    os.mkdir("in")
    shutil.copy("talk.wav", "in/done.wav")
    with recording("in/it's live.wav"):
        said = livederev("process", "in", "in", "--overwrite", "--depth", 0.5, status=1).stderr
        assert "1 done, 1 failed" in said and "--depth=0.5" in advised(said)
        command(*advised(said))
    assert soundfile.info("in/it's live.wav").frames == 4 * RATE
    assert soundfile.info("in/it's live-dry.wav").frames


def append():
    with open("talk.wav", "ab") as file:
        file.write(bytes(4000))


def save_over():
    os.replace(shutil.copy2("talk.wav", "saved.wav"), "talk.wav")


def edit_and_restore_the_date():
    was = os.stat("talk.wav")
    with open("talk.wav", "rb+") as file:
        file.seek(100)
        file.write(b"edit")
    os.utime("talk.wav", ns=(was.st_atime_ns, was.st_mtime_ns))


def cut_short():
    os.truncate("talk.wav", 100_000)


@pytest.mark.parametrize("change", [append, save_over, edit_and_restore_the_date, cut_short])
def test_a_change_during_the_run_is_refused_and_kept(talk, change):
    theirs = []

    def meanwhile():
        change()
        theirs.extend([talk.read_bytes(), talk.stat().st_ino])

    with pytest.raises(LivederevError, match=r"another program changed.*left as it is"):
        process(talk, talk, overwrite=True, progress=once(meanwhile))
    assert [talk.read_bytes(), talk.stat().st_ino] == theirs and os.listdir() == ["talk.wav"]


def test_a_file_that_is_moved_away_does_not_come_back(talk):
    with pytest.raises(LivederevError, match="moved or deleted"):
        process(talk, talk, overwrite=True, progress=once(lambda: talk.rename("moved.wav")))
    assert os.listdir() == ["moved.wav"]


def test_a_writer_that_opens_it_during_the_run_is_seen_before_it_writes(talk):
    with contextlib.ExitStack() as stack, pytest.raises(LivederevError, match="open for writing"):
        process(talk, talk, True, progress=once(lambda: stack.enter_context(open(talk, "ab"))))


def test_a_player_that_only_reads_it_is_no_obstacle(talk):
    with open(talk, "rb"):
        assert process(talk, talk, overwrite=True) == ""


def test_to_another_name_a_change_or_a_recorder_gets_a_note():
    assert "may lack part" in process("talk.wav", "out.wav", progress=once(append))
    with recording("live.wav"):
        assert "may lack part" in process("live.wav", "part.wav")


def test_standard_output_that_leads_back_to_the_input_does_not_empty_it(talk):
    before = talk.read_bytes()
    with open(talk, "ab") as same:
        assert (
            "same file" in livederev("process", talk, "/dev/stdout", stdout=same, status=1).stderr
        )
    assert talk.read_bytes() == before


def test_where_no_lease_is_granted_lsof_finds_the_recorder():
    need_root()
    need("lsof")
    with recording("live.wav"):
        os.chown("live.wav", STRANGER, -1)
        said = without(["lease"], "live.wav", "live.wav", "--overwrite", status=1)
        assert "may still be recording" in said
    os.utime("live.wav", ns=(LONG_AGO_NS, LONG_AGO_NS))
    with open("live.wav", "rb"):
        assert without(["lease"], "live.wav", "live.wav", "--overwrite") == ""


def test_a_network_share_that_refuses_every_lease_does_not_refuse_every_file(talk, monkeypatch):
    need("lsof")
    assert writers._file_system(Path("/proc/self")) == "proc"

    def refuse(file, operation, *arguments, real=fcntl.fcntl):
        if operation == fcntl.F_SETLEASE:
            raise BlockingIOError(errno.EAGAIN, "no delegation")
        return real(file, operation, *arguments)

    monkeypatch.setattr(fcntl, "fcntl", refuse)
    monkeypatch.setattr(writers, "_file_system", lambda _: "nfs4")
    assert process(talk, talk, overwrite=True) == ""
    with open(talk, "ab"):
        assert_left_alone(talk, "open for writing")


def test_without_linuxs_calls_it_still_works_and_still_sees_a_change(talk, monkeypatch):
    monkeypatch.delattr(fcntl, "F_SETLEASE")
    for name in ("chown", "listxattr", "getxattr", "setxattr", "removexattr"):
        monkeypatch.delattr(os, name)
    monkeypatch.setenv("PATH", "")
    talk.chmod(0o640)
    os.utime(talk, ns=(LONG_AGO_NS, LONG_AGO_NS))
    assert process(talk, talk, overwrite=True) == "" and talk.stat().st_mode & 0o777 == 0o640
    with pytest.raises(LivederevError, match="another program changed"):
        process(talk, talk, overwrite=True, progress=once(append))


@pytest.mark.parametrize(("next_write", "refused"), [(25, True), (35, False)])
def test_another_users_new_file_is_watched_as_their_recorder_cannot_be_seen(
    talk, monkeypatch, next_write, refused
):
    need_root()
    os.chown(talk, STRANGER, -1)
    written, clock = talk.stat().st_mtime, SimpleNamespace(now=0)

    def sleep(seconds):
        clock.now += seconds
        if clock.now >= next_write:
            append()

    clock.time, clock.monotonic, clock.sleep = lambda: written + clock.now, lambda: clock.now, sleep
    monkeypatch.setattr(original, "time", clock)
    monkeypatch.setattr(writers, "by_lease", lambda _: None)  # which only its owner may take
    if refused:
        with pytest.raises(LivederevError, match="another program changed"):
            process(talk, talk, overwrite=True)
    else:
        assert "watched for 30 s" in process(talk, talk, overwrite=True)
    assert clock.now == pytest.approx(min(next_write, 30), abs=0.5)


def test_windows_refusal_to_replace_an_open_file_is_explained(talk, monkeypatch):
    def sharing_violation(*_):
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(os, "replace", sharing_violation)
    assert_left_alone(talk, "another program has it open")


def test_owner_group_acl_and_attributes_are_kept_and_the_date_moves_on_by_2_s(talk):
    need_root()
    os.chown(talk, STRANGER, CLUB)
    run("setfacl", "--set", "u::r,u:77:rw,g::-,o::-", talk)
    os.setxattr(talk, "user.xdg.tags", b"episode 12")
    os.link(talk, "backup.wav")
    os.utime(talk, ns=(LONG_AGO_NS, LONG_AGO_NS))

    (note,) = process(talk, talk, overwrite=True).splitlines()
    now = talk.stat()
    assert "hard links" in note and talk.read_bytes() != Path("backup.wav").read_bytes()
    assert (now.st_uid, now.st_gid, now.st_mtime_ns) == (STRANGER, CLUB, LONG_AGO_NS + 2 * 10**9)
    assert permissions(talk) == permissions("backup.wav") and b"group::---" in permissions(talk)
    assert os.getxattr(talk, "user.xdg.tags") == b"episode 12"


def test_a_folders_default_acl_lets_nobody_in(talk):
    talk.chmod(0o640)
    before = permissions(talk)
    run("setfacl", "--default", "--modify", "u:77:rw", ".")
    assert process(talk, talk, overwrite=True) == "" and permissions(talk) == before


def test_two_hard_links_in_a_folder_are_each_cleaned_once(command):
    process("talk.wav", "expected.wav")
    os.mkdir("in")
    os.link(shutil.copy("talk.wav", "in/a.wav"), "in/b.wav")
    assert "2 done, 0 failed" in command("in", "in", "--overwrite", "--jobs", 2)
    assert {path.read_bytes() for path in Path("in").iterdir()} == {
        Path("expected.wav").read_bytes()
    }


@pytest.mark.parametrize("acl", ["u::rw,g::r,o::r", "u::rw,u:77:rw,g::-,o::-"])
def test_an_owner_and_a_group_that_cannot_be_kept_are_named_if_nobody_gains(talk, acl):
    need_root()
    os.chown(talk, STRANGER, CLUB)
    run("setfacl", "--set", acl, talk)
    before = permissions(talk)
    said = without(["chown"], "talk.wav", "talk.wav", "--overwrite")
    assert f"its owner (id {STRANGER}), its group (id {CLUB})" in said
    assert permissions(talk) == before


@pytest.mark.parametrize("acl", ["u::rw,g::r,o::-", "u::rw,g::-,o::r", "u::rw,g::r,g:0:-,o::r"])
def test_a_group_that_would_gain_access_is_refused(talk, command, acl):
    need_root()
    os.chown(talk, -1, CLUB)
    run("setfacl", "--set", acl, talk)
    before = talk.read_bytes()
    said = without(["chown"], "talk.wav", "talk.wav", "--overwrite", status=1)
    assert "gain access" in said and talk.read_bytes() == before and os.listdir() == ["talk.wav"]
    command(*advised(said))


def test_an_acl_that_cannot_be_set_is_refused_and_another_attribute_only_named(talk, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    os.setxattr(talk, "user.rating", b"5")
    monkeypatch.setattr(os, "setxattr", unsupported)
    assert "its extended attribute user.rating" in process(talk, talk, overwrite=True)
    run("setfacl", "--set", "u::rw,u:77:rw,g::-,o::-", talk)
    assert_left_alone(talk, "access control list")


def test_another_output_that_is_replaced_gets_todays_date_and_no_wider_access():
    need_root()
    old = Path(shutil.copy("talk.wav", "old.wav"))
    os.chown(old, -1, CLUB)
    old.chmod(0o664)
    os.utime(old, ns=(LONG_AGO_NS, LONG_AGO_NS))
    said = without(["chown"], "talk.wav", "old.wav", "--overwrite")
    assert "old.wav: the new file" in said and "-rw-r--r--" in said
    assert old.stat().st_mode & 0o777 == 0o644
    assert old.stat().st_mtime >= os.path.getmtime("talk.wav")
