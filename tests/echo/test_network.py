"""An echo that comes back over a network: its delay is long, and jumps."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import tukey

from livederev import Config, Dereverberator
from support.calls import (
    cancelled,
    during,
    echo_of,
    removed,
    talker,
    uncancelled,
    voice_kept,
    with_hiss,
)
from support.signals import RATE, in_room

PERIOD, ANSWER = 6, 4  # seconds


def turns(voice, count):
    """An agent's answers, with pauses between them."""
    speech, far = talker(voice, count * ANSWER), np.zeros((count, PERIOD * RATE))
    far[:, : ANSWER * RATE] = speech.reshape(count, -1) * tukey(ANSWER * RATE, 0.01)
    return far.ravel()


def delayed(far, *changes):
    """Each change is the far end's time from which a delay holds, and that delay."""
    played = np.zeros(len(far) + 2 * RATE)
    for (start, delay), (end, _) in zip(changes, [*changes[1:], (None, None)], strict=True):
        piece, first = during(far, start, end), round((start + delay) * RATE)
        played[first : first + len(piece)] = piece
    return played[: len(far)]


def leaks(heard, out):
    """Whether 200 ms on end are within 20 dB of the echo, which would trigger a voice detector."""
    loud = out.reshape(-1, RATE // 20).var(axis=1) > heard.var() / 100
    return sliding_window_view(loud, 4).all(axis=1).any()


LINES = {
    "between turns": [(0, 0.9), (5.5, 0.953), (11.5, 0.891), (17.5, 0.9301)],
    "underruns": [(0, 0.7), (7.3, 0.76), (13.9, 0.783), (19.2, 0.881)],
    "speeding up": [(0, 1.2), (7.3, 1.193), (8.4, 1.184), (13.9, 1.173), (19.2, 1.1625)],
    "by a second": [(0, 0.3), (5.5, 1.45), (11.5, 0.1), (17.5, 0.8)],
}


@pytest.mark.parametrize("voice", ["rms", "slt"])
@pytest.mark.parametrize("line", LINES)
def test_no_turn_leaks_and_the_room_is_kept(line, voice):
    far, dry = turns(voice, 4), talker("awb", 4 * PERIOD, start=21)
    near = in_room(dry, 0.3)
    heard, steady = (
        with_hiss(near + echo_of(delayed(far, *changes), 0))
        for changes in (LINES[line], [(0, LINES[line][-1][1])])
    )
    out = cancelled(heard, far)
    assert not leaks(during(heard, 0, 21), during(out, 0, 21))
    assert voice_kept(dry, out, 21) > voice_kept(dry, cancelled(steady, far), 21) - 0.04


@pytest.mark.parametrize("rate", [8000, 44100, 48000])
def test_a_jump_is_followed_at_every_rate_and_in_stereo(rate):
    far = np.transpose([talker("rms", 9), talker("slt", 9)])
    sides = (echo_of(delayed(x, (0, 0.8), (6, 0.8437)), 0, seed=n) for n, x in enumerate(far.T))
    heard = with_hiss(sum(sides))
    assert removed(heard, cancelled(heard, far, rate), 7.2, 8) > 35


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.parametrize(("near", "far"), [("slt", "rms"), ("rms", "awb")])
def test_a_delay_that_steps_in_double_talk_still_helps_the_near_voice(near, far, start):
    far, dry = talker(far, 16), talker(near, 16, start=start)
    played = delayed(far, *((2 * step, 0.1 + 0.02 * step) for step in range(8)))
    heard = with_hiss(in_room(dry, 0.3) + echo_of(played, 0))
    gain = voice_kept(dry, cancelled(heard, far), start) - voice_kept(
        dry, uncancelled(heard), start
    )
    assert gain > 0.05


def test_the_caller_may_speak_as_a_turn_begins_on_a_line_that_has_jumped():
    far, dry = turns("rms", 3), talker("slt", 3 * PERIOD, start=12.5)
    near = in_room(dry, 0.3)
    heard, steady = (
        with_hiss(near + echo_of(delayed(far, (0, first), (5.5, 0.9)), 0)) for first in (0.85, 0.9)
    )
    ours, at_best = (voice_kept(dry, cancelled(x, far), 12.5, 15) for x in (heard, steady))
    assert ours > at_best - 0.05


def test_the_reading_follows_a_jump_within_a_quarter_of_a_second():
    far, fx = talker("rms", 8), Dereverberator(RATE, config=Config(cancel_echo=True))
    heard = with_hiss(echo_of(delayed(far, (0, 1.0), (5, 1.08)), 0))
    for start, end, delay in [(0, 6, 1000), (6, 6.33, 1080)]:
        fx.process(during(heard, start, end), during(far, start, end))
        assert fx.echo_delay_ms == pytest.approx(delay, abs=8)
