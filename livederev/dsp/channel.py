"""One channel's way from samples to samples: STFT, a method, overlap-add, a denoiser and mix."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import mix, stft
from livederev.dsp.jit import Doubles, Spectra


class Method(Protocol):
    def process(self, frames: Doubles, spectra: Spectra) -> None:
        """Replace `spectra`, (count, bins), the transforms of the windowed `frames`, in place."""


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
        self._rings = stft.create(framing)
        self._fft_size = framing.fft_size
        self._frames = np.zeros((stft.BATCH, framing.fft_size))
        self._spectra = np.zeros((stft.BATCH, framing.bins), np.complex128)
        self._results = np.zeros_like(self._frames)
        self._dry = np.zeros(stft.BATCH * framing.hop)
        self._wet = np.zeros_like(self._dry)
        self._gain = mix.amplitude(gain_db)
        self._fade_step = 1 / (mix.FADE_SECONDS * rate)
        self._share: float | None = None

    @property
    def replaced_samples(self) -> int:
        return int(self._rings.counts[stft.REPLACED])

    def process(
        self, samples: NDArray[Any], out: NDArray[Any], full_scale: float, share: float
    ) -> None:
        """Fill `out` from `samples`, both (frames,), fading toward `share` of processed sound."""
        for start in range(0, len(samples), len(self._dry)):
            piece = samples[start : start + len(self._dry)]
            dry, wet = self._dry[: len(piece)], self._wet[: len(piece)]
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                dry[:] = piece
            count = stft.analyse(self._rings, dry, full_scale, self._frames)
            results = self._results[:count]
            if count:
                frames, spectra = self._frames[:count], self._spectra[:count]
                np.fft.rfft(frames, out=spectra)
                self.method.process(frames, spectra)
                np.fft.irfft(spectra, self._fft_size, out=results)
            stft.synthesise(self._rings, results, dry, wet)
            if self._denoiser:
                self._denoiser.process(dry, wet)
            reached = share if self._share is None else self._share  # no fade at the start
            self._share = mix.blend(dry, wet, self._gain, reached, share, self._fade_step)
            if full_scale != 1:
                mix.to_integer_scale(wet, full_scale)
            out[start : start + len(piece)] = wet
