"""A plugin's end of the signal path: a host's buffers and controls, as the kernel takes them."""

from typing import Any, NamedTuple

import numpy as np

from livederev.config.settings import Config
from livederev.dsp import finish, path, stft
from livederev.dsp.deep import denoiser
from livederev.dsp.echo import stage
from livederev.dsp.kernel import Doubles, kernel
from livederev.dsp.packed import Packed
from livederev.engine.entries import ENTRIES
from livederev.plugin.ports import BYPASS, DENOISE, DEPTH, GAIN, KEEP_LOUDNESS, STRENGTH
from livederev.processor import framing_for, settings_for

ENTRY = len(ENTRIES)  # the number of `run`, which follows those that Python calls
MOST_CHANNELS = 2  # of the voice, and of the loudspeaker


class Voice(NamedTuple):
    """Code for one with every stage also serves the others: it reads None as an empty stage."""

    path: Packed[path.Path]
    sound: Packed[finish.Sound]
    echo: Packed[stage.Echo] | None
    denoisers: Packed[denoiser.Denoiser] | None
    played: Doubles  # (frames * MOST_CHANNELS,) scratch


def create(rate: int, channels: int, has_echo: bool, deep: bool = False) -> Packed[Voice]:
    config = Config()
    framing = framing_for(rate, config)
    later = denoiser.latency(rate) if deep else 0
    voice = Voice(
        path.create(rate, framing, settings_for(config), channels),
        finish.create(rate, framing.hop, channels, channels, has_echo),
        stage.create(framing, channels, later=later) if has_echo else None,
        denoiser.create(rate, channels, config.deep_attenuation_db, framing.latency)
        if deep
        else None,
        np.zeros(stft.BATCH * framing.hop * MOST_CHANNELS * has_echo),
    )
    return Packed([voice])


def latency(rate: int, deep: bool) -> int:
    return framing_for(rate, Config()).latency + (denoiser.latency(rate) if deep else 0)


@kernel
def run(
    packed: Any,
    weights: Any,
    values: Any,
    sources: Any,
    played: Any,
    speakers: int,
    targets: Any,
    frames: int,
    downmix: int,
) -> None:
    """The plugins' entry to the compiled code, which glue/engine.c calls.

    packed           : what `create` gives.
    weights          : a `Packed[Weights]`. Only a voice with `deep` reads it.
    values           : float32 *. The controls, within their ranges.
    sources, targets : float32 **. A buffer of `frames` for each channel. They may be the same.
    played           : float32 **. Likewise for the loudspeaker's `speakers` channels, if any.
    downmix          : 1 if a mono voice is to take the mean of two `sources`, and else 0.
    """
    voice, controls = packed[0], _controls(values)
    dry, wet = voice.sound[0].dry, voice.sound[0].wet
    for start in range(0, frames, dry.shape[1]):
        count = min(frames - start, dry.shape[1])
        for c in range(len(dry)):
            source = sources[c]
            for t in range(count):
                dry[c, t] = source[start + t]
        if downmix:
            for t in range(count):
                dry[0, t] = 0.5 * (dry[0, t] + sources[1][start + t])
        if len(voice.echo):
            _play(voice, played, speakers, start, count)
        path.process(
            voice.path,
            voice.echo,
            None,
            voice.denoisers,
            weights,
            voice.sound,
            True,
            controls,
            count,
            1.0,
        )
        for c in range(len(wet)):
            target = targets[c]
            for t in range(count):
                target[start + t] = wet[c, t]


@kernel
def _controls(values: Any) -> finish.Controls:
    return finish.Controls(
        0.0 if values[BYPASS] > 0 else float(np.float64(values[STRENGTH])),
        float(np.float64(values[DEPTH])),
        values[DENOISE] > 0,
        values[KEEP_LOUDNESS] > 0,
        10.0 ** (float(np.float64(values[GAIN])) / 20),
    )


@kernel
def _play(voice: Any, played: Any, speakers: int, start: int, count: int) -> None:
    """With no `speakers`, the loudspeaker is silent."""
    channels = max(speakers, 1)
    interleaved = voice.played[: count * channels]
    for c in range(channels):
        for t in range(count):
            interleaved[t * channels + c] = played[c][start + t] if speakers else 0.0
    stage.play(voice.echo, interleaved, channels, 1.0)
