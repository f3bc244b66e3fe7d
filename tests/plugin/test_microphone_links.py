"""What the lasting microphone listens to, as devices and recordings come and go."""

import re
import subprocess
import time

import numpy as np
import pytest
import soundfile

from livederev.plugin import ports
from livederev.plugin.microphone import Channel, Echo
from support.listening import Player, Tap, sound_arrives, usual_amplitudes
from support.plugin import (
    built,
    feeders,
    force,
    is_running,
    links,
    pipewire,
    with_lasting_microphone,
)
from support.programs import wait_until
from support.signals import noise
from support.sound_server import RATE

pytestmark = [pytest.mark.realtime, pytest.mark.parametrize("server", ["pipewire"], indirect=True)]

CANCELLER, VOICE = "livederev.canceller", "livederev.voice"
with_and_without_echo = pytest.mark.parametrize("echo", [None, Echo()], ids=["plain", "echo"])


def untouched(server, echo, **choices):
    """A lasting microphone at strength 0, so that noise and tones tell where sound comes from."""

    def edit(text):
        return text.replace('"depth"', '"strength": 0, "depth"')

    library = built() / ports.for_microphone(echo is not None, deep=False).library
    with_lasting_microphone(server, library, edit, echo=echo, **choices)


def listens_to(server, *speakers):
    wanted = {VOICE, *speakers}
    wait_until(lambda: feeders(server, CANCELLER) == wanted, what=f"links from {wanted}")


def remove_sink(server, name):
    server.pactl("unload-module", server.module(f"sink_name={name}"))


def test_it_holds_no_device_open_while_nothing_records_even_if_something_plays(server):
    untouched(server, Echo())
    assert server.names("sinks") == ["speaker", "room"]
    assert set(server.names("sources")) == {"livederev", "mic", "speaker.monitor", "room.monitor"}
    listens_to(server)
    assert not is_running(server, "mic") and not is_running(server, "speaker")
    with Player(server, "speaker", noise(60 * RATE)):
        wait_until(lambda: is_running(server, "speaker"), what="the speaker to play")
        time.sleep(0.5)
        assert not is_running(server, "mic")
        with Tap(server, "livederev") as out:
            listens_to(server, "speaker")
            assert is_running(server, "mic")
            assert not out.next(0.5).any()  # what is played is only listened to
        wait_until(lambda: not is_running(server, "mic"), what="the microphone to close")
    wait_until(lambda: not is_running(server, "speaker"), what="the speaker to close")


def test_it_follows_the_default_speaker_and_stalls_neither_voice_nor_playback(server):
    untouched(server, Echo())
    server.add_sink("radio", properties="priority.session=1500")
    server.set_default("sink", "radio")
    with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev") as out:
        listens_to(server, "radio")
        # This one gives the clock, and takes it away when it goes.
        server.add_sink("television", "front-left,front-right", "priority.driver=3000")
        server.set_default("sink", "television")
        listens_to(server, "television")
        wait_until(lambda: links(server).count(("television", CANCELLER)) == 2, what="both sides")
        sound_arrives(out)
        with Player(server, None, noise(60 * RATE)), Tap(server, "radio.monitor") as radio:
            remove_sink(server, "television")
            listens_to(server, "radio")
            sound_arrives(radio)
            sound_arrives(out)


@pytest.mark.parametrize(
    ("channel_map", "left", "right"),
    [
        ("mono", "MONO", "MONO"),
        ("aux0,aux1,aux2", "AUX0 AUX2", "AUX1"),
        (
            "front-left,front-right,lfe,rear-left,rear-right,rear-center,front-right-of-center",
            "FL LFE RL RC",
            "FR LFE RR RC FRC",
        ),
    ],
    ids=["mono", "interface", "surround"],
)
def test_each_channel_of_a_speaker_goes_to_its_side(server, channel_map, left, right):
    def linked_to(side):
        listed = pipewire(server, "pw-link", "--input", "--links", "", f"{CANCELLER}:input_{side}")
        return set(re.findall(r"television:monitor_(\w+)", listed))

    untouched(server, Echo("television"))
    server.add_sink("television", channel_map)
    wanted = [set(left.split()), set(right.split())]
    with Tap(server, "livederev"):
        wait_until(lambda: [linked_to("AUX1"), linked_to("AUX2")] == wanted, what="those links")


