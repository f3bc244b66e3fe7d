"""The far end's recent spectra at no delay, in which the echo's delay is searched for.

Frame f ends with the far end's sample f * hop, and lies at f modulo SLOTS.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.adaptive.kalman import ROW, put
from livederev.dsp.echo import played
from livederev.dsp.echo.played import MID, Played
from livederev.dsp.kernel import Record, Singles, aligned_zeros, kernel, record
from livederev.dsp.lanes import LANES, everywhere, load, store, total

LONGEST_DELAY = 192  # hops: 1500 ms, and the few by which a room's loudest sound trails its first
SLOTS = 256  # that, the aligner's taps, and the frames that a search looks back over
# 250 to 3250 Hz, which every rate has and every loudspeaker plays.
FIRST_TILE, TILES = 1, 12
FIRST_BIN, BINS = FIRST_TILE * LANES, TILES * LANES
SIDE_IN_BLEND = 1 / 3  # so that neither channel alone cancels in it, nor both in opposite phase


class Reference(NamedTuple):
    """kalman.py describes a row. A tile is LANES bins."""

    frames: Singles  # (2, TILES, SLOTS, row) by MID and SIDE
    powers: Singles  # (SLOTS, all tiles) of the blend
    blend: Frame  # (bins,) the newest frame of both parts together
    scratch: Frame
    hops: Record  # the `newest` frame's number, and that of the last with `sound` and with a `side`


def create(bins: int) -> Reference:
    return Reference(
        aligned_zeros((2, TILES, SLOTS, ROW), np.float32),
        np.zeros((SLOTS, bins // LANES), np.float32),
        frame.create(bins),
        frame.create(bins),
        record(newest=0, sound=-SLOTS, side=-SLOTS),
    )


@kernel
def advance(state: Reference, far: Played, now: int) -> None:
    """Take in the frame that was played while the microphone's, which ends at `now`, was heard."""
    hops = state.hops[0]
    newest = now // far.hop + played.hops_ahead(far)
    # More than one if a live far end has gained on the microphone.
    for number in range(max(min(hops.newest + 1, newest), newest - SLOTS), newest + 1):
        _read(state, far, now, number)
    hops.newest = newest


@kernel
def _read(state: Reference, far: Played, now: int, number: int) -> None:
    hops, blend, scratch, slot = state.hops[0], state.blend, state.scratch, number % SLOTS
    for part in range(2):
        target = blend if part == MID else scratch
        if played.read(far, part, now, float(number * far.hop - now), target):
            hops.sound = number
            hops.side = hops.side if part == MID else number
        elif part == MID or number - hops.side <= SLOTS:
            target.real[:] = 0.0
            target.imag[:] = 0.0
        else:
            break  # a mono far end, whose side's ring is all zeros
        for tile in range(TILES):
            first = FIRST_BIN + tile * LANES
            put(state.frames[part, tile], slot, load(target.real, first), load(target.imag, first))
        if part != MID:
            for first in range(0, len(blend.real), LANES):
                _add_side(blend.real, scratch.real, first)
                _add_side(blend.imag, scratch.imag, first)
    frame.measure_power(blend)
    for tile in range(state.powers.shape[1]):
        state.powers[slot, tile] = total(load(blend.power, tile * LANES))


@kernel
def _add_side(blend: Singles, side: Singles, first: int) -> None:
    store(blend, first, load(blend, first) + everywhere(SIDE_IN_BLEND) * load(side, first))


@kernel
def silent_hops(state: Reference) -> int:
    return int(state.hops[0].newest - state.hops[0].sound)


@kernel
def parts(state: Reference) -> int:
    """1 for a mono far end, and 2 while the ring holds a side."""
    return 1 + int(state.hops[0].newest - state.hops[0].side < SLOTS)
