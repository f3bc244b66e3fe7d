"""The signal path from samples to samples, as the one kernel that Python and every plugin call.

dry ─► STFT ─► echo ─► dereverberation ─► overlap-add ─► deep ─► loudness ─► gain ─► mix ─► wet

An optional stage is left out of the compiled code if it is None, and skipped if it is empty.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp import finish, stft
from livederev.dsp.adaptive import array, chain
from livederev.dsp.adaptive.array import Array
from livederev.dsp.deep import denoiser
from livederev.dsp.deep.denoiser import Denoiser
from livederev.dsp.deep.weights import Weights
from livederev.dsp.echo import stage
from livederev.dsp.echo.stage import Echo
from livederev.dsp.finish import Controls, Sound
from livederev.dsp.kernel import Integers, Spectra, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.stft import BATCH
from livederev.dsp.workspace import Workspace, analyse, synthesise
from livederev.dsp.workspace import create as create_workspace


class Path(NamedTuple):
    rings: Packed[stft.Rings]  # one for each channel
    chains: Packed[chain.Chain]  # as many. In an array, those without members are idle.
    settings: chain.Settings
    # Scratch for the channels that are processed together: all of an array, or else one at a time,
    # so that it stays in the cache.
    space: Workspace  # its spectra are (microphones * BATCH, bins)
    adapts: Integers  # (microphones, BATCH) 0 for the frames that were mostly a loudspeaker's echo


def create(
    rate: int,
    framing: stft.Framing,
    settings: chain.Settings,
    channels: int,
    is_array: bool = False,
) -> Packed[Path]:
    microphones = channels if is_array else 1
    chains = [chain.create(rate, framing, settings, microphones, c) for c in range(microphones)]
    path = Path(
        Packed([stft.create(framing)] * channels),
        Packed(chains * (channels // microphones)),
        settings,
        create_workspace(framing, microphones),
        np.ones((microphones, BATCH), np.int64),
    )
    return Packed([path])


@kernel
def process(
    path: Packed[Path],
    echo: Packed[Echo] | None,
    microphones: Packed[Array] | None,
    denoisers: Packed[Denoiser] | None,
    weights: Packed[Weights] | None,
    sound: Packed[Sound],
    concludes: bool,
    controls: Controls,
    count: int,
    full_scale: float,
) -> None:
    """Fill the first `count` frames of the sound's `wet` from those of its `dry`.

    `echo` has been given the far-end signal meanwhile. For an array, see `array.frames_left`.
    Unless this `concludes`, the caller runs a stage of its own, and then `conclude`.
    """
    (rings, chains, settings, scratch, adapts), piece = path[0], sound[0]
    width, outputs = len(adapts), len(piece.plain)
    spectra, depth, denoise = scratch.spectra, controls.depth, controls.denoise
    keeps_near = finish.measures_loudness(piece, controls)
    for first in range(0, len(rings), width):
        frames = 0 * count  # not a constant, for which numba would compile each callee again
        for m in range(width):
            c = first + m
            space = _workspace(scratch, rings[c], spectra[m * BATCH :])
            frames = analyse(space, piece.dry[c, :count], full_scale)
            if echo is not None and len(echo):
                stage.cancel(echo, c, space, frames, keeps_near, adapts[m])
                if keeps_near:
                    stage.give_near_sound(echo, c, piece.near[c, :count])

        if microphones is not None and len(microphones):
            array.regroup(microphones, chains, spectra, frames)
        for c in range(first, first + width):
            chain.process_frames(chains[c], settings, depth, denoise, spectra, adapts, frames)

        if microphones is not None and outputs < width:
            array.mix_spectra(spectra, frames)
        for c in range(first, first + width):
            space = _workspace(scratch, rings[c], spectra[(c - first) * BATCH :])
            wanted = frames if c < outputs else 0  # of the rest, only `dry` is
            synthesise(space, wanted, piece.dry[c, :count], piece.wet[c, :count])
        if microphones is not None and outputs < width:
            finish.mean_into_first(piece.dry, count)
    if concludes:
        conclude(denoisers, weights, sound, controls, count, full_scale)


@kernel
def conclude(
    denoisers: Packed[Denoiser] | None,
    weights: Packed[Weights] | None,
    sound: Packed[Sound],
    controls: Controls,
    count: int,
    full_scale: float,
) -> None:
    """The stages after the overlap-add, which follow the paper's method too."""
    if denoisers is not None and weights is not None:
        for c in range(len(denoisers)):
            dry, wet = sound[0].dry[c, :count], sound[0].wet[c, :count]
            denoiser.process(denoisers, c, weights, dry, wet)
    finish.process(sound, controls, count, full_scale)


@kernel
def _workspace(scratch: Workspace, rings: stft.Rings, spectra: Spectra) -> Workspace:
    return Workspace(rings, scratch.plan, scratch.frames, spectra, scratch.results)
