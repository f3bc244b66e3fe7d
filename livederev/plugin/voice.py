"""What `SignalPath` does for one channel, as one kernel whose controls may move at any time."""

from typing import NamedTuple

import numpy as np

from livederev.config.settings import Config
from livederev.dsp import loudness, mix, stft, workspace
from livederev.dsp.adaptive import chain
from livederev.dsp.jit import Doubles, Singles, kernel
from livederev.plugin.ports import BYPASS, DENOISE, DEPTH, GAIN, KEEP_LOUDNESS, STRENGTH
from livederev.processor import framing_for, settings_for

SHARE, LOUDNESS_SHARE, AMPLITUDE, STARTED = range(4)


class Voice(NamedTuple):
    state: chain.State
    members: chain.Members
    settings: chain.Settings
    floor: float
    space: workspace.Workspace
    loudness: loudness.State
    dry: Doubles  # (1, frames), as are the next two
    plain: Doubles  # the wet sound without the loudness
    wet: Doubles
    reached: Doubles  # how far each fade has come, by SHARE and the rest
    fade_step: float


def create(rate: int) -> Voice:
    config = Config()
    framing, settings = framing_for(rate, config), settings_for(config)
    method = chain.AdaptiveMethod(rate, framing, settings, chain.Controls(depth=1.0))
    dry, plain, wet = np.zeros((3, 1, stft.BATCH * framing.hop))
    return Voice(
        method.state,
        method.members,
        settings,
        method.floor,
        workspace.create(framing),
        loudness.create(rate, 1),
        dry,
        plain,
        wet,
        reached=np.zeros(STARTED + 1),
        fade_step=1 / (mix.FADE_SECONDS * rate),
    )


@kernel
def run(voice: Voice, controls: Singles, source: Singles, target: Singles) -> None:
    """`controls` are within their ranges. `source` and `target` are (frames,), and may be one."""
    fixed, reached, step = voice.settings, voice.reached, voice.fade_step
    denoise, depth = controls[DENOISE] > 0, np.float64(controls[DEPTH])
    settings = chain.Settings(fixed[0], fixed[1], fixed[2], denoise, fixed[4])
    share = 0.0 if controls[BYPASS] > 0 else np.float64(controls[STRENGTH])
    loudness_share = 1.0 if controls[KEEP_LOUDNESS] > 0 else 0.0
    amplitude = 10.0 ** (np.float64(controls[GAIN]) / 20)
    if len(source) and not reached[STARTED]:  # no fade at the start
        reached[SHARE], reached[LOUDNESS_SHARE] = share, loudness_share
        reached[AMPLITUDE], reached[STARTED] = amplitude, 1.0

    for start in range(0, len(source), voice.dry.shape[1]):
        count = min(len(source) - start, voice.dry.shape[1])
        dry, plain, wet = voice.dry[0, :count], voice.plain[0, :count], voice.wet[0, :count]
        for t in range(count):
            dry[t] = source[start + t]
        chain.process_block(
            voice.state, voice.members, settings, voice.floor, depth, voice.space, dry, wet, 1.0
        )
        if loudness_share or reached[LOUDNESS_SHARE]:
            for t in range(count):
                plain[t] = wet[t]
            loudness.restore(voice.loudness, voice.dry, voice.wet, count)
            faded = mix.blend(plain, wet, 1.0, reached[LOUDNESS_SHARE], loudness_share, step)
            reached[LOUDNESS_SHARE] = faded
        reached[AMPLITUDE] = mix.glide(wet, reached[AMPLITUDE], amplitude, step)
        reached[SHARE] = mix.blend(dry, wet, 1.0, reached[SHARE], share, step)
        for t in range(count):
            target[start + t] = wet[t]
