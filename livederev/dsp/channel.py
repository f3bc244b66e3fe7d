"""The way from samples to samples: in each channel a method and a denoiser, and then the mix."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import loudness, mix, stft, workspace
from livederev.dsp.jit import Doubles
from livederev.dsp.workspace import Workspace


class Method(Protocol):
    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        """Take `dry` into `space`, change its spectra, and give out `dry` and `wet`, (frames,)."""


class Denoiser(Protocol):
    latency: int

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet` and delay `dry`, both (frames,), in place and `latency` samples late."""


class Channel:
    def __init__(
        self, framing: stft.Framing, method: Method, denoiser: Denoiser | None = None
    ) -> None:
        self.method = method
        self.latency = framing.latency + (denoiser.latency if denoiser else 0)
        self.most_frames = stft.BATCH * framing.hop
        self._denoiser = denoiser
        self._space = workspace.create(framing)

    @property
    def replaced_samples(self) -> int:
        return int(self._space.rings.counts[stft.REPLACED])

    def process(self, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        """Delay `dry` and bring it to a full scale of 1, and fill `wet` with it cleaned."""
        self.method.process(self._space, dry, wet, full_scale)
        if self._denoiser:
            self._denoiser.process(dry, wet)


class SignalPath:
    """Channels side by side, with what they share: the loudness, the gain and the fade."""

    def __init__(
        self, rate: int, channels: list[Channel], gain_db: float, keep_loudness: bool = False
    ) -> None:
        self.channels = channels
        self._dry = np.zeros((len(channels), channels[0].most_frames))
        self._wet = np.zeros_like(self._dry)
        self._loudness = loudness.create(rate, len(channels)) if keep_loudness else None
        self._gain = mix.amplitude(gain_db)
        self._fade_step = 1 / (mix.FADE_SECONDS * rate)
        self._share: float | None = None

    @property
    def replaced_samples(self) -> int:
        return sum(channel.replaced_samples for channel in self.channels)

    def process(
        self, block: NDArray[Any], out: NDArray[Any], full_scale: float, share: float
    ) -> None:
        """Fill `out` from `block`, both (frames, channels), fading to `share` of wet sound."""
        most = self._dry.shape[1]
        for start in range(0, len(block), most):
            piece = block[start : start + most]
            dry, wet = self._dry[:, : len(piece)], self._wet[:, : len(piece)]
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                dry[:] = piece.T
            for index, channel in enumerate(self.channels):
                channel.process(dry[index], wet[index], full_scale)
            if self._loudness:
                loudness.restore(self._loudness, self._dry, self._wet, len(piece))
            reached = share if self._share is None else self._share  # no fade at the start
            for index in range(len(wet)):
                self._share = mix.blend(
                    dry[index], wet[index], self._gain, reached, share, self._fade_step
                )
                if full_scale != 1:
                    mix.to_integer_scale(wet[index], full_scale)
            out[start : start + most] = wet.T
