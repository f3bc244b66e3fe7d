"""What a call hears from the lasting microphone."""

import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, dereverberate
from livederev.plugin import ports
from livederev.plugin.microphone import Echo
from support import signals
from support.browser import chromium_recorder
from support.echoing_room import echo_of, far_talker
from support.hearing_a_call import LEAST_REMOVED_DB, STEREO, NearTalker, at_16k, echo_removed_db
from support.listening import Player, Tap, follow, lag
from support.panned_call import assert_better_than_summed, panned_call
from support.plugin import built, error_db, force, noisy_speech, pipewire, with_lasting_microphone
from support.signals import estoi, reverberant, speech
from support.sound_server import RATE

pytestmark = [pytest.mark.realtime, pytest.mark.parametrize("server", ["pipewire"], indirect=True)]

GENTLE = Config(depth=0.5)
CYCLE = 8192  # the longest that PipeWire allows, as a missed one would spoil all that follows


@pytest.mark.unbroken
@pytest.mark.parametrize(("deep", "limit"), [(False, -60), (True, -50)], ids=["plain", "deep"])
def test_it_gives_what_python_does(server, deep, limit):
    library, config = ports.for_microphone(False, deep).library, Config(depth=0.5, deep=deep)
    with_lasting_microphone(server, built() / library, deep=deep)
    wet = noisy_speech(3, RATE) if deep else reverberant(3, RATE).astype(np.float32)
    force(server, "quantum", CYCLE)
    with Tap(server, "livederev", piece_ms=200) as out:
        start = time.monotonic()
        with Player(server, "room", np.pad(wet, RATE)):
            recording = out.between(start, start + len(wet) / RATE + 2.5)
    late = Dereverberator(RATE, config=config).latency_samples

    def error(silence):
        padded = np.pad(wet, (silence, late))
        expected = Dereverberator(RATE, config=config).process(padded)[silence + late :]
        return error_db(recording[lag(expected, recording) :][: len(wet)], expected)

    # The silence that came first has its effect, and is longer by the cycles before the player's.
    best = min(error(RATE + CYCLE * cycles) for cycles in range(12))
    print(f"{best:.0f} dB")
    assert best < limit


@pytest.mark.heavy
def test_chromium_records_cleaned_speech_from_it(server, stalls):
    with_lasting_microphone(server, built() / "livederev.so")
    wet = reverberant(rate=RATE)
    with chromium_recorder(server.env) as record:
        recorded, start = record(len(wet) / RATE + 2), time.monotonic()
        with Player(server, "room", np.pad(wet, RATE)):
            recording, rate = recorded()
        room = stalls.estoi_room(start, time.monotonic())
    expected = dereverberate(reverberant(), signals.RATE, GENTLE)
    heard = follow(expected, resample_poly(recording, signals.RATE, rate))
    gain = estoi(speech(), heard) - estoi(speech(), reverberant())
    print(f"ESTOI {gain:+.3f}")
    assert gain > 0.08 - room


@pytest.mark.heavy
def test_it_has_25_db_less_of_a_stereo_speakers_echo_and_keeps_the_near_talker(server, stalls):
    with_lasting_microphone(server, built() / ports.STEREO_CALL.library, echo=Echo())
    server.add_sink("television", STEREO)
    server.set_default("sink", "television")
    near_talker = NearTalker(server, stalls)
    with (
        Tap(server, "livederev") as out,
        Tap(server, "mic") as mic,
        echo_of(server, "television", channels=2),
        Player(server, None, np.outer(far_talker(), (1, 0.5)), STEREO),
    ):
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
        lost, weaker = near_talker.loses(out)
    assert lost < 0.1 and abs(weaker) < 2


@pytest.mark.unbroken
def test_panned_far_talkers_go_better_than_when_summed(server):
    with_lasting_microphone(server, built() / ports.STEREO_CALL.library, echo=Echo("television"))
    heard, far = panned_call()
    force(server, "quantum", CYCLE)
    # One stream carries all three, and so they stay in step.
    server.add_sink("call", f"{STEREO},front-center")
    server.add_sink("television", STEREO)
    for side in ("FL", "FR"):
        pipewire(server, "pw-link", f"call:monitor_{side}", f"television:playback_{side}")
    pipewire(server, "pw-link", "call:monitor_FC", "room:playback_MONO")
    sound = resample_poly(np.c_[far, heard], RATE, signals.RATE)
    with Tap(server, "livederev", piece_ms=200) as out:
        start = time.monotonic()
        with Player(
            server, "call", np.pad(sound, ((RATE, RATE), (0, 0))), f"{STEREO},front-center"
        ):
            recording = at_16k(out.between(start, start + len(sound) / RATE + 2.5))
    config = Config(depth=0.5, cancel_echo=True)
    summed = dereverberate(sound[:, 2], RATE, config, loudspeaker=sound[:, :2].sum(axis=1))
    summed = at_16k(summed)
    assert_better_than_summed(recording[lag(summed, recording) :][: len(summed)], summed)


@pytest.mark.heavy
def test_it_hears_the_speaker_no_later_than_an_echo_that_takes_no_time(server, stalls):
    """In cycles so long that no filter could make up for one."""
    with_lasting_microphone(server, built() / ports.STEREO_CALL.library, echo=Echo())
    force(server, "quantum", CYCLE)
    pipewire(server, "pw-link", "speaker:monitor_MONO", "room:playback_MONO")
    with (
        Player(server, "speaker", far_talker()),
        Tap(server, "livederev", piece_ms=200) as out,
        Tap(server, "mic", piece_ms=200) as mic,
    ):
        assert echo_removed_db(mic, out, stalls) > LEAST_REMOVED_DB
