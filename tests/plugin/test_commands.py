"""Building, installing and removing, and what PipeWire makes of it at the next login."""

import time
from pathlib import Path

import pytest

from support.listening import Tap
from support.plugin import log_in_again
from support.programs import livederev, wait_until
from support.running import Running

only_pipewire = pytest.mark.parametrize("server", ["pipewire"], indirect=True)


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_on_pulseaudio_it_points_to_virtual_mic(server, tmp_path):
    env = server.env | {"HOME": str(tmp_path)}
    assert "virtual-mic" in livederev("plugin", "install", "--microphone", env=env, status=1).stderr
    assert tree(tmp_path) == []


def state_of(server, source):
    lines = server.pactl("list", "short", "sources").splitlines()
    return next(line.split("\t")[-1] for line in lines if line.split("\t")[1] == source)


@only_pipewire
def test_a_lasting_microphone_from_install_to_remove(server, tmp_path):
    home = tmp_path / """Zoë's "home" \\ #1"""
    (home / ".lv2/other.lv2").mkdir(parents=True)
    env = server.env | {"HOME": str(home), "XDG_CONFIG_HOME": str(server.folder)}
    before, daemons = tree(home), list(server.daemons)
    report = livederev("plugin", "install", "--microphone", env=env).stderr
    assert "2 of 4" in report and "systemctl --user restart" in report
    assert "livederev" not in server.names("sources") and all(d.poll() is None for d in daemons)

    log_in_again(server)
    server.set_default("source", "livederev")
    time.sleep(1)
    assert state_of(server, "mic") != "RUNNING"
    with Tap(server, "livederev"):
        wait_until(lambda: state_of(server, "mic") == "RUNNING", what="the microphone to open")
        ours = server.pactl("list", "source-outputs").split("put #")
        (source,) = [
            text.split("Source: ")[1].split()[0] for text in ours if "livederev.input" in text
        ]
        assert f"{source}\tmic\t" in server.pactl("list", "short", "sources")
    wait_until(lambda: state_of(server, "mic") != "RUNNING", what="the microphone to close")

    assert "--name" in livederev("virtual-mic", env=env, status=1).stderr
    with Running(server, "virtual-mic", "--name", "second") as run:
        assert "cleaning mic" in run.log  # and not what is clean already
        run.stop()
    assert "livederev" in server.names("sources")

    for spoil in (lambda path: path.write_text("outdated"), Path.unlink):
        spoil(home / ".ladspa/livederev.so")
        log_in_again(server)  # which waits for PipeWire to work
        assert "livederev" not in server.names("sources")

    livederev("plugin", "remove", env=env)
    assert tree(home) == before and not (server.folder / "pipewire").exists()
    assert "not installed" in livederev("plugin", "remove", env=env).stderr


@only_pipewire
def test_a_file_of_the_same_name_that_is_not_ours_is_left_alone(server, tmp_path):
    theirs = tmp_path / "pipewire/pipewire.conf.d/60-livederev.conf"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("# mine\n")
    env = server.env | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    assert "not ours" in livederev("plugin", "install", "--microphone", env=env, status=1).stderr
    livederev("plugin", "remove", env=env)
    assert theirs.read_text() == "# mine\n"
