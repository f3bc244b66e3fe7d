"""What a desktop does to a stream that stays open all day."""

import os
import signal
import subprocess
import sys
import time

import pytest

from support.listening import Player, Tap, amplitude_near, delay_ms, sound_arrives
from support.programs import livederev, wait_until
from support.running import Running
from support.signals import noise, tone
from support.sound_server import RATE

pytestmark = pytest.mark.realtime

UNCHANGED = ("--strength", 0)


@pytest.fixture
def hiss(server):
    """The microphone hears noise at -20 dB."""
    with Player(server, "room", noise(90 * RATE)):
        yield


def ours(server):
    return [name for name in server.names("sources") + server.names("sinks") if "derev" in name]


@pytest.mark.unbroken
def test_after_a_stall_the_dropout_is_counted_and_the_delay_comes_back(server, hiss, stalls):
    with (
        Running(server, "virtual-mic", *UNCHANGED) as run,
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
    ):
        time.sleep(1)
        start, before = time.monotonic(), min(delay_ms(mic, out), 70)
        for _ in range(2):
            run.process.send_signal(signal.SIGSTOP)
            time.sleep(0.4)
            run.process.send_signal(signal.SIGCONT)
            time.sleep(2)
            after = min(delay_ms(mic, out, 0.4) for _ in range(2))
            print(f"delay {before:.0f} ms before, then {after:.0f}")
            room = stalls.delay_room_ms(start, time.monotonic())
            assert after == pytest.approx(before, abs=20 + room)
        assert run.stop() >= 2
    assert "no sound" not in run.log  # as it would say of a reopening


def test_an_unplugged_microphone_gives_a_notice_and_silence_until_it_returns(server, hiss):
    server.add_sink("next-door")
    server.add_microphone("webcam", "next-door")
    with (
        Player(server, "next-door", tone(700, 30, RATE)),
        Running(server, "virtual-mic", *UNCHANGED) as run,
        Tap(server, "livederev") as out,
    ):
        sound_arrives(out)
        server.unplug()
        unplugged = time.monotonic()
        run.says("the microphone mic is gone")
        assert out.silent(unplugged + 0.3, unplugged + 1.5)
        server.plug_in()
        sound_arrives(out)
        assert amplitude_near(700, out.next(1)) < 0.01  # not the webcam's tone
        run.says("sound is back")


def test_losing_its_own_sink_never_puts_the_voice_on_the_speakers(server, hiss):
    with Running(server, "virtual-mic", *UNCHANGED), Tap(server, "speaker.monitor") as speaker:
        server.pactl("unload-module", server.module("sink_name=livederev"))
        removed = time.monotonic()
        assert speaker.silent(removed + 0.3, removed + 2)
        assert len(ours(server)) == 3
        with Tap(server, "livederev") as out:
            sound_arrives(out)


def test_a_stream_that_is_moved_to_another_microphone_does_not_stay_there(server):
    server.add_sink("next-door")
    server.add_microphone("webcam", "next-door")
    with (
        Player(server, "next-door", tone(700, 30, RATE)),
        Running(server, "live", *UNCHANGED),
        Tap(server, "speaker.monitor") as out,
    ):
        time.sleep(0.5)
        stream = server.stream("source-outputs", "livederev.stream")
        subprocess.run(["pactl", "move-source-output", stream, "webcam"], env=server.env)
        moved = time.monotonic()
        assert out.silent(moved + 0.3, moved + 2)
        with Player(server, "room", noise(9 * RATE)):
            sound_arrives(out)


def test_being_made_the_default_source_causes_no_loop(server):
    with Running(server, "virtual-mic", *UNCHANGED), Tap(server, "livederev") as out:
        server.set_default("source", "livederev")
        time.sleep(0.3)  # PulseAudio moves the stream to the new default, and it is put back
        with Player(server, "room", noise(9 * RATE)):
            sound_arrives(out)
        stopped = time.monotonic()
        assert out.silent(stopped + 1, stopped + 1.5)  # a loop would go on ringing

        # Before the start: a second copy finds a virtual microphone as the default.
        with Running(server, "virtual-mic", "--name", "second") as second:
            second.says("cleaning mic.")
        server.add_microphone("webcam", "room")
        server.set_default("source", "livederev")
        refusal = livederev("virtual-mic", "--name", "third", env=server.env, status=1).stderr
        assert "--source" in refusal and "webcam" in refusal


