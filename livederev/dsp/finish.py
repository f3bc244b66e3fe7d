"""What follows any method: the loudness, the gain and the mix, whose controls may move at will."""

from typing import NamedTuple

import numpy as np

from livederev.dsp import loudness, mix, stft
from livederev.dsp.kernel import Doubles, kernel
from livederev.dsp.packed import Packed

SHARE, LOUDNESS_SHARE, GAIN, STARTED = range(4)


class Controls(NamedTuple):
    """What may differ from one call of the signal path to the next."""

    share: float  # of wet sound, from 0 to 1
    depth: float
    denoise: bool
    keep_loudness: bool
    gain: float  # an amplitude


class Sound(NamedTuple):
    """One piece of it, of up to BATCH hops."""

    dry: Doubles  # (channels, frames) the input. The method delays it, to be in step with `wet`.
    wet: Doubles  # (channels, frames)
    near: Doubles  # `dry` without a loudspeaker's echo. It has no rows where there is none.
    plain: Doubles  # (outputs, frames) `wet` without the loudness, while that fades
    loudness: loudness.State
    reached: Doubles  # how far each fade has come, by SHARE and the rest
    fade_step: float


def create(rate: int, hop: int, channels: int, outputs: int, has_echo: bool) -> Packed[Sound]:
    """Only the first `outputs` of the channels go on after the method."""
    rows = (channels, channels, channels * has_echo, outputs)
    dry, wet, near, plain = (np.zeros((count, stft.BATCH * hop)) for count in rows)
    reached, step = np.zeros(STARTED + 1), 1 / (mix.FADE_SECONDS * rate)
    return Packed([Sound(dry, wet, near, plain, loudness.create(rate, outputs), reached, step)])


@kernel
def measures_loudness(piece: Sound, controls: Controls) -> bool:
    return bool(controls.keep_loudness or piece.reached[LOUDNESS_SHARE] > 0)


@kernel
def process(sound: Packed[Sound], controls: Controls, count: int, full_scale: float) -> None:
    """wet = dry + share * (gain * louder(wet) - dry), in the first `count` frames of each output.

    The result is rounded and clipped, unless `full_scale` is 1.
    """
    piece = sound[0]
    reached, step = piece.reached, piece.fade_step
    if count and not reached[STARTED]:  # no fade at the start
        reached[SHARE], reached[GAIN] = controls.share, controls.gain
        reached[LOUDNESS_SHARE], reached[STARTED] = controls.keep_loudness, True
    if measures_loudness(piece, controls):
        _keep_loudness(piece, 1.0 if controls.keep_loudness else 0.0, count)
    gain, share = reached[GAIN], reached[SHARE]
    for c in range(len(piece.plain)):
        dry, wet = piece.dry[c, :count], piece.wet[c, :count]
        reached[GAIN] = mix.glide(wet, gain, controls.gain, step)
        reached[SHARE] = mix.blend(dry, wet, controls.gain, share, controls.share, step)
        if full_scale != 1:
            mix.to_integer_scale(wet, full_scale)


@kernel
def _keep_loudness(piece: Sound, wanted: float, count: int) -> None:
    """The loudness to keep is the input's, but for a loudspeaker's echo."""
    share, outputs = piece.reached[LOUDNESS_SHARE], len(piece.plain)
    fading = outputs if share != wanted else 0
    for c in range(fading):
        for t in range(count):
            piece.plain[c, t] = piece.wet[c, t]
    if len(piece.near) > outputs:  # mixed down, as `dry` is
        mean_into_first(piece.near, count)
    loudness.restore(piece.loudness, piece.near if len(piece.near) else piece.dry, piece.wet, count)
    for c in range(fading):
        plain, wet = piece.plain[c, :count], piece.wet[c, :count]
        piece.reached[LOUDNESS_SHARE] = mix.blend(plain, wet, 1.0, share, wanted, piece.fade_step)


@kernel
def mean_into_first(rows: Doubles, count: int) -> None:
    """In the first `count` frames of (channels, frames)."""
    for c in range(1, len(rows)):
        for t in range(count):
            rows[0, t] += rows[c, t]
    for t in range(count):
        rows[0, t] /= len(rows)
