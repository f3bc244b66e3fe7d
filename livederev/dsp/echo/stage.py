"""The canceller as a stage of the signal path, between the STFT and the adaptive method."""

from typing import NamedTuple

import numpy as np

from livederev.dsp import fft, stft
from livederev.dsp.echo import canceller, played, state
from livederev.dsp.echo.played import Played
from livederev.dsp.kernel import Doubles, Integers, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.workspace import Workspace


class Microphone(NamedTuple):
    canceller: state.State
    near: stft.Rings  # the sound with its room but without the echo, whose loudness is kept


class Echo(NamedTuple):
    """One loudspeaker, and a canceller for each microphone."""

    played: Played
    microphones: Packed[Microphone]
    unused: Doubles  # (BATCH * hop,) scratch


def create(
    framing: stft.Framing, channels: int, in_step: bool = True, later: int = 0
) -> Packed[Echo]:
    """The near sound comes `later` samples after the method's own output."""
    each = Packed([Microphone(state.create(framing), stft.create(framing, later))] * channels)
    unused = np.zeros(stft.BATCH * framing.hop)
    return Packed([Echo(played.create(framing, in_step), each, unused)])


@kernel
def play(echo: Packed[Echo], samples: Doubles, channels: int, full_scale: float) -> None:
    """Take what the loudspeaker was given, interleaved, before the microphone's frames come."""
    played.write(echo[0].played, samples, channels, full_scale)


@kernel
def cancel(
    echo: Packed[Echo],
    channel: int,
    space: Workspace,
    count: int,
    keeps_near: bool,
    adapts: Integers,
) -> None:
    """Take the echo out of the first `count` spectra of a channel, which `space` has analysed.

    adapts : (BATCH,) a result: 0 for each frame that no room should be learned from.
    """
    own, near = echo[0].microphones[channel]
    canceller.cancel(own, echo[0].played, space.frames, space.spectra, count, adapts)
    if keeps_near:
        _add_near_sound(near, space, count)


@kernel
def give_near_sound(echo: Packed[Echo], channel: int, near: Doubles) -> None:
    """As many samples as were taken in since the last time, if `cancel` has kept them."""
    stft.give(echo[0].microphones[channel].near, echo[0].unused[: len(near)], near)


@kernel
def _add_near_sound(rings: stft.Rings, space: Workspace, count: int) -> None:
    for i in range(count):
        fft.inverse(space.plan, space.spectra[i], space.results[i])
    taken = rings.counts[stft.TAKEN] = space.rings.counts[stft.TAKEN]
    stft.overlap_add(rings, space.results[:count], taken // rings.analysis.shape[1] - count)
