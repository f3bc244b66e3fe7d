"""A far talker on a server's speaker, through a simulated room, and back into the microphone."""

import re
import signal
import time

import numpy as np
import pytest

from support.echoing_room import echo_of, echo_of_drifting_speaker, far_talker
from support.hearing_a_call import (
    LEAST_REMOVED_DB,
    STEREO,
    NearTalker,
    echo_removed_db,
)
from support.listening import Player, Tap
from support.programs import LIVEDEREV
from support.running import Running
from support.signals import decibels, noise
from support.sound_server import RATE

pytestmark = [pytest.mark.realtime, pytest.mark.heavy]


def test_a_call_carries_25_db_less_of_the_far_talker_and_all_of_the_near_one(server, stalls):
    near_talker = NearTalker(server, stalls)
    with (
        Player(server, "room", noise(120 * RATE) / 1000),
        echo_of(server, "speaker"),
        Running(server, "virtual-mic", "--cancel-echo") as run,
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
    ):
        with Player(server, None, far_talker()):
            assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
            lost, weaker = near_talker.loses(out)
            assert lost < 0.1 and abs(weaker) < 2  # the echo, left in, takes 0.27 and adds 5 dB
        lost, weaker = near_talker.loses(out)
        assert lost < 0.03 and abs(weaker) < 1
        run.stop()


def test_it_follows_the_default_speaker_to_a_stereo_one(server, stalls):
    server.add_sink("television", STEREO)
    programme = np.transpose([far_talker(), far_talker("awb")])
    with (
        echo_of(server, "speaker"),
        echo_of(server, "television", channels=2),
        Running(server, "virtual-mic", "--cancel-echo") as run,
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
        Tap(server, "television.monitor") as television,
        Player(server, None, programme, STEREO),
    ):
        run.says("cancelling the echo of speaker.")
        time.sleep(2)  # so that there is an echo to unlearn
        server.set_default("sink", "television")
        run.says("cancelling the echo of television.")
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
        assert decibels(television.next(1)) > -50


def test_the_echo_goes_again_after_a_stall_that_no_buffer_outlasts(server, stalls):
    with (
        echo_of(server, "speaker"),
        Player(server, "speaker", far_talker()),
        Running(server, "virtual-mic", "--cancel-echo") as run,
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
    ):
        time.sleep(2)
        run.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        run.process.send_signal(signal.SIGCONT)
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB


def test_live_removes_the_echo_of_the_input_that_it_is_given(server, stalls):
    server.add_sink("headphones")
    devices = ("--output-device", "headphones", "--loudspeaker", "speak")
    with (
        echo_of(server, "speaker"),
        Player(server, "speaker", far_talker()),
        Running(server, "live", *devices, "--depth", 0.5) as run,
        Tap(server, "mic") as mic,
        Tap(server, "headphones.monitor") as out,
    ):
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
    removed, late = re.search(r"echo: (\d+) dB removed, (\d+) ms late", run.log).groups()
    assert int(removed) > 10 and 40 < int(late) < 300


@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
def test_so_it_does_with_portaudios_own_devices(server, stalls):
    server.add_sink("headphones")
    with open(server.env["ALSA_CONFIG_PATH"], "a") as devices:
        devices.write('pcm.played { type pulse device "speaker.monitor" }\n')
        devices.write('pcm.phones { type pulse device "headphones" }\n')
    options = ("--output-device", "phones", "--loudspeaker", "played", "--depth", 0.5)
    with (
        echo_of(server, "speaker"),
        Player(server, "speaker", far_talker()),
        Running(server, "live", *options, command=["env", "PATH=", *LIVEDEREV]),
        Tap(server, "mic") as mic,
        Tap(server, "headphones.monitor") as out,
    ):
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB


@pytest.mark.parametrize("server", ["pulseaudio"], indirect=True)
@pytest.mark.parametrize("ppm", [-400, 400])
def test_the_echo_of_a_speaker_on_its_own_clock_goes_too(server, ppm, stalls):
    with (
        echo_of_drifting_speaker(server, ppm),
        Player(server, "drifting", far_talker()),
        Running(server, "virtual-mic", "--loudspeaker", "drift"),
        Tap(server, "mic") as mic,
        Tap(server, "livederev") as out,
    ):
        time.sleep(4)
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