def test_a_default_speaker_that_feeds_the_microphone_is_not_listened_to(server):
    untouched(server, Echo())
    with Tap(server, "livederev"):
        listens_to(server, "speaker")
        remove_sink(server, "speaker")
        wait_until(lambda: server.pactl("get-default-sink") == "room", what="the last sink")
        with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev") as out:
            sound_arrives(out)
            listens_to(server)


def test_the_voice_goes_on_with_no_speaker_at_all(server, tmp_path):
    untouched(server, Echo(), source="socket")
    server.keep_only_a_silent_microphone("socket")
    remove_sink(server, "speaker")
    soundfile.write(voice := tmp_path / "voice.wav", noise(60 * RATE), RATE)
    with subprocess.Popen(["pw-play", "--target=0", voice], env=server.env) as player:
        try:
            wait_until(lambda: "pw-play:" in pipewire(server, "pw-link", "--output"))
            for side in ("FL", "FR"):
                pipewire(server, "pw-link", "pw-play:output_MONO", f"socket:input_{side}")
            with Tap(server, "livederev") as out:
                for _ in range(2):
                    sound_arrives(out)
                    server.add_sink("television")
                    listens_to(server, "television")
                    remove_sink(server, "television")
                sound_arrives(out)
        finally:
            player.kill()


def test_a_link_that_someone_cuts_is_made_again(server):
    untouched(server, Echo())
    listens_to(server)
    pipewire(server, "pw-link", "--disconnect", f"{VOICE}:output_MONO", f"{CANCELLER}:input_AUX0")
    with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev") as out:
        sound_arrives(out)


def test_no_other_speaker_stands_in_for_a_named_one(server):
    untouched(server, Echo("television"))
    with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev") as out:
        for _ in range(2):
            listens_to(server)
            sound_arrives(out)
            server.add_sink("television")
            listens_to(server, "television")
            remove_sink(server, "television")


def test_hearing_ones_own_voice_on_the_speaker_stops_no_sound(server):
    untouched(server, Echo())
    with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev"):
        listens_to(server, "speaker")
        ring = server.pactl("load-module", "module-loopback", "source=livederev", "sink=speaker")
        listens_to(server)
        with Tap(server, "speaker.monitor") as speaker:
            sound_arrives(speaker)
        server.pactl("unload-module", ring)
        listens_to(server, "speaker")


@with_and_without_echo
def test_with_the_only_microphone_unplugged_it_is_silent_and_not_the_speaker(server, echo):
    untouched(server, echo)
    server.add_sink("card", properties="priority.session=1009")
    with Player(server, "card", noise(60 * RATE)), Tap(server, "livederev") as out:
        server.unplug()
        time.sleep(1)
        assert not feeders(server, "livederev.input")
        now = time.monotonic()
        assert out.silent(now, now + 0.5)
        server.plug_in()
        with Player(server, "room", noise(60 * RATE)):
            sound_arrives(out)


@pytest.mark.parametrize(
    ("channel_map", "number", "echo"),
    [
        ("front-left,front-right,rear-left,rear-right", 3, None),
        ("aux0,aux1,aux2,aux3", 3, Echo()),
        ("front-left,front-right", 2, Echo()),
    ],
)
def test_it_takes_one_input_of_an_interface(server, channel_map, number, echo):
    positions = tuple(channel_map.split(","))
    untouched(server, echo, source="interface", channel=Channel(number, positions))
    server.add_sink("studio", channel_map)
    server.add_microphone("interface", "studio", channel_map)
    pitches = 500 * np.arange(1, len(positions) + 1)
    tones = 0.1 * np.sin(2 * np.pi * np.outer(np.arange(20 * RATE) / RATE, pitches))
    wanted = 0.1 * (pitches == pitches[number - 1])
    with Player(server, "studio", tones, channel_map), Tap(server, "livederev") as out:
        wait_until(
            lambda: np.allclose(usual_amplitudes(pitches, out.next(0.4)), wanted, atol=0.002),
            what="that input alone",
        )


def test_at_a_rate_that_it_cannot_clean_the_voice_passes(server):
    with_lasting_microphone(server, built() / ports.STEREO_CALL.library, echo=Echo())
    force(server, "rate", 384_000)
    with Player(server, "room", noise(60 * RATE)), Tap(server, "livederev") as out:
        sound_arrives(out, 10)
    assert all(daemon.poll() is None for daemon in server.daemons)
