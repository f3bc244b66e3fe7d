"""The examples as the network takes them, kept in one file so that each is made only once."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from rich.progress import track
from torch import Tensor

from training import material, scenes
from training.features import BANDS, FILTERED_BINS, FRAME_RATE, analyse, band_power, features
from training.loss import FIRST_TREBLE_BAND, LOSS_BINS
from training.network import CONTEXT

FRAMES = scenes.SECONDS * FRAME_RATE

_SCALE = 1024  # brings spectra into float16's range
_GATE_THRESHOLD = 10 ** (-42 / 10)  # of the example's mean power: under the weakest consonants
_GATE_HOLD = 2  # frames each way
_LEVEL_STRIDE = 16  # frames between those that the mean is estimated from
_FIELDS = {
    "levels": (BANDS,),
    "bins": (FILTERED_BINS, 2),
    "heard": (LOSS_BINS, 2),
    "target": (LOSS_BINS, 2),
    "heard_treble": (BANDS - FIRST_TREBLE_BAND,),
    "target_treble": (BANDS - FIRST_TREBLE_BAND,),
}
_EXAMPLE = np.dtype([(name, "f2", (CONTEXT + FRAMES, *shape)) for name, shape in _FIELDS.items()])


class Batch(NamedTuple):
    """Each is (clips, CONTEXT + frames, ...)."""

    levels: Tensor
    bins: Tensor
    heard: Tensor  # complex
    target: Tensor
    heard_treble: Tensor  # band magnitudes
    target_treble: Tensor


def prepare(audio: Path, path: Path, count: int, seed: int) -> np.ndarray:
    """Make those of `count` examples that `path` does not hold yet. Each has a seed of its own."""
    with path.open("ab") as file:
        done = file.tell() // _EXAMPLE.itemsize
        file.truncate(done * _EXAMPLE.itemsize)  # an interrupted run may have left half of one
        if done < count:
            sources = material.load(audio)
            for index in track(range(done, count), "Making examples"):
                scene = scenes.scene(np.random.default_rng([seed, index]), sources)
                file.write(_example(scene).tobytes())
    return np.memmap(path, _EXAMPLE, "r", shape=count)


def batch(examples: np.ndarray, indices: np.ndarray, start: int, frames: int) -> Batch:
    span = slice(start, start + CONTEXT + frames)
    parts = {n: torch.from_numpy(examples[n][indices, span]).float() / _SCALE for n in _FIELDS}
    sampled = examples["target"][indices, ::_LEVEL_STRIDE]
    level = _frame_power(torch.from_numpy(sampled).float() / _SCALE).mean(1, keepdim=True)
    gate = _gate(_frame_power(parts["target"]), level)
    parts["target"] *= gate[..., None, None]
    parts["target_treble"] *= gate[..., None]
    return Batch(**parts | {n: torch.view_as_complex(parts[n]) for n in ("heard", "target")})


def _gate(power: Tensor, level: Tensor) -> Tensor:
    """Silences the target's pauses, or the network would learn to keep the recordings' floor."""
    held = torch.nn.functional.max_pool1d(power, 2 * _GATE_HOLD + 1, 1, _GATE_HOLD)
    return held / (held + _GATE_THRESHOLD * level + torch.finfo().tiny)


def _frame_power(spectrum: Tensor) -> Tensor:
    return spectrum.square().sum((2, 3))


def _example(scene: scenes.Scene) -> np.ndarray:
    heard, target = analyse(scene.heard, scene.rate), analyse(scene.target, scene.rate)
    treble = (np.sqrt(band_power(x)[:, FIRST_TREBLE_BAND:]) for x in (heard, target))
    parts = (*features(heard, scene.rate), heard[:, :LOSS_BINS], target[:, :LOSS_BINS], *treble)
    example = np.zeros((), _EXAMPLE)
    for (name, shape), part in zip(_FIELDS.items(), parts, strict=True):
        example[name][CONTEXT:] = (part * _SCALE).view(np.float32).reshape(FRAMES, *shape)
    return example
