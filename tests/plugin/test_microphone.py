"""What a call hears from the lasting microphone."""

import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, dereverberate
from support import signals
from support.browser import chromium_recorder
from support.listening import Player, Tap, follow, lag
from support.plugin import built, error_db, log_in_again, with_lasting_microphone
from support.signals import estoi, reverberant, speech
from support.sound_server import RATE
from support.stalls import Stalls

pytestmark = [pytest.mark.realtime, pytest.mark.parametrize("server", ["pipewire"], indirect=True)]

GENTLE = Config(depth=0.5)


def take_without_a_stall(server, sound):
    """PipeWire itself loses sound when the machine misses most of a cycle, so this one is long."""
    for _ in range(5):
        with Tap(server, "livederev", piece_ms=50) as out, Stalls() as stalls:
            start, seconds = time.monotonic(), len(sound) / RATE + 2
            with Player(server, "room", np.pad(sound, RATE)):
                recording = out.between(start, start + seconds)
        if stalls.longest() < 0.02:
            return recording
        log_in_again(server)
    pytest.fail("the machine hardly ran")


@pytest.mark.unbroken
def test_it_gives_what_python_does(server):
    with_lasting_microphone(server, built() / "livederev.so")
    wet = reverberant(3, RATE).astype(np.float32)
    recording = take_without_a_stall(server, wet)
    late = Dereverberator(RATE).latency_samples
    onset = lag(dereverberate(wet, RATE, GENTLE), recording)

    def error(silence, frames):
        fx = Dereverberator(RATE, config=GENTLE)
        expected = fx.process(np.pad(wet, (silence, late))[: silence + frames + late])
        return error_db(recording[onset : onset + frames], expected[silence + late :])

    # The silence that came first decides where the speech falls in a hop of 384 frames, and among
    # the 32 hops in which the background is tracked.
    within_hop = min(range(384), key=lambda n: error(4 * 384 + n, RATE))
    best = min(error(RATE + 384 * hops + within_hop, len(wet)) for hops in range(32))
    print(f"{best:.0f} dB")
    assert best < -60


def test_chromium_records_cleaned_speech_from_it(server):
    with_lasting_microphone(server, built() / "livederev.so")
    wet = reverberant(rate=RATE)
    with chromium_recorder(server.env) as record:
        recorded = record(len(wet) / RATE + 2)
        with Player(server, "room", np.pad(wet, RATE)):
            recording, rate = recorded()
    expected = dereverberate(reverberant(), signals.RATE, GENTLE)
    heard = follow(expected, resample_poly(recording, signals.RATE, rate))
    assert estoi(speech(), heard) > estoi(speech(), reverberant()) + 0.08
