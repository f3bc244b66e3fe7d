"""Building, installing and removing, and what PipeWire makes of it at the next login."""

import shutil
import time
from pathlib import Path

import pytest

from livederev.cli import lasting_microphone
from livederev.errors import LivederevError
from livederev.plugin.systems import SYSTEMS
from support.listening import Player, Tap
from support.plugin import feeders, is_running, log_in_again, noisy_speech
from support.programs import livederev, wait_until
from support.running import Running
from support.signals import noise
from support.sound_server import RATE

only_pipewire = pytest.mark.parametrize("server", ["pipewire"], indirect=True)


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_on_pulseaudio_it_points_to_virtual_mic(server, tmp_path):
    env = server.env | {"HOME": str(tmp_path)}
    assert "virtual-mic" in livederev("plugin", "install", "--microphone", env=env, status=1).stderr
    assert tree(tmp_path) == []


@only_pipewire
def test_a_lasting_microphone_from_install_to_remove(server, tmp_path):
    home = tmp_path / """Zoë's "home" \\ #1"""
    (home / ".lv2/other.lv2").mkdir(parents=True)
    env = server.env | {"HOME": str(home), "XDG_CONFIG_HOME": str(server.folder)}
    before, daemons = tree(home), list(server.daemons)
    report = livederev("plugin", "install", "--microphone", env=env).stderr
    assert "compiling" not in report and "systemctl --user restart" in report
    assert "livederev" not in server.names("sources") and all(d.poll() is None for d in daemons)

    log_in_again(server)
    server.set_default("source", "livederev")
    time.sleep(1)
    assert not is_running(server, "mic")
    with Tap(server, "livederev"):
        wait_until(lambda: is_running(server, "mic"), what="the microphone to open")
        ours = server.pactl("list", "source-outputs").split("put #")
        (source,) = [
            text.split("Source: ")[1].split()[0] for text in ours if "livederev.input" in text
        ]
        assert f"{source}\tmic\t" in server.pactl("list", "short", "sources")
    wait_until(lambda: not is_running(server, "mic"), what="the microphone to close")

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
@pytest.mark.parametrize("name", ["60-livederev.conf", "60-livederev.lua"])
def test_a_file_of_the_same_name_that_is_not_ours_is_left_alone(server, tmp_path, name):
    theirs = tmp_path / "pipewire/pipewire.conf.d" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("# mine\n")
    env = server.env | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    assert "not ours" in livederev("plugin", "install", "--microphone", env=env, status=1).stderr
    livederev("plugin", "remove", env=env)
    assert theirs.read_text() == "# mine\n"


@only_pipewire
def test_one_that_cancels_a_named_speakers_echo_from_install_to_remove(server, tmp_path):
    speaker = "télé{1}#2"
    env = server.env | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(server.folder)}
    settings = server.folder / "pipewire/pipewire.conf.d"
    server.add_sink(speaker)
    listed = livederev("devices", env=env).stdout
    options = ("--microphone", "--loudspeaker", "télé")
    assert f"echo of {speaker}." in livederev("plugin", "install", *options, env=env).stderr
    livederev("plugin", "install", env=env)  # as after an upgrade

    log_in_again(server)
    with Tap(server, "livederev"):
        server.add_sink(speaker)
        wait_until(lambda: speaker in feeders(server, "livederev.canceller"), what="the speaker")
        assert feeders(server, "livederev.canceller") == {speaker, "livederev.voice"}
        assert livederev("devices", env=env).stdout == listed
    with Running(server, "virtual-mic", "--name", "second", "--cancel-echo") as run:
        run.says("cancelling the echo of speaker.")
        assert "cleaning mic" in run.log
        run.stop()

    livederev("plugin", "install", "--microphone", env=env)
    assert tree(settings) == ["60-livederev.conf"]
    livederev("plugin", "install", "--microphone", "--cancel-echo", env=env)
    assert len(tree(settings)) == 2
    livederev("plugin", "remove", env=env)
    assert tree(tmp_path) == [] and not settings.parent.exists()


