"""DeepFilterNet3 in PyTorch, as a function of the tensors that livederev reads from its export."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from training.features import BAND_OF_BIN, FILTERED_BINS
from training.gru import UNITS, gru

GRUS = ("enc_gru", "erb_gru0", "erb_gru1", "df_gru0", "df_gru1")
TAPS = 5
LOOKAHEAD = 2  # frames
FIRST_BAND = 20  # of the mask that is computed. The deep filter replaces the bands up to this one.
_INPUT_HISTORY = 2  # frames before the present one that the first convolutions see
CONTEXT = _INPUT_HISTORY + TAPS - 1
_CHANNELS = 64


def is_frozen(name: str) -> bool:
    """The convolutions over all bands or bins: few weights, but the dearest gradients."""
    return name.startswith(("erb_conv", "df_conv"))


def is_gru_matrix(name: str) -> bool:
    return name.endswith((".input", ".recurrent"))


class Prediction(NamedTuple):
    mask: Tensor  # (clips, frames, bands from FIRST_BAND on)
    taps: Tensor  # complex (clips, frames, FILTERED_BINS, TAPS), oldest first
    states: Tensor  # (GRUS, clips, UNITS), after the last frame


def initial_states(clips: int) -> Tensor:
    return torch.zeros(len(GRUS), clips, UNITS)


class Network:
    """Convolutions work on (clips, channels, frames, bins), the rest on (frames, clips, units)."""

    def __init__(self, weights: Mapping[str, Tensor], dtype: torch.dtype) -> None:
        """`weights` are float32, and `dtype` is that of the products."""
        self._weights, self._dtype = weights, dtype

    def __call__(self, levels: Tensor, bins: Tensor, states: Tensor) -> Prediction:
        """`levels` (clips, CONTEXT + frames, bands) and `bins` (the same, bins, 2) are features."""
        before, after = dict(zip(GRUS, states, strict=True)), {}

        def recur(name: str, x: Tensor) -> Tensor:
            parts = (self._weights[f"{name}.{part}"] for part in ("input", "recurrent", "bias"))
            output = gru(x, before[name], *parts)
            after[name] = output[-1].detach()
            return output.to(self._dtype)

        e0, e1, e2, e3 = self._encode_bands(levels[:, None, TAPS - 1 :].to(self._dtype))
        # Clip by clip, as these are the largest activations, and one clip's fit the cache.
        paths = [self._encode_bins(clip[None].permute(0, 3, 1, 2).to(self._dtype)) for clip in bins]
        c1, pathway = (torch.cat(parts, dim=1) for parts in zip(*paths, strict=True))
        joined = _flatten(e3) + self._linear("df_fc_emb", c1).relu()
        hidden = recur("enc_gru", self._linear("enc_in", joined).relu())
        embedding = self._linear("enc_out", hidden).relu()

        hidden = recur("erb_gru1", recur("erb_gru0", self._linear("erb_in", embedding).relu()))
        mask = self._decode_bands(self._linear("erb_out", hidden).relu(), e0, e1, e2, e3)

        hidden = recur("df_gru1", recur("df_gru0", self._linear("df_in", embedding).relu()))
        hidden = hidden + self._linear("df_skip", embedding)
        taps = (
            (self._linear("df_out", hidden).float().tanh() + pathway).transpose(0, 1).contiguous()
        )
        taps = torch.view_as_complex(taps.unflatten(2, (FILTERED_BINS, TAPS, 2)))
        return Prediction(mask, taps, torch.stack([after[name] for name in GRUS]))

    def _encode_bands(self, levels: Tensor) -> list[Tensor]:
        weight, bias = self._get("erb_conv0.weight"), self._get("erb_conv0.bias")
        layers = [_first_convolution(levels, weight, bias)]
        for name, stride in (("erb_conv1", 2), ("erb_conv2", 2), ("erb_conv3", 1)):
            layers.append(self._separable(name, layers[-1], stride))
        return layers

    def _encode_bins(self, bins: Tensor) -> tuple[Tensor, Tensor]:
        c0 = _first_convolution(bins, self._fused("df_conv0"), self._get("df_conv0.bias"))
        c1 = self._separable("df_conv1", c0, 2)[:, :, TAPS - 1 :]
        pathway = F.conv2d(c0, self._fused("df_convp"), self._get("df_convp.bias")).relu()
        return _flatten(c1), _flatten(pathway)

    def _decode_bands(self, hidden: Tensor, *encoded: Tensor) -> Tensor:
        def skip(layer: int, first: int) -> Tensor:
            scale, bias = (self._get(f"conv{layer}p.{part}") for part in ("weight", "bias"))
            x = encoded[layer][..., first:]
            return torch.addcmul(bias.view(-1, 1, 1), x, scale.view(-1, 1, 1)).relu()

        first = FIRST_BAND // 4
        x = hidden.unflatten(2, (-1, _CHANNELS)).permute(1, 3, 0, 2)[..., first - 1 :]
        x = self._separable("convt3", skip(3, first - 1) + x, 1)[..., 1:]
        x = self._upsample("convt2", skip(2, first) + x)
        x = self._upsample("convt1", skip(1, 2 * first) + x)
        x = _channels_last(skip(0, FIRST_BAND) + x)
        x = F.conv2d(x, self._get("conv0_out.weight"), self._get("conv0_out.bias"), padding=(0, 1))
        return x[:, 0].float().sigmoid()

    def _get(self, name: str) -> Tensor:
        return self._weights[name].to(self._dtype)

    def _fused(self, name: str) -> Tensor:
        """A convolution in two groups and the pointwise one after it, as one kernel."""
        grouped = self._weights[f"{name}.grouped"].unflatten(0, (2, -1))
        pointwise = self._weights[f"{name}.weight"][..., 0, 0].unflatten(1, (2, -1))
        return torch.einsum("ogm,gmitf->ogitf", pointwise, grouped).flatten(1, 2).to(self._dtype)

    def _linear(self, name: str, x: Tensor) -> Tensor:
        weight = self._get(f"{name}.weight")
        groups = x.flatten(0, 1).chunk(len(weight), dim=1)
        # Not a batched product, whose gradient transposes all of `x` element by element.
        outputs = [group @ matrix for group, matrix in zip(groups, weight, strict=True)]
        return torch.cat(outputs, dim=1).view(*x.shape[:2], -1)

    def _separable(self, name: str, x: Tensor, stride: int) -> Tensor:
        weight = self._get(f"{name}.depthwise")
        x = F.conv2d(_channels_last(x), weight, None, (1, stride), (0, 1), groups=_CHANNELS)
        return self._pointwise(name, x)

    def _upsample(self, name: str, x: Tensor) -> Tensor:
        """A transposed convolution of stride 2, written out: PyTorch's is slow when depthwise."""
        below, centre, above = self._get(f"{name}.depthwise")[:, 0, 0].T.contiguous()
        x = x.permute(0, 2, 3, 1)
        odd = torch.addcmul(above * x, below, F.pad(x[:, :, 1:], (0, 0, 0, 1)))
        x = torch.stack([centre * x, odd], dim=3).flatten(2, 3)
        return self._pointwise(name, x.permute(0, 3, 1, 2))

    def _pointwise(self, name: str, x: Tensor) -> Tensor:
        return F.conv2d(x, self._get(f"{name}.weight"), self._get(f"{name}.bias")).relu_()


def enhance(spectrum: Tensor, prediction: Prediction) -> Tensor:
    """Filter and mask complex (clips, CONTEXT + frames, bins). The result is LOOKAHEAD late."""
    low = spectrum[:, CONTEXT - TAPS + 1 :, :FILTERED_BINS]
    recent = low.unfold(1, TAPS, 1).contiguous()
    bands = torch.from_numpy(BAND_OF_BIN[FILTERED_BINS : spectrum.shape[2]] - FIRST_BAND)
    masked = aligned(spectrum)[..., FILTERED_BINS:] * prediction.mask.index_select(2, bands)
    return torch.cat([(recent * prediction.taps).sum(3), masked], dim=2)


def aligned(frames: Tensor) -> Tensor:
    """Those of (clips, CONTEXT + frames, ...) that a prediction applies to."""
    return frames[:, CONTEXT - LOOKAHEAD : -LOOKAHEAD]


def _first_convolution(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    return _channels_last(F.conv2d(_channels_last(x), weight, bias, padding=(0, 1))).relu_()


def _channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last)


def _flatten(x: Tensor) -> Tensor:
    return x.permute(2, 0, 3, 1).flatten(2)
