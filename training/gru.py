"""A GRU layer that trains quickly on one CPU core.

PyTorch's own builds a graph of small operations for every frame. Here only the recurrence loops,
in NumPy, and each weight gradient is one large product after the loop.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

UNITS = 256
_Z, _R, _N = (slice(gate * UNITS, (gate + 1) * UNITS) for gate in range(3))


def gru(x: Tensor, state: Tensor, weight: Tensor, recurrent: Tensor, bias: Tensor) -> Tensor:
    """ONNX's GRU with `linear_before_reset`. Returns every state, float32 (frames, clips, UNITS).

    x     : (frames, clips, UNITS). Its dtype is that of the large products.
    state : float32 (clips, UNITS), before the first frame. It gets no gradient.
    """
    input_bias, recurrent_bias = bias[0].chunk(2)
    driven = torch.nn.functional.linear(x, weight[0].to(x.dtype), input_bias.to(x.dtype))
    states: Tensor = _Recurrence.apply(driven, state, recurrent[0], recurrent_bias)
    return states


class _Recurrence(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, driven: Tensor, state: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        frames, clips, _ = driven.shape
        # Gate by gate, so that each operation in the loop is on contiguous memory.
        gates = driven.detach().view(frames, clips, 3, UNITS).transpose(1, 2)
        gates = gates.to(torch.float32, memory_format=torch.contiguous_format, copy=True).numpy()
        feed_back = _multiplier(weight.detach().to(driven.dtype), clips)
        biases = bias.detach().view(3, 1, UNITS).numpy()
        states = np.empty((frames + 1, clips, UNITS), np.float32)
        states[0] = state.numpy()
        candidates = np.empty((frames, clips, UNITS), np.float32)  # recurrent part, before reset
        fed_back = np.empty_like(gates[0])
        for t, gate in enumerate(gates):
            by_gate = feed_back(states[t]).reshape(clips, 3, UNITS).swapaxes(0, 1)
            np.add(by_gate, biases, out=fed_back)
            candidates[t] = fed_back[2]
            gate[:2] = 0.5 + 0.5 * np.tanh(0.5 * (gate[:2] + fed_back[:2]))  # the sigmoid
            z, r, n = gate
            np.tanh(n + r * fed_back[2], out=n)
            np.add(n, z * (states[t] - n), out=states[t + 1])
        ctx.kept = gates, states, candidates, weight.detach().to(driven.dtype)
        return torch.from_numpy(states[1:])

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, Tensor, Tensor]:
        gates, states, candidates, weight = ctx.kept
        dtype = weight.dtype
        from_above = gradients[0].contiguous().numpy()
        frames, clips, _ = from_above.shape
        propagate = _multiplier(weight.T.contiguous(), clips)
        d_fed_back = np.empty((frames, clips, 3 * UNITS), np.float32)
        d_candidate = np.empty_like(candidates)
        d_state = np.zeros((clips, UNITS), np.float32)
        for t in reversed(range(frames)):
            z, r, n = gates[t]
            d_state += from_above[t]
            d_kept = d_state * z
            d_new = d_state - d_kept
            d_reset = np.multiply(d_new, 1 - n * n, out=d_candidate[t]) * r
            d_fed_back[t, :, _Z] = d_new * z * (states[t] - n)
            d_fed_back[t, :, _R] = d_reset * candidates[t] * (1 - r)
            d_fed_back[t, :, _N] = d_reset
            d_state = d_kept + propagate(d_fed_back[t])
        d_bias = torch.from_numpy(d_fed_back).sum((0, 1))
        d_driven = torch.from_numpy(d_fed_back).to(dtype)
        d_weight = d_driven.flatten(0, 1).T @ torch.from_numpy(states[:-1]).flatten(0, 1).to(dtype)
        d_driven[..., _N] = torch.from_numpy(d_candidate)
        return d_driven, None, d_weight.float(), d_bias


def _multiplier(weight: Tensor, rows: int) -> Callable[[np.ndarray], np.ndarray]:
    """x -> x @ weight.T, in float32 outside and in the weight's dtype inside."""
    dtype, onednn = weight.dtype, torch.ops.mkldnn
    if not (torch.backends.mkldnn.is_available() and onednn._is_mkldnn_bf16_supported()):
        return lambda x: (torch.from_numpy(x).to(dtype) @ weight.T).float().numpy()
    # PyTorch's public product repacks the weight on every call, which is a third of its time.
    packed, linear = onednn._reorder_linear_weight(weight, rows), onednn._linear_pointwise.default
    return lambda x: (
        linear(torch.from_numpy(x).to(dtype), packed, None, "none", [], "").float().numpy()
    )