@only_pipewire
def test_a_deep_one_that_cancels_echo_and_pipewire_without_its_weights(server):
    env = server.env | dict.fromkeys(("HOME", "XDG_CONFIG_HOME"), str(server.folder))
    livederev("plugin", "install", "--deep", "--microphone", "--cancel-echo", env=env)
    log_in_again(server)
    with Player(server, "room", noisy_speech(10, RATE)), Tap(server, "livederev") as out:
        wait_until(lambda: "speaker" in feeders(server, "livederev.canceller"), what="the speaker")
        start = time.monotonic()
        wait_until(lambda: not out.silent(start, time.monotonic()), what="the voice")

    (server.folder / ".ladspa/livederev.weights").write_bytes(b"damaged")
    log_in_again(server)  # which waits for PipeWire to work
    assert "livederev" not in server.names("sources")
    livederev("plugin", "remove", env=env)
    assert not list(server.folder.rglob("*livederev*"))


@only_pipewire
def test_what_cannot_work_is_refused_before_anything_is_written(server, tmp_path):
    home, programs = tmp_path / "home", tmp_path / "bin"
    home.mkdir()
    env = server.env | {"HOME": str(home), "XDG_CONFIG_HOME": str(home)}

    def refusal(*options, status=1):
        return livederev("plugin", "install", *options, env=env, status=status).stderr

    assert "--cancel-echo is the lasting microphone's" in refusal("--cancel-echo", status=2)
    assert "--input-channel is the lasting" in refusal("--input-channel", 1, status=2)
    assert "has no input 2. Choose" in refusal("--microphone", "--input-channel", 2)
    assert "one of these: 1: speaker" in refusal("--microphone", "--loudspeaker", "radio")
    assert "no voice left" in refusal("--microphone", "--loudspeaker", "room.monitor")
    programs.mkdir()
    (programs / "pactl").symlink_to(shutil.which("pactl"))
    env["PATH"] = str(programs)
    assert "Install WirePlumber" in refusal("--microphone", "--cancel-echo")
    assert tree(home) == []


@pytest.mark.parametrize("system", ["windows-x86_64", "macos-arm64"])
def test_other_systems_have_no_lasting_microphone(system):
    with pytest.raises(LivederevError, match="only Linux"):
        lasting_microphone.plan(SYSTEMS[system], None, None, False, None)


@only_pipewire
def test_it_warns_of_a_default_microphone_that_is_a_monitor(server, tmp_path):
    env = server.env | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    server.pactl("set-default-source", "speaker.monitor")
    wait_until(lambda: server.pactl("get-default-source") == "speaker.monitor")
    assert "speaker's monitor" in livederev("plugin", "install", "--microphone", env=env).stderr


@only_pipewire
def test_a_pipewire_that_refuses_ladspa_by_path_gets_lv2(server, tmp_path):
    """pactl is made to report such a version, and this PipeWire then loads what was written."""
    pactl = tmp_path / "pactl"
    version = "s/on PipeWire [0-9.]*/on PipeWire 1.6.4/"
    pactl.write_text(f'#!/bin/sh\n{shutil.which("pactl")} "$@" | sed "{version}"\n')
    pactl.chmod(0o755)
    env = server.env | dict.fromkeys(("HOME", "XDG_CONFIG_HOME"), str(server.folder))
    env |= {"PATH": f"{tmp_path}:{env['PATH']}", "SPA_PLUGIN_DIR": str(tmp_path)}
    command = ("plugin", "install", "--microphone", "--cancel-echo")
    assert "LV2 loader is missing" in livederev(*command, env=env, status=1).stderr

    (tmp_path / "filter-graph").mkdir()
    (tmp_path / "filter-graph/libspa-filter-graph-plugin-lv2.so").touch()
    livederev(*command, env=env)
    shutil.rmtree(server.folder / ".ladspa")
    log_in_again(server)
    with Player(server, "room", noise(20 * RATE)), Tap(server, "livederev") as out:
        start = time.monotonic()
        wait_until(lambda: not out.silent(start, time.monotonic()), what="the voice")
