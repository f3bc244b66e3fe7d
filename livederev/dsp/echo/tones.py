"""Removes the echo of a notification sound from its onset, before any echo is known.

A chime is mostly over by the time that the finder is sure of it, and tells little of its delay. But
it fills only a few bins, which a voice can spare. So an onset in those bins is taken for its echo.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.kernel import Record, Singles, kernel, record

MEMORY = np.float32(0.99)  # per hop
EXPECTED_HOPS = 280  # after a tone has ended: the latest echo, and the room's tail
END_BIN = 256  # 8 kHz
TONE_SHARE = np.float32(0.003)  # of the strongest bin's power: those above it hold the tones
MAX_TONE_BINS = 40
PITCH_BINS = (2, 8)  # 60 to 250 Hz, where a voice has its fundamental and a chime has nothing
RISE = np.float32(3.0)  # over a bin's recent power, which makes an onset
MIN_SHARE_OF_RISE = 0.7  # that lies in the tones' bins
MIN_SHARE_OF_POWER = 0.25  # or the onset might be noise
_ZERO = np.float32(0)


class Tones(NamedTuple):
    recent: Singles  # (bins,) the far end's power, summed over time
    values: Record  # the `threshold` above which that is a tone, and the `hops_since_tone`


def create(bins: int) -> Tones:
    recent = np.zeros(min(bins, END_BIN), np.float32)
    return Tones(recent, record(threshold=0.0, hops_since_tone=EXPECTED_HOPS))


@kernel
def follow(state: Tones, far: Singles) -> bool:
    """recent = MEMORY recent + far.  Returns whether only the echo of a few tones is expected."""
    recent, values, peak = state.recent, state.values[0], _ZERO
    for k in range(len(recent)):
        recent[k] = MEMORY * recent[k] + far[k]
        peak = recent[k] if recent[k] > peak else peak
    threshold = values.threshold = TONE_SHARE * peak
    count = sounding = low = 0
    for k in range(len(recent)):
        count += recent[k] > threshold
        sounding += far[k] > threshold
    for k in range(*PITCH_BINS):
        low += recent[k] > threshold
    values.hops_since_tone = 0 if sounding else values.hops_since_tone + 1
    return bool(count <= MAX_TONE_BINS and low == 0 and values.hops_since_tone < EXPECTED_HOPS)


@kernel
def are_heard(state: Tones, heard: Singles, before: Singles) -> bool:
    """Whether the microphone has an onset in their bins, by its power now and recently."""
    threshold = np.float32(state.values[0].threshold)
    whole = rise = in_tones = _ZERO
    for k in range(len(state.recent)):
        more = max(heard[k] - RISE * before[k], _ZERO)
        whole, rise = whole + heard[k], rise + more
        in_tones += more if state.recent[k] > threshold else _ZERO
    return bool(in_tones > max(MIN_SHARE_OF_RISE * rise, MIN_SHARE_OF_POWER * whole))


@kernel
def estimate(state: Tones, heard: Singles, echo: Singles) -> None:
    """The echo's power: all that is heard in the tones' bins, and around them in proportion."""
    recent, threshold = state.recent, np.float32(state.values[0].threshold)
    in_tones = played = _ZERO
    for k in range(len(recent)):
        in_tones += heard[k] if recent[k] > threshold else _ZERO
        played += recent[k]
    echo[:] = 0.0
    for k in range(len(recent)):
        echo[k] = heard[k] if recent[k] > threshold else in_tones * (recent[k] / played)
