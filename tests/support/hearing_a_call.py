"""What the far end hears of a call on a loudspeaker: how little echo, and how whole a voice."""

import time

import numpy as np
from scipy.signal import resample_poly, stft

from livederev import Config, dereverberate
from support import signals
from support.listening import Player, follow
from support.signals import decibels, estoi, in_room, speech
from support.sound_server import RATE

STEREO = "front-left,front-right"
LEAST_REMOVED_DB = 25
AS_IN_A_CALL = Config(depth=0.5)


def at_16k(sound):
    return resample_poly(sound, signals.RATE, RATE)


def echo_removed_db(mic, out, stalls):
    """Beyond what taking the room away would remove of the same sound."""
    start, end = stalls.calm(3, after=5)
    heard = mic.between(start - 3, end)
    assert decibels(heard) > -35
    uncancelled = dereverberate(heard, RATE, AS_IN_A_CALL)[3 * RATE :]
    removed = decibels(uncancelled) - decibels(out.between(start, end))
    print(f"echo removed: {removed:.1f} dB")
    return removed


def weaker_db(sound, expected):
    """In the voice's own loudest tenth of times and pitches, where an echo adds little."""
    wanted, got = (np.abs(stft(audio)[2]) ** 2 for audio in (expected, sound))
    loud = wanted > np.quantile(wanted, 0.9)
    return 10 * np.log10(wanted[loud].sum() / got[loud].sum())


class NearTalker:
    def __init__(self, server, stalls):
        self._server, self._stalls = server, stalls
        self._dry = speech("rms")[: 6 * signals.RATE]
        near = resample_poly(in_room(self._dry, 0.4), RATE, signals.RATE)
        self._near = near * 0.05 / near.std()
        # What a quiet loudspeaker would leave of this voice, once its room is known.
        twice = dereverberate(np.tile(self._near, 2), RATE, AS_IN_A_CALL)
        self._expected = at_16k(twice)[len(self._dry) :]

    def loses(self, tap):
        """Speaks, and returns what is lost on the way: ESTOI beyond the room for stalls, and dB."""
        dry, expected, start = self._dry, self._expected, time.monotonic()
        end = start + len(self._near) / RATE + 1.2
        with Player(self._server, "room", np.pad(self._near, RATE // 2)):
            sound = follow(expected, at_16k(tap.between(start, end)))
        lost, weaker = estoi(dry, expected) - estoi(dry, sound), weaker_db(sound, expected)
        print(f"near talker: ESTOI {estoi(dry, sound):.3f}, {lost:.3f} and {weaker:.1f} dB lost")
        return lost - self._stalls.estoi_room(start, end), weaker
