"""The way from samples to samples, as the one kernel that Python and every plugin call.

dry ─► STFT ─► the echo ─► the method ─► overlap-add ─► loudness ─► gain ─► mix ─► wet
"""

from typing import NamedTuple

from livederev.dsp import finish, stft
from livederev.dsp.adaptive import chain
from livederev.dsp.echo import stage
from livederev.dsp.echo.stage import Echo
from livederev.dsp.finish import Controls, Sound
from livederev.dsp.jit import kernel
from livederev.dsp.packed import Packed
from livederev.dsp.workspace import Workspace, give_out, take_in
from livederev.dsp.workspace import create as create_workspace


class Channel(NamedTuple):
    rings: stft.Rings
    state: chain.State
    members: chain.Members


class Path(NamedTuple):
    channels: Packed[Channel]
    scratch: Workspace  # all channels use one, which stays in the cache. Each has its own rings.
    settings: chain.Settings


def create(
    rate: int, framing: stft.Framing, settings: chain.Settings, channels: int
) -> Packed[Path]:
    state, members = chain.create(rate, framing, settings), chain.create_members()
    each = Packed([Channel(stft.create(framing), state, members)] * channels)
    return Packed([Path(each, create_workspace(framing), settings)])


@kernel
def process(
    path: Packed[Path],
    echo: Packed[Echo] | None,
    sound: Packed[Sound],
    controls: Controls,
    count: int,
    full_scale: float,
    finishes: bool,
) -> None:
    """Fill the first `count` frames of the sound's `wet` from those of its `dry`.

    `echo` has been given what the loudspeaker played meanwhile. Unless this `finishes`, the caller
    runs a stage of its own, and then `finish.process`.
    """
    (channels, scratch, settings), piece = path[0], sound[0]
    for c in range(len(channels)):
        rings, state, members = channels[c]
        space = Workspace(rings, scratch.plan, scratch.frames, scratch.spectra, scratch.results)
        dry, wet = piece.dry[c, :count], piece.wet[c, :count]
        frames = take_in(space, dry, full_scale)
        if echo is not None:
            measures = finish.measures_loudness(piece, controls)
            stage.cancel(echo, c, space, space.spectra, frames, measures, members.teaches)
            if measures:
                stage.give_near_sound(echo, c, piece.near[c, :count])
        depth, denoise = controls.depth, controls.denoise
        chain.process_frames(state, members, settings, depth, denoise, space.spectra, frames)
        give_out(space, frames, dry, wet)
    if finishes:
        finish.process(sound, controls, count, full_scale)
