"""Listing and choosing devices, and doing without them."""

import os
import re
import subprocess
import sys
import threading
import types

import numpy as np
import pytest

from livederev import LivederevError
from livederev.live import portaudio
from livederev.live.flow.tap import Tap
from livederev.live.routes import virtual_mic
from livederev.live.routes.devices import Device, choose
from support.programs import LIVEDEREV, livederev
from support.running import Running

MICROPHONES = [
    Device(None, "out.monitor", "Monitor of Speakers", 48000, 2, False),
    Device(1, "usb-1", "USB Headset", 48000, 1, False),
    Device(2, "usb-2", "USB Headset Pro", 44100, 2, True),
    Device(3, "cam", "Caméra", 16000, 1, False),
]


@pytest.mark.parametrize(
    ("wanted", "name"),
    [(None, "usb-2"), (3, "cam"), ("1", "usb-1"), ("CAMÉ", "cam"), ("usb headset", "usb-1")],
)
def test_a_device_is_chosen_by_number_or_part_of_its_name(wanted, name):
    assert choose(MICROPHONES, wanted, "microphone", "--source").name == name


@pytest.mark.parametrize(
    ("wanted", "words"),
    [("usb", r"several.*1: USB Headset.*2: USB Headset Pro \(usb-2\)$"), ("9", "none.*3: Caméra")],
)
def test_an_unknown_or_ambiguous_device_gets_the_candidates(wanted, words):
    with pytest.raises(LivederevError, match=words):
        choose(MICROPHONES, wanted, "microphone", "--source")


@pytest.mark.realtime
def test_the_servers_own_devices_are_listed(server):
    listing = livederev("devices", env=server.env).stdout.decode()
    microphones, speakers, monitors = re.split("Speakers:|What the speakers play", listing)
    assert "speaker.monitor" in monitors
    assert "1  mic" in microphones and "monitor" not in microphones
    assert "speaker  [1 ch, 48000 Hz, default]" in speakers and "room" in speakers
    loop = livederev("live", "--input-device", "speaker.monitor", env=server.env, status=1)
    assert "feed back" in loop.stderr


@pytest.mark.realtime
def test_without_pactl_portaudios_own_devices_are_used(server):
    env = server.env | {"PATH": ""}
    assert b"pulse" in livederev("devices", env=env).stdout
    assert (
        "ran 0.5 s"
        in livederev("live", "--input-device", "pulse", "--duration", 0.5, env=env).stderr
    )
    assert "pulseaudio-utils" in livederev("virtual-mic", env=env, status=1).stderr


@pytest.mark.realtime
@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_without_pactl_a_device_that_went_is_found_in_portaudios_new_list(server):
    with Running(server, "live", command=["env", "PATH=", *LIVEDEREV]) as run:
        server.stop()
        run.says("is gone")
        server.start()
        run.says("sound is back")
        run.stop()


def test_a_stream_that_never_closes_is_left_behind(monkeypatch):
    # A stand-in for the deadlock in libpulse, which a dying server causes only now and then.
    freed, abandoned = threading.Event(), []
    monkeypatch.setattr(portaudio, "abandon", lambda: abandoned.append(True))
    stuck = types.SimpleNamespace(abort=lambda **_: freed.wait(30), close=lambda **_: None)
    portaudio.close(stuck)
    freed.set()
    assert abandoned


@pytest.mark.parametrize("command", ["live", "virtual-mic", "devices", "demo"])
def test_without_portaudio_the_package_to_install_is_named(command, tmp_path):
    script = """
import ctypes.util
find = ctypes.util.find_library
ctypes.util.find_library = lambda name: None if "portaudio" in name.lower() else find(name)
from livederev.cli.main import main
main()
"""
    env = os.environ | {"PULSE_SERVER": f"unix:{tmp_path}/none"}
    arguments = [sys.executable, "-c", script, command]
    result = subprocess.run(arguments, env=env, cwd=tmp_path, capture_output=True, text=True)
    needs_it = command != "demo"
    assert (result.returncode, "libportaudio2" in result.stderr) == (int(needs_it), needs_it)


@pytest.mark.parametrize(("platform", "cable"), [("darwin", "BlackHole"), ("win32", "VB-Cable")])
def test_elsewhere_virtual_mic_explains_the_way(monkeypatch, platform, cable):
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(LivederevError, match=f"{cable}.*live --output-device"):
        virtual_mic.VirtualMicRoute(None, "livederev", virtual_mic.Request(), print)


def test_the_tap_keeps_order_around_its_ring_and_counts_what_does_not_fit():
    tap, blocks = Tap(10, 1), np.arange(28, dtype=np.float32).reshape(4, 7, 1)
    for block in blocks:
        tap.write(block)
        tap.write(block)
        assert np.array_equal(tap.read(), block)
    assert tap.lost_frames == 28
