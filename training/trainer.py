"""The difference to the authors' weights, its optimisers, and its average over recent steps.

The learning rates are constant, and the average takes the place of their decay. So no step depends
on how many follow, and a finished run can be continued.
"""

from pathlib import Path

import torch
from torch import Tensor
from torch.nn.utils import clip_grad_norm_

from livederev.dsp.deep.model.tensors import Tensors
from training import network

_MUON_RATE, _ADAM_RATE = 6e-4, 2e-4
_WARM_UP_STEPS = 50
_BETAS = (0.9, 0.99)
_WEIGHT_DECAY = 1.0  # of the difference, so toward the authors' weights, which have heard far more
_RECENCY = 6  # the average's mean age is about 1 / (1 + this) of the run
_MAX_GRADIENT_NORM = 0.02


class Trainer:
    """Muon trains the GRUs' matrices, in fewer steps than Adam would. AdamW trains the rest."""

    def __init__(self, authors: Tensors) -> None:
        self._base = {name: torch.tensor(tensor) for name, tensor in authors.items()}
        self._average = {
            name: torch.zeros_like(tensor).squeeze(0)  # ONNX gives a GRU's matrix a third axis
            for name, tensor in self._base.items()
            if not network.is_frozen(name)
        }
        self._changes = {name: x.clone().requires_grad_() for name, x in self._average.items()}
        matrices = [x for name, x in self._changes.items() if network.is_gru_matrix(name)]
        others = [x for name, x in self._changes.items() if not network.is_gru_matrix(name)]
        muon = torch.optim.Muon(
            matrices, weight_decay=_WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"
        )
        adam = torch.optim.AdamW(others, betas=_BETAS, weight_decay=_WEIGHT_DECAY, fused=True)
        self._rates = {muon: _MUON_RATE, adam: _ADAM_RATE}
        self.steps = 0

    def weights(self) -> dict[str, Tensor]:
        return self._base | {name: self._base[name] + x for name, x in self._changes.items()}

    def averaged_changes(self) -> Tensors:
        return {name: x.view_as(self._base[name]).numpy() for name, x in self._average.items()}

    def descend(self, error: Tensor) -> None:
        self.steps += 1
        torch.autograd.backward(error)
        clip_grad_norm_(self._changes.values(), _MAX_GRADIENT_NORM, error_if_nonfinite=True)
        for optimiser, rate in self._rates.items():
            optimiser.param_groups[0]["lr"] = rate * min(self.steps / _WARM_UP_STEPS, 1)
            optimiser.step()
            optimiser.zero_grad()
        for name, change in self._changes.items():
            self._average[name].lerp_(change.detach(), min(_RECENCY / self.steps, 1))

    def save(self, path: Path) -> None:
        optimisers = [optimiser.state_dict() for optimiser in self._rates]
        unfinished = path.with_suffix(".part")
        torch.save((self.steps, self._changes, self._average, optimisers), unfinished)
        unfinished.replace(path)

    def restore(self, path: Path) -> None:
        self.steps, changes, self._average, optimisers = torch.load(path, weights_only=True)
        for name, change in self._changes.items():
            change.detach().copy_(changes[name].detach())
        for optimiser, state in zip(self._rates, optimisers, strict=True):
            optimiser.load_state_dict(state)
