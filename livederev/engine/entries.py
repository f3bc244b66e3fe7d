"""The kernels that Python calls. An entry's number is its place in ENTRIES."""

from collections.abc import Callable
from typing import Any

import numpy as np

from livederev.dsp import finish, path, stft, workspace
from livederev.dsp.adaptive import array, chain
from livederev.dsp.deep import denoiser, leveller, weights
from livederev.dsp.echo import stage
from livederev.dsp.paper import rules, stream, whole

Entry = Callable[..., None]

ENTRIES: tuple[Entry, ...] = (
    path.process,
    path.conclude,
    stage.play,
    leveller.follow,
    stream.process,
    whole.measure_power,
    whole.iterate,
    whole.apply_gains,
)


def examples() -> dict[Entry, tuple[Any, ...]]:
    """Arguments for each entry, with every stage. Their types are compiled in, and no value."""
    rate, framing = 8000, stft.root_hann_framing(64, chain.OVERLAP, 256)
    method = path.create(rate, framing, chain.Settings(True, True, 1, 0.0), channels=1)
    echo, microphones = stage.create(framing, 1), array.create(rate, framing, 2)
    deep = denoiser.create(rate, 1, 0.0, 0), weights.blank()
    sound = finish.create(rate, framing.hop, 1, 1, has_echo=True)
    controls = finish.Controls(0.0, 0.0, True, True, 0.0)
    spaces, penalties = workspace.for_channels(framing, 1), rules.Penalties(0.0, 0.0, 0.0, True)
    paper = stream.create(rate, framing, 1, penalties, 1, 1, 1)
    vector, matrix, count, full_scale = np.zeros(1), np.zeros((1, 1)), 0, 1.0
    return {
        path.process: (method, echo, microphones, *deep, sound, True, controls, count, full_scale),
        path.conclude: (*deep, sound, controls, count, full_scale),
        stage.play: (echo, vector, count, full_scale),
        leveller.follow: (leveller.create(), vector, vector, vector),
        stream.process: (spaces, paper, sound, controls, count, full_scale),
        whole.measure_power: (spaces, matrix, sound, controls, count, full_scale),
        whole.iterate: (whole.create(matrix, penalties, 1),),
        whole.apply_gains: (spaces, matrix, sound, controls, count, full_scale),
    }
