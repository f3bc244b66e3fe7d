"""What only those systems do, imitated from their documentation."""

import errno
import os
import sys
import types

import pytest

from livederev import LivederevError
from livederev.cli import keys
from livederev.files.pipes import writing_to
from livederev.plugin import places
from livederev.plugin.systems import SYSTEMS

WINDOWS = SYSTEMS["windows-x86_64"]
LIBRARY = f"livederev.vst3/Contents/{WINDOWS.binary}"


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Zoë's"))
    monkeypatch.setenv("COMMONPROGRAMFILES", str(tmp_path / "Common"))
    monkeypatch.setattr(sys, "platform", "win32")
    (tmp_path / "Common").mkdir()


def deny(*_):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_without_an_administrator_the_plugin_is_the_users_and_the_copy_command_is_given(
    windows, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.touch", deny)
        assert places.install(WINDOWS, {LIBRARY: b"old"}, None) == [
            tmp_path / "Zoë's/Programs/Common/VST3"
        ]
    (advice,) = places.copying_advice(WINDOWS)
    assert advice.endswith(
        f"robocopy '{tmp_path}/Zoë''s/Programs/Common/VST3/livederev.vst3' "
        f"'{tmp_path}/Common/VST3/livederev.vst3' /E"
    )

    places.install(WINDOWS, {LIBRARY: b"new"}, None)  # as administrator
    assert [*tmp_path.rglob("x86_64-win/*")] == [tmp_path / "Common/VST3" / LIBRARY]
    assert not places.copying_advice(WINDOWS)
    monkeypatch.setattr("pathlib.Path.touch", deny)
    with pytest.raises(LivederevError, match="as administrator"):
        places.remove(WINDOWS)


def test_a_library_that_an_editor_has_loaded_is_left_whole(windows, monkeypatch, tmp_path):
    places.install(WINDOWS, {LIBRARY: b"old"}, None)
    monkeypatch.setattr(os, "replace", deny)
    with pytest.raises(LivederevError, match=r"in use\. Close your editor"):
        places.install(WINDOWS, {LIBRARY: b"new"}, None)
    assert [path.read_bytes() for path in tmp_path.rglob("x86_64-win/*")] == [b"old"]


def test_einval_is_a_closed_pipe_on_windows_but_not_for_a_file(windows, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "file").touch()
    for name, kind in ("pipe", BrokenPipeError), ("file", OSError):
        with pytest.raises(OSError) as raised, writing_to(tmp_path / name):
            raise OSError(errno.EINVAL, "Invalid argument")
        assert raised.type is kind


@pytest.mark.parametrize(
    ("codes", "read"),
    [
        (b"\xe0H\xe0M\xe0P\xe0K", "++--"),
        (b"\0H", "+"),  # on the number pad
        (b"\xe0Q", ""),  # Page Down
        (b"b\xe0Pq", "b-q"),
    ],
)
def test_windows_keys_of_two_codes(windows, monkeypatch, codes, read):
    waiting = [bytes([code]) for code in codes]
    console = types.SimpleNamespace(kbhit=lambda: bool(waiting), getch=lambda: waiting.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr(os, "isatty", lambda _: True)
    with keys.keyboard() as pressed:
        assert (pressed(), pressed()) == (read, "")
