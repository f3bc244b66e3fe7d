"""A call whose two far talkers are panned left and right, each with an echo path of its own."""

import functools

import numpy as np

from support.calls import echo_of, talker, voice_kept, with_hiss
from support.signals import RATE, in_room

SECONDS, DOUBLE_TALK_FROM = 10, 5
MIN_ESTOI_LEAD = 0.04  # of a stereo far end over the sum of its sides


@functools.cache
def panned_call():
    """The microphone, (frames,), and the far end, (frames, 2), at RATE."""
    far = np.transpose([talker("slt", SECONDS), talker("awb", SECONDS)])
    echo = sum(echo_of(side, seed=seed) for seed, side in enumerate(far.T, 1))
    return np.float32(with_hiss(echo + in_room(_near(), 0.3))), np.float32(far)


def assert_better_than_summed(stereo, summed, latency=0):
    """By the near talker's ESTOI in double-talk. Both outputs lag by `latency`."""
    dry = _near()[: SECONDS * RATE - latency]
    ours, theirs = (voice_kept(dry, out[latency:], DOUBLE_TALK_FROM) for out in (stereo, summed))
    print(f"ESTOI {ours:.3f} in stereo, {theirs:.3f} summed")
    assert ours > theirs + MIN_ESTOI_LEAD


def _near():
    return talker("rms", SECONDS, DOUBLE_TALK_FROM)
