"""How loud the echo may be when its exact delay is unknown: the far end's loudest around it."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.echo.reference import SLOTS, Reference
from livederev.dsp.kernel import Singles, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store, total

EARLIER, LATER = 16, 20  # hops by which a jitter buffer may move the echo
SHARE = 0.3  # of the bound, as the suppressor overestimates the echo again
RATE = np.float32(0.004)  # per hop: two seconds, over which the room's tail evens out
_TINY = np.float32(1e-18)


class Envelope(NamedTuple):
    """Each is (tiles,) of power. A tile is LANES bins."""

    echo: Singles  # the prediction's mean over time
    far: Singles  # the far end's
    loudest: Singles  # scratch


def create(bins: int) -> Envelope:
    return Envelope(*np.zeros((3, bins // LANES), np.float32))


@kernel
def learn(state: Envelope, far: Reference, lag: int, echo: Singles) -> None:
    """Take in the prediction's power, (bins,), and the far end's from `lag` hops before."""
    source = far.powers[(far.hops[0].newest - lag) % SLOTS]
    for tile in range(len(source)):
        state.echo[tile] += RATE * (np.float32(total(load(echo, tile * LANES))) - state.echo[tile])
        state.far[tile] += RATE * (source[tile] - state.far[tile])


@kernel
def add(
    state: Envelope, far: Reference, earliest: int, lag: int, scale: float, power: Singles
) -> None:
    """power += SHARE scale (echo / far) max(far.powers, at lags `earliest` to `lag` + LATER)"""
    loudest = state.loudest
    loudest[:] = 0.0
    for back in range(max(earliest, 0), lag + LATER):
        source = far.powers[(far.hops[0].newest - back) % SLOTS]
        for tile in range(len(source)):
            loudest[tile] = max(loudest[tile], source[tile])
    for tile in range(len(loudest)):
        gain = SHARE * scale * state.echo[tile] / (state.far[tile] + _TINY)
        in_each_bin = everywhere(gain * loudest[tile] / LANES)
        store(power, tile * LANES, load(power, tile * LANES) + in_each_bin)
