"""What a call hears from the lasting microphone."""

import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, dereverberate
from support import signals
from support.browser import chromium_recorder
from support.listening import Player, Tap, follow, lag
from support.plugin import built, error_db, with_lasting_microphone
from support.signals import estoi, reverberant, speech
from support.sound_server import RATE
from support.stalls import Stalls

pytestmark = [pytest.mark.realtime, pytest.mark.parametrize("server", ["pipewire"], indirect=True)]

GENTLE = Config(depth=0.5)


def test_it_gives_what_python_does(server):
    with_lasting_microphone(server, built() / "livederev.so")
    wet = reverberant(3, RATE).astype(np.float32)
    with Tap(server, "livederev") as out, Stalls(0.0035) as stalls:
        start = time.monotonic()
        with Player(server, "room", np.pad(wet, (RATE, RATE))):
            recording = out.between(start, start + 5.5)
    # Where the speech falls among the hops depends on the silence that came first.
    late, onset = Dereverberator(RATE).latency_samples, lag(wet, recording)
    calm = min((t - start for t in stalls.times if t > start + onset / RATE - 0.2), default=9)
    length = min(len(wet), round(RATE * (calm - 0.1)) - onset)
    assert length > RATE // 10, "the machine hardly ran"

    def error(silence, frames):
        fx = Dereverberator(RATE, config=GENTLE)
        expected = fx.process(np.pad(wet[:frames], (silence, late)))[silence + late :]
        return error_db(recording[onset : onset + frames], expected)

    # The background is tracked in stretches of 32 hops, so that far, too, the silence counts.
    within_hop = min(range(384), key=lambda n: error(4 * 384 + n, min(length, RATE // 2)))
    best = min(error(RATE + 384 * hops + within_hop, length) for hops in range(32))
    print(f"{best:.0f} dB over {length / RATE:.1f} s")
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
