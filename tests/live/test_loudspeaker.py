"""What can happen to the speaker whose echo is cancelled, and which ones are refused."""

import subprocess
import sys
import time

import pytest

from livederev import Config, LiveStream
from support.listening import Player, Tap, sound_arrives
from support.programs import livederev
from support.running import Running
from support.signals import noise
from support.sound_server import RATE

# At no strength nothing is cancelled, so what comes out shows all that went in.
CALL = ("virtual-mic", "--cancel-echo", "--strength", 0)
GOES_ON = "the voice goes on, but no echo is cancelled: "


@pytest.fixture
def hiss(server):
    with Player(server, "room", noise(60 * RATE)):
        yield


@pytest.mark.realtime
def test_the_voice_goes_on_while_a_named_speaker_is_unplugged(server, hiss):
    module = server.add_sink("television")
    with Running(server, *CALL, "--loudspeaker", "tele") as run, Tap(server, "livederev") as call:
        server.set_default("sink", "speaker")
        server.pactl("unload-module", module)
        run.says(f"{GOES_ON}television is gone")
        sound_arrives(call)
        server.add_sink("television")
        run.says("cancelling the echo of television.", times=2)
        run.stop()
    assert "no sound" not in run.log and "echo of speaker" not in run.log


@pytest.mark.realtime
@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_the_voice_goes_on_while_the_speaker_is_suspended(server, hiss):
    """On PipeWire 0.3.65 a null sink that is suspended while it plays stays silent for good."""
    with Running(server, *CALL) as run, Tap(server, "livederev") as call:
        server.pactl("suspend-sink", "speaker", 1)
        run.says(f"{GOES_ON}speaker is idle or suspended")
        sound_arrives(call)
        server.pactl("suspend-sink", "speaker", 0)
        run.says("cancelling the echo of speaker.", times=2)
    assert "no sound" not in run.log


@pytest.mark.realtime
def test_a_muted_recording_of_the_speaker_is_reported(server):
    with Running(server, *CALL) as run:
        stream = server.stream("source-outputs", "livederev.loudspeaker")
        server.pactl("set-source-output-mute", stream, 1)
        run.says(f"{GOES_ON}the recording of speaker is muted")
        server.pactl("set-source-output-mute", stream, 0)
        run.says("cancelling the echo of speaker.", times=2)


@pytest.mark.realtime
def test_it_hears_the_speaker_again_after_the_server_restarts(server):
    with Running(server, *CALL) as run:
        server.stop()
        run.says("no sound for now")
        server.start()
        run.says("sound is back", 10)
        run.says("echo: none heard", 10)
        assert server.stream("source-outputs", "livederev.loudspeaker")
        run.stop()


@pytest.mark.realtime
def test_not_a_sample_of_the_last_speakers_sound_reaches_the_call_when_it_is_unplugged(server):
    server.keep_only_a_silent_microphone("quiet")
    with (
        Running(server, *CALL, "--source", "quiet") as run,
        Tap(server, "livederev") as call,
        Player(server, None, noise(30 * RATE)),
    ):
        start = time.monotonic()
        with Tap(server, "speaker.monitor") as speaker:
            sound_arrives(speaker)
        server.pactl("unload-module", server.module("sink_name=speaker"))
        run.says(f"{GOES_ON}there is no speaker")
        server.add_sink("headphones")
        run.says("cancelling the echo of headphones.")
        with Tap(server, "headphones.monitor") as headphones:
            sound_arrives(headphones)
        assert call.silent(start, time.monotonic() + 0.3)
        run.stop()
    assert "no sound" not in run.log
    assert server.names("sinks") == ["headphones"]


@pytest.mark.realtime
def test_nor_does_one_when_the_last_microphone_is_unplugged(server):
    """A server may then give its stream another source, and a monitor is one."""
    module = server.keep_only_a_silent_microphone("quiet")
    with (
        Player(server, None, noise(30 * RATE)),
        Running(server, *CALL, "--source", "quiet") as run,
        Tap(server, "livederev") as call,
    ):
        start = time.monotonic()
        time.sleep(1)
        server.set_default("source", "quiet")
        server.pactl("unload-module", module)
        run.says("the microphone quiet is gone")
        assert call.silent(start, time.monotonic() + 0.5)


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("live", "--loudspeaker", "speaker.monitor"), "carries livederev's own output"),
        (("live", "--loudspeaker", "repeater"), "carries livederev's own output"),
        (("live", "--loudspeaker", "mic"), "the voice itself would be cancelled"),
        (("virtual-mic", "--loudspeaker", "room"), "the voice itself would be cancelled"),
        (("virtual-mic", "--loudspeaker", "wireless"), "none of the speakers. Give --loudspeaker"),
    ],
)
def test_a_loudspeaker_that_cannot_be_one_is_refused(server, arguments, words):
    server.add_microphone("repeater", "speaker")
    assert words in livederev(*arguments, "--duration", 1, env=server.env, status=1).stderr
    assert not any("livederev" in name for name in server.names("sinks"))


def test_live_refuses_to_cancel_echo_with_no_loudspeaker_and_the_reverse():
    assert "Give --loudspeaker" in livederev("live", "--cancel-echo", status=2).stderr
    with pytest.raises(ValueError, match=r"needs to hear.*\(loudspeaker\)"):
        LiveStream(config=Config(cancel_echo=True))
    with pytest.raises(ValueError, match=r"Config\(cancel_echo=True\)"):
        LiveStream(config=Config(), loudspeaker="monitor")


def test_the_loudspeakers_first_sound_leaves_the_callback_nothing_to_compile_or_load():
    script = """
import sys
import numpy as np
from livederev import Config
from livederev.processor import LiveDereverberator
from livederev.engine import choice
fx = LiveDereverberator(48000, 1, Config(cancel_echo=True))
del choice.function  # which is what loads or compiles
for played in np.ones((1000, 2), "f4"), np.ones((0, 1), "f4"), *[None] * 20:
    fx.process(np.ones((768, 1), "f4"), played)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