def test_it_rebuilds_its_devices_when_the_server_is_restarted(server):
    with Running(server, "virtual-mic", *UNCHANGED) as run:
        server.stop()
        run.says("no sound for now")
        server.start()
        run.says("sound is back")
        with Player(server, "room", noise(9 * RATE)), Tap(server, "livederev") as out:
            sound_arrives(out)
        run.stop()
    assert ours(server) == []
    assert "mic" in server.names("sources")


def test_a_frozen_server_is_reported_and_ctrl_c_still_works(server):
    with Running(server, "virtual-mic") as run:
        time.sleep(0.5)
        with server.frozen():
            run.says("the sound server is not responding", 6)
        run.says("sound is back")
        with server.frozen():
            time.sleep(0.2)
            run.stop()
            assert "not responding" in livederev("live", env=server.env, status=1).stderr
    wait_until(lambda: not ours(server), 5, "the guard to tidy up")


def test_no_way_of_ending_leaves_a_device_or_removes_anothers(server):
    before = server.pactl("list", "short", "modules")
    for how in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL):
        with Running(server, "virtual-mic") as run:
            assert len(ours(server)) == 3
            if how == signal.SIGKILL:
                run.process.kill()
                wait_until(lambda: not ours(server), 3, "the guard to tidy up")
            else:
                run.stop(how)
        assert server.pactl("list", "short", "modules") == before


def test_a_second_copy_is_refused_but_the_remains_of_a_dead_one_are_not_in_the_way(server):
    with Running(server, "virtual-mic") as first:
        refusal = livederev("virtual-mic", env=server.env, status=1).stderr
        assert "already running" in refusal and "--name" in refusal
        assert len(ours(server)) == 3
        search = ["pgrep", "--parent", str(first.process.pid), "--full", "guard"]
        os.kill(int(subprocess.check_output(search)), signal.SIGKILL)
    livederev("virtual-mic", "--duration", 0.2, env=server.env)
    assert ours(server) == []
    server.add_microphone("taken", "room")
    refusal = livederev("virtual-mic", "--name", "taken", env=server.env, status=1).stderr
    assert "already named taken" in refusal


def test_a_name_with_spaces_and_quotes_stays_a_name(server):
    name = """Zoë's "big" mic\\' rate=8000 $(id)"""
    before = server.names("sources")
    with Running(server, "virtual-mic", "--name", name) as run:
        listing = server.pactl("list", "sources")
        run.stop()
    if server.kind == "pipewire":
        name = name.translate({ord("'"): 0x2019, ord('"'): 0x201D, ord("\\"): 0xFF3C})
    assert f"Description: {name}\n" in listing
    assert " 8000Hz" not in listing
    assert server.names("sources") == before


_FROM_PYTHON = """
import time
from livederev import Config, LivederevError, LiveStream
from livederev.processor import LiveDereverberator

with LiveStream("mic", "speak", config=Config(strength=0.5)) as stream:
    stream.wait(1)
    assert -25 < stream.status.input_db < -15, stream.status
    learned = stream.processor._path
    opened = stream._supervisor.streams
    opened.microphone.abort()
    stream.wait(2)
    assert stream._supervisor.streams is not opened and stream.processor._path is learned
    assert stream.status.trouble is None and stream.status.output_db > -30, stream.status
    LiveDereverberator.process = lambda *_: 1 / 0
    try:
        stream.wait(5)
    except LivederevError as error:
        print(error, repr(error.__cause__))
"""


def test_from_python_the_room_outlives_a_reopening_and_a_callback_error_is_raised(server, hiss):
    command = [sys.executable, "-c", _FROM_PYTHON]
    printed = subprocess.check_output(command, env=server.env, text=True, timeout=60)
    assert "the audio callback failed" in printed and "ZeroDivisionError(" in printed


def test_a_callback_error_ends_the_command_with_status_1(server):
    script = (
        "from livederev.processor import LiveDereverberator; from livederev.cli.main import main;"
        "LiveDereverberator.process = lambda *_: 1 / 0; main()"
    )
    command = [sys.executable, "-c", script, "virtual-mic"]
    result = subprocess.run(command, env=server.env, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "ZeroDivisionError" in result.stderr and "Traceback" not in result.stderr
    assert ours(server) == []
