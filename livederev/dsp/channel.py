"""One channel's way from samples to samples: STFT, a method, overlap-add, a denoiser and mix."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import mix, stft, workspace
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
        self,
        rate: int,
        framing: stft.Framing,
        method: Method,
        gain_db: float,
        denoiser: Denoiser | None = None,
    ) -> None:
        self.method = method
        self.latency = framing.latency + (denoiser.latency if denoiser else 0)
        self._denoiser = denoiser
        self._space = workspace.create(framing)
        self._dry = np.zeros(stft.BATCH * framing.hop)
        self._wet = np.zeros_like(self._dry)
        self._gain = mix.amplitude(gain_db)
        self._fade_step = 1 / (mix.FADE_SECONDS * rate)
        self._share: float | None = None

    @property
    def replaced_samples(self) -> int:
        return int(self._space.rings.counts[stft.REPLACED])

    def process(
        self, samples: NDArray[Any], out: NDArray[Any], full_scale: float, share: float
    ) -> None:
        """Fill `out` from `samples`, both (frames,), fading toward `share` of processed sound."""
        for start in range(0, len(samples), len(self._dry)):
            piece = samples[start : start + len(self._dry)]
            dry, wet = self._dry[: len(piece)], self._wet[: len(piece)]
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                dry[:] = piece
            self.method.process(self._space, dry, wet, float(full_scale))
            if self._denoiser:
                self._denoiser.process(dry, wet)
            reached = share if self._share is None else self._share  # no fade at the start
            self._share = mix.blend(dry, wet, self._gain, reached, share, self._fade_step)
            if full_scale != 1:
                mix.to_integer_scale(wet, full_scale)
            out[start : start + len(piece)] = wet
