"""A plugin's end of the signal path: a host's buffers and controls, as the kernel takes them."""

from typing import Any, NamedTuple

import numpy as np

from livederev.config.settings import Config
from livederev.dsp import finish, path, stft
from livederev.dsp.echo import stage
from livederev.dsp.jit import Doubles, inlined
from livederev.dsp.packed import Packed
from livederev.plugin.ports import BYPASS, DENOISE, DEPTH, GAIN, KEEP_LOUDNESS, STRENGTH
from livederev.processor import framing_for, settings_for

MOST_CHANNELS = 2  # of the voice, and of the loudspeaker


class Voice(NamedTuple):
    """Code for one with an echo also serves one without: None takes the same room in a table."""

    path: Packed[path.Path]
    sound: Packed[finish.Sound]
    echo: Packed[stage.Echo] | None
    has_echo: bool
    played: Doubles  # (frames * MOST_CHANNELS,) scratch
    latency: int


def create(rate: int, channels: int, has_echo: bool) -> Packed[Voice]:
    config = Config()
    framing = framing_for(rate, config)
    voice = Voice(
        path.create(rate, framing, settings_for(config), channels),
        finish.create(rate, framing.hop, channels, channels, has_echo),
        stage.create(framing, channels) if has_echo else None,
        has_echo,
        np.zeros(stft.BATCH * framing.hop * MOST_CHANNELS * has_echo),
        framing.latency,
    )
    return Packed([voice])


def run(
    packed: Any, values: Any, sources: Any, played: Any, speakers: int, targets: Any, frames: int
) -> None:
    """The one entry to the compiled code, which glue/engine.c calls.

    packed           : what `create` gives.
    values           : float32 *. The controls, within their ranges.
    sources, targets : float32 **. A buffer of `frames` for each channel. They may be the same.
    played           : float32 **. Likewise for the loudspeaker's `speakers` channels, if any.
    """
    voice, controls = packed[0], _controls(values)
    dry, wet = voice.sound[0].dry, voice.sound[0].wet
    for start in range(0, frames, dry.shape[1]):
        count = min(frames - start, dry.shape[1])
        for c in range(len(dry)):
            source = sources[c]
            for t in range(count):
                dry[c, t] = source[start + t]
        if voice.has_echo:
            _play(voice, played, speakers, start, count)
            path.process(voice.path, voice.echo, voice.sound, controls, count, 1.0, True)
        else:
            path.process(voice.path, None, voice.sound, controls, count, 1.0, True)
        for c in range(len(wet)):
            target = targets[c]
            for t in range(count):
                target[start + t] = wet[c, t]


@inlined
def _controls(values: Any) -> finish.Controls:
    return finish.Controls(
        0.0 if values[BYPASS] > 0 else float(np.float64(values[STRENGTH])),
        float(np.float64(values[DEPTH])),
        values[DENOISE] > 0,
        values[KEEP_LOUDNESS] > 0,
        10.0 ** (float(np.float64(values[GAIN])) / 20),
    )


@inlined
def _play(voice: Any, played: Any, speakers: int, start: int, count: int) -> None:
    """With no `speakers`, the loudspeaker is silent."""
    channels = max(speakers, 1)
    interleaved = voice.played[: count * channels]
    for c in range(channels):
        for t in range(count):
            interleaved[t * channels + c] = played[c][start + t] if speakers else 0.0
    stage.play(voice.echo, interleaved, channels, 1.0)
