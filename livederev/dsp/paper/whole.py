"""The paper's Algorithm 1: the same rules over the whole spectrogram of one channel."""

from typing import NamedTuple

import numpy as np

from livederev.dsp import stft
from livederev.dsp.finish import Controls, Sound
from livederev.dsp.kernel import Doubles, Record, kernel, record
from livederev.dsp.packed import Packed
from livederev.dsp.paper import rules
from livederev.dsp.workspace import Workspace, analyse, synthesise


class State(NamedTuple):
    """Not a `Packed`, which would copy arrays of hundreds of megabytes."""

    Y: Doubles  # (bins, frames)
    S: Doubles  # (bins, taps - 1 + frames)
    H: Doubles  # (bins, taps)
    X: Doubles  # (frames,) scratch, as are the next two
    previous: Doubles  # (taps - 1 + frames,)
    work: Doubles
    penalties: rules.Penalties
    totals: Record  # of the last iteration: the `cost` J, and the `change` of S


def create(Y: Doubles, penalties: rules.Penalties, taps: int) -> State:
    bins, frames = Y.shape
    return State(
        Y,
        S=np.pad(Y, ((0, 0), (taps - 1, 0))),  # silence precedes the recording
        H=rules.starting_room(bins, taps),
        X=np.zeros(frames),
        previous=np.zeros(taps - 1 + frames),
        work=np.zeros((2, max(frames, taps))),
        penalties=penalties,
        totals=record(cost=0.0, change=0.0),
    )


@kernel
def iterate(state: State) -> None:
    """One pass over every bin. The change is the sum of (S - previous S)^2."""
    previous, cost, change = state.previous, 0.0, 0.0
    for k in range(len(state.Y)):
        Y, S, H = state.Y[k], state.S[k], state.H[k]
        for n in range(len(S)):
            previous[n] = S[n]
        rules.iterate(Y, S, H, state.penalties, state.X, state.work)
        for n in range(len(S)):
            change += (S[n] - previous[n]) ** 2
        cost += rules.cost(Y, S, H, state.penalties, state.X)
    state.totals[0].cost, state.totals[0].change = cost, change


@kernel
def measure_power(
    spaces: Packed[Workspace],
    Y: Doubles,
    sound: Packed[Sound],
    _controls: Controls,
    count: int,
    full_scale: float,
) -> None:
    """Y[k, f] = |spectrum of frame f at bin k|^2, for the frames that `count` samples complete."""
    space, dry, wet = spaces[0], sound[0].dry[0, :count], sound[0].wet[0, :count]
    first, frames = _next_frame(space.rings), analyse(space, dry, full_scale)
    for k in range(len(Y)):
        for i in range(frames):
            Y[k, first + i] = space.spectra[i, k].real ** 2 + space.spectra[i, k].imag ** 2
    synthesise(space, frames, dry, wet)


@kernel
def apply_gains(
    spaces: Packed[Workspace],
    gains: Doubles,
    sound: Packed[Sound],
    _controls: Controls,
    count: int,
    full_scale: float,
) -> None:
    """Multiply the same frames' spectra by `gains`, (bins, frames), which keeps their phase."""
    space, dry, wet = spaces[0], sound[0].dry[0, :count], sound[0].wet[0, :count]
    first, frames = _next_frame(space.rings), analyse(space, dry, full_scale)
    for k in range(len(gains)):
        for i in range(frames):
            space.spectra[i, k] *= gains[k, first + i]
    synthesise(space, frames, dry, wet)


@kernel
def _next_frame(rings: stft.Rings) -> int:
    return int(rings.counts[stft.TAKEN] // rings.analysis.shape[1])
