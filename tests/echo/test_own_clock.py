"""A live loudspeaker's sound comes in bursts, on its own clock. Here both clocks are simulated."""

import numpy as np
import pytest
import samplerate

from livederev import Config
from livederev.dsp.echo.arrivals import BLOCKS, Arrivals
from livederev.processor import LiveDereverberator
from support.calls import echo_of, removed, talker, with_hiss
from support.signals import RATE

BLOCK = 256
CONFIG = Config(cancel_echo=True, depth=0.5)


def live(heard, played, arrived):
    """`arrived(n)` is how many of the loudspeaker's frames have come with the microphone's nth."""
    fx, given, blocks = LiveDereverberator(RATE, 1, CONFIG), 0, []
    for end in range(BLOCK, len(heard) + 1, BLOCK):
        until = max(int(arrived(end)), given)
        blocks.append(fx.process(heard[end - BLOCK : end], played[given:until]))
        given = until
    return np.concatenate(blocks)[fx.latency_samples :], fx


def lowest(heard, out, seconds):
    return min(removed(heard, out, second, second + 1) for second in seconds)


@pytest.mark.parametrize("burst", [1, 160, 341, 512])
@pytest.mark.parametrize("late", [0.04, 0.3])
def test_bursts_do_not_disturb_it(burst, late):
    far = talker("rms", 9)
    heard = with_hiss(echo_of(far, late))
    out, _ = live(heard, far, lambda n: n // burst * burst)
    assert lowest(heard, out, range(2, 8)) > 35


@pytest.mark.parametrize("ppm", [-400, 400])
def test_clocks_drift_apart_by_more_than_the_echos_delay(ppm):
    far, pace = talker("rms", 150), 1 + ppm / 1e6
    heard = with_hiss(echo_of(samplerate.resample(far, 1 / pace, "sinc_fastest"), 0.04))
    out, fx = live(heard, far, lambda n: n * pace // 160 * 160)
    assert lowest(heard, out, range(3, 148)) > 30
    assert fx.loudspeaker_echo[1] == pytest.approx(0.04, abs=0.016)


@pytest.mark.parametrize("head_start", [-3 * RATE, -800, 800, 2 * RATE])
def test_the_two_streams_start_apart(head_start):
    far = talker("rms", 10)
    heard = with_hiss(echo_of(far))
    played = np.pad(far, (head_start, 0)) if head_start > 0 else far[-head_start:]
    out, _ = live(heard, played, lambda n: n + head_start)
    assert lowest(heard, out, range(2 + max(-head_start // RATE, 0), 9)) > 30


@pytest.mark.parametrize("lost", [0.02, 0.3, 3])
@pytest.mark.parametrize("in_a_pause", [False, True])
def test_the_microphone_is_away_while_the_speaker_plays_on(lost, in_a_pause):
    far, away = talker("rms", 12 + lost), round(lost * RATE)
    far[4 * RATE : 5 * RATE + away] *= not in_a_pause
    heard = np.delete(with_hiss(echo_of(far)), slice(5 * RATE, 5 * RATE + away))
    out, _ = live(heard, far, lambda n: n + away * (n > 5 * RATE))
    assert lowest(heard, out, range(7, 11)) > 30


def test_a_speaker_that_sleeps_sends_nothing():
    far, asleep = talker("rms", 14), slice(5 * RATE, 9 * RATE)
    far[asleep] = 0
    heard = with_hiss(echo_of(far))
    out, _ = live(
        heard, np.delete(far, asleep), lambda n: n - np.clip(n - asleep.start, 0, 4 * RATE)
    )
    assert lowest(heard, out, range(10, 13)) > 30


@pytest.mark.parametrize("late", [0.04, 0.12, 0.45])
def test_the_reading_tells_how_much_goes_and_how_late_it_comes(late):
    far = talker("rms", 8)
    heard = with_hiss(echo_of(far, late))
    out, fx = live(heard, far, lambda n: n)
    decibels, seconds = fx.loudspeaker_echo
    assert decibels == pytest.approx(removed(heard, out, 5, 7.5), abs=6)
    assert seconds == pytest.approx(late, abs=0.008)


def test_there_is_no_reading_without_an_echo():
    assert (
        live(with_hiss(talker("slt", 4)), talker("rms", 4), lambda n: n)[1].loudspeaker_echo is None
    )
    assert LiveDereverberator(RATE).loudspeaker_echo is None


def test_the_usual_lead_ignores_bursts_and_follows_a_lasting_change():
    arrivals = Arrivals(RATE)
    for played in [0, 2 * BLOCK, BLOCK] * BLOCKS:
        assert arrivals.count(BLOCK, played) == 0
        assert arrivals.ahead == 0
    for played in [BLOCK + 500] + [BLOCK] * 2 * BLOCKS:
        arrivals.count(BLOCK, played)
    assert arrivals.ahead == 500


def test_silence_is_made_up_only_for_a_speaker_that_stays_away():
    arrivals = Arrivals(RATE)
    missing = [arrivals.count(BLOCK, 0) for _ in range(100)]
    assert not any(missing[:9])
    assert sum(missing) == 100 * BLOCK
    assert arrivals.ahead == 0
