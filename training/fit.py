"""The training loop, with truncated backpropagation through each example."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor

from livederev.dsp.deep.model.tensors import Tensors
from training import examples, loss, network
from training.trainer import Trainer

CLIPS = 16  # in a batch

_FRAMES = 125  # that a gradient goes back through
_LANES = 8  # batches that take turns, so that successive steps see different examples
_SEGMENTS = examples.FRAMES // _FRAMES
_ROUND = _LANES * _SEGMENTS  # steps, after which no state is carried and a checkpoint is written


class Step(NamedTuple):
    lane: int
    indices: np.ndarray
    start: int


def fit(authors: Tensors, data: np.ndarray, steps: int, seed: int, checkpoints: Path) -> Tensors:
    """Return the fine-tuned weights less the authors'. Resumes from the folder `checkpoints`."""
    trainer = Trainer(authors)
    checkpoints.mkdir(exist_ok=True)
    if usable := [path for path in checkpoints.glob("*.pt") if int(path.stem) <= steps]:
        trainer.restore(max(usable))
    states, losses = {}, []
    with Progress() as progress:
        task = progress.add_task("Training", total=steps, completed=trainer.steps)
        for step in itertools.islice(_plan(len(data), seed), trainer.steps, steps):
            if not step.start:
                states[step.lane] = network.initial_states(CLIPS)
            batch = examples.batch(data, step.indices, step.start, _FRAMES)
            error, states[step.lane] = evaluate(trainer.weights(), batch, states[step.lane])
            trainer.descend(error)
            losses.append(error.item())
            progress.advance(task)
            if trainer.steps % _ROUND == 0:
                trainer.save(checkpoints / f"{trainer.steps:07}.pt")
                progress.console.print(f"step {trainer.steps}: loss {np.mean(losses):.5f}")
                losses.clear()
    return trainer.averaged_changes()


def evaluate(
    weights: dict[str, Tensor], batch: examples.Batch, states: Tensor
) -> tuple[Tensor, Tensor]:
    """The loss, and the GRUs' states after the batch."""
    prediction = network.Network(weights, torch.bfloat16)(batch.levels, batch.bins, states)
    error = loss.spectral_loss(
        network.enhance(batch.heard, prediction), network.aligned(batch.target)
    )
    mask = prediction.mask[..., loss.FIRST_TREBLE_BAND - network.FIRST_BAND :]
    treble = mask * network.aligned(batch.heard_treble)
    error += loss.treble_loss(treble.square(), network.aligned(batch.target_treble).square())
    return error, prediction.states


def _plan(count: int, seed: int) -> Iterator[Step]:
    """Each example is played through in order, so that the states are those of a live stream."""
    rng = np.random.default_rng(seed)
    queue = np.empty(0, int)
    while True:
        while len(queue) < _LANES * CLIPS:
            queue = np.concatenate([queue, rng.permutation(count)])
        drawn, queue = np.split(queue, [_LANES * CLIPS])
        # In a random order, or eight steps in a row would all be the starts of examples.
        played = [0] * _LANES
        for lane in rng.permutation(_ROUND) % _LANES:
            yield Step(lane, drawn[lane::_LANES], played[lane] * _FRAMES)
            played[lane] += 1
