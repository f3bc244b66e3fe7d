"""The training loop: Adam, with truncated backpropagation through each example."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor
from torch.nn.utils import clip_grad_norm_

from livederev.dsp.deep.model.tensors import Tensors
from training import examples, loss, network

CLIPS = 16  # in a batch

_FRAMES = 125  # that a gradient goes back through
_LANES = 8  # batches that take turns, so that successive steps see different examples
_SEGMENTS = examples.FRAMES // _FRAMES
_ROUND = _LANES * _SEGMENTS  # steps, after which no state is carried and a checkpoint is written
_LEARNING_RATE = 4e-4
_WARM_UP_STEPS = 50
_BETAS = (0.9, 0.99)
_WEIGHT_DECAY = 1.0  # of the difference, so toward the authors' weights, which have heard far more
_RECENCY = 6  # the average's mean age is about 1 / (1 + this) of the run
_MAX_GRADIENT_NORM = 0.02


class Step(NamedTuple):
    lane: int
    indices: np.ndarray
    start: int


class _Trainee:
    """The difference to the authors' weights, its optimiser, and its average over recent steps.

    The learning rate is constant, and the average takes the place of its decay. So no step
    depends on how many follow, and a finished run can be continued.
    """

    def __init__(self, authors: Tensors) -> None:
        self._base = {name: torch.tensor(tensor) for name, tensor in authors.items()}
        self.average = {
            name: torch.zeros_like(tensor)
            for name, tensor in self._base.items()
            if not network.is_frozen(name)
        }
        self._changes = {name: x.clone().requires_grad_() for name, x in self.average.items()}
        self._optimiser = torch.optim.AdamW(
            self._changes.values(), betas=_BETAS, weight_decay=_WEIGHT_DECAY, fused=True
        )
        self.steps = 0

    def weights(self) -> dict[str, Tensor]:
        return self._base | {name: self._base[name] + x for name, x in self._changes.items()}

    def descend(self, error: Tensor) -> None:
        self.steps += 1
        self._optimiser.zero_grad()
        torch.autograd.backward(error)
        clip_grad_norm_(self._changes.values(), _MAX_GRADIENT_NORM, error_if_nonfinite=True)
        self._optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(self.steps / _WARM_UP_STEPS, 1)
        self._optimiser.step()
        for name, change in self._changes.items():
            self.average[name].lerp_(change.detach(), min(_RECENCY / self.steps, 1))

    def save(self, path: Path) -> None:
        state = (self.steps, self._changes, self.average, self._optimiser.state_dict())
        unfinished = path.with_suffix(".part")
        torch.save(state, unfinished)
        unfinished.replace(path)

    def restore(self, path: Path) -> None:
        self.steps, changes, self.average, optimiser = torch.load(path, weights_only=True)
        for name, change in self._changes.items():
            change.detach().copy_(changes[name].detach())
        self._optimiser.load_state_dict(optimiser)


def fit(authors: Tensors, data: np.ndarray, steps: int, seed: int, checkpoints: Path) -> Tensors:
    """Return the fine-tuned weights less the authors'. Resumes from the folder `checkpoints`."""
    trainee = _Trainee(authors)
    checkpoints.mkdir(exist_ok=True)
    if usable := [path for path in checkpoints.glob("*.pt") if int(path.stem) <= steps]:
        trainee.restore(max(usable))
    states, losses = {}, []
    with Progress() as progress:
        task = progress.add_task("Training", total=steps, completed=trainee.steps)
        for step in itertools.islice(_plan(len(data), seed), trainee.steps, steps):
            if not step.start:
                states[step.lane] = network.initial_states(CLIPS)
            batch = examples.batch(data, step.indices, step.start, _FRAMES)
            error, states[step.lane] = evaluate(trainee.weights(), batch, states[step.lane])
            trainee.descend(error)
            losses.append(error.item())
            progress.advance(task)
            if trainee.steps % _ROUND == 0:
                trainee.save(checkpoints / f"{trainee.steps:07}.pt")
                progress.console.print(f"step {trainee.steps}: loss {np.mean(losses):.5f}")
                losses.clear()
    return {name: change.numpy() for name, change in trainee.average.items()}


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
