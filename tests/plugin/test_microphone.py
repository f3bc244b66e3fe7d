"""What a call hears from the lasting microphone."""

import subprocess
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

pytestmark = [pytest.mark.realtime, pytest.mark.parametrize("server", ["pipewire"], indirect=True)]

GENTLE = Config(depth=0.5)
CYCLE = 8192  # the longest that PipeWire allows, as a missed one would spoil all that follows


@pytest.mark.unbroken
def test_it_gives_what_python_does(server):
    with_lasting_microphone(server, built() / "livederev.so")
    wet = reverberant(3, RATE).astype(np.float32)
    longest = ["pw-metadata", "-n", "settings", "0", "clock.force-quantum", str(CYCLE)]
    subprocess.run(longest, env=server.env, check=True, capture_output=True)
    with Tap(server, "livederev", piece_ms=200) as out:
        start = time.monotonic()
        with Player(server, "room", np.pad(wet, RATE)):
            recording = out.between(start, start + len(wet) / RATE + 2.5)
    late = Dereverberator(RATE).latency_samples
    onset = lag(dereverberate(wet, RATE, GENTLE), recording)

    def error(silence):
        expected = Dereverberator(RATE, config=GENTLE).process(np.pad(wet, (silence, late)))
        return error_db(recording[onset : onset + len(wet)], expected[silence + late :])

    # The silence that came first has its effect, and is longer by the cycles before the player's.
    best = min(error(RATE + CYCLE * cycles) for cycles in range(12))
    print(f"{best:.0f} dB")
    assert best < -60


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
