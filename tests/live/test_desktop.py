"""What mixers, defaults and filters do to the sound's way through a server."""

import shutil
import subprocess
import sys
import time

import pytest

from support.listening import Player, Tap, sound_arrives
from support.programs import livederev, wait_until
from support.running import Running
from support.signals import noise
from support.sound_server import RATE

pytestmark = pytest.mark.realtime

UNCHANGED = ("--strength", 0)
only_pipewire = pytest.mark.parametrize("server", ["pipewire"], indirect=True)


def test_a_mute_is_reported_and_never_carries_over_into_a_later_call(server):
    if server.kind == "pulseaudio":
        server.pactl("load-module", "module-stream-restore")
    with Player(server, "room", noise(40 * RATE)):
        for command in ("live", "virtual-mic"):
            with Running(server, command) as run:
                time.sleep(1.2)
                server.pactl("set-sink-input-mute", server.stream("sink-inputs", "livederev."), 1)
                recording = server.stream("source-outputs", "livederev.stream")
                server.pactl("set-source-output-volume", recording, 0)
                run.says("playback stream is muted")
                run.says("recording stream is muted")
                run.stop()
            with Running(server, "virtual-mic", *UNCHANGED) as run, Tap(server, "livederev") as out:
                time.sleep(0.5)
                sound_arrives(out)
                assert "muted" not in run.log
                run.stop()


def test_a_muted_microphone_is_reported_and_stays_muted(server):
    server.pactl("set-source-mute", "mic", 1)
    with Running(server, "virtual-mic") as run:
        run.says("the microphone mic is muted")
        server.pactl("set-source-mute", "livederev", 1)
        run.says("the microphone livederev is muted")
        assert {server.pactl("get-source-mute", name) for name in ("mic", "livederev")} == {
            "Mute: yes"
        }


def test_made_the_default_speaker_the_feed_hands_the_desktops_sound_back(server):
    with (
        Running(server, "virtual-mic", *UNCHANGED) as run,
        Tap(server, "livederev") as call,
        Tap(server, "speaker.monitor") as speaker,
    ):
        with Player(server, None, noise(20 * RATE)):
            sound_arrives(speaker)
            for _ in range(3):  # PipeWire now and then drops the request
                server.pactl("set-default-sink", "livederev.feed")
                changed = time.monotonic()
                assert call.silent(changed + 0.5, changed + 1.5)
                if "would have gone" in run.log:
                    break
            run.says("would have gone into the call, so speaker is the default again")
            sound_arrives(speaker)
        with Player(server, "room", noise(9 * RATE)):
            sound_arrives(call)
            now = time.monotonic()
            assert speaker.silent(now + 0.6, now + 1)


def test_with_the_last_speaker_unplugged_the_desktops_sound_stays_out_of_the_call(server):
    server.keep_only_a_silent_microphone("quiet")
    with (
        Running(server, "virtual-mic", "--source", "quiet") as run,
        Tap(server, "livederev") as call,
        Player(server, None, noise(20 * RATE)),
    ):
        time.sleep(0.5)
        server.pactl("unload-module", server.module("sink_name=speaker"))
        unplugged = time.monotonic()
        assert call.silent(unplugged + 0.5, unplugged + 1.5)
        run.says("would have gone into the call")
        server.add_sink("headphones")
        with Tap(server, "headphones.monitor") as headphones:
            sound_arrives(headphones)
        wait_until(lambda: set(server.names("sinks")) == {"headphones", "livederev.feed"}, 3)
        run.stop()


@only_pipewire
@pytest.mark.parametrize(
    ("properties", "master", "accepted"),
    [
        ("filter.smart=true", "speaker", True),
        ("filter.smart=true", "room", False),
        ("a=b", "speaker", False),
    ],
)
def test_a_smart_filter_may_come_between_if_it_leads_to_the_speaker(
    server, properties, master, accepted
):
    options = ("sink_name=equaliser", f"master={master}", f"sink_properties={properties}")
    server.pactl("load-module", "module-remap-sink", *options)
    # WirePlumber 0.5 sends the stream there by itself. Here the stream is made to ask for it.
    script = """
import os, sounddevice
from livederev.cli.main import main
opening = sounddevice.RawOutputStream
sounddevice.RawOutputStream = lambda **o: os.putenv("PULSE_SINK", "equaliser") or opening(**o)
main()
"""
    command = [sys.executable, "-c", script, "live", "--duration", "1.5"]
    result = subprocess.run(command, env=server.env, capture_output=True, text=True, timeout=60)
    assert (result.returncode, "moved the stream" in result.stderr) == (1 - accepted, not accepted)


@only_pipewire
def test_a_server_that_links_the_raw_microphone_to_the_call_is_refused(server, tmp_path):
    # To PipeWire before 0.3.64 a monitor's name meant nothing, and it took the default instead.
    old_pactl = tmp_path / "pactl"
    old_pactl.write_text(f"""#!/bin/sh
        for word; do
            shift
            case $word in master=*.monitor) word=master=nothing ;; esac
            set -- "$@" "$word"
        done
        exec {shutil.which("pactl")} "$@"
    """)
    old_pactl.chmod(0o755)
    env = server.env | {"PATH": f"{tmp_path}:{server.env['PATH']}"}
    assert "0.3.64 or later" in livederev("virtual-mic", "--duration", 1, env=env, status=1).stderr
    assert not any("livederev" in name for name in server.names("sources"))


def test_a_link_that_is_moved_to_the_raw_microphone_is_made_again(server):
    with Running(server, "virtual-mic") as run:
        time.sleep(0.5)
        module = server.module("source_name=livederev")
        link = server.stream("source-outputs", f"Owner Module: {module}\n")
        server.move_recording(link, "mic")
        run.says("is being made again")
        run.says("sound is back")
