"""One channel's way from samples to samples: STFT, a method, overlap-add, a denoiser and mix."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import fft, mix, stft
from livederev.dsp.jit import Doubles, Spectra, kernel, without_dispatch


class Method(Protocol):
    def process(self, frames: Doubles, spectra: Spectra) -> None:
        """Replace `spectra`, (count, bins), the transforms of the windowed `frames`, in place."""


class Denoiser(Protocol):
    latency: int

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet` and delay `dry`, both (frames,), in place and `latency` samples late."""


class Workspace(NamedTuple):
    rings: stft.Rings
    plan: fft.Plan
    frames: Doubles  # (BATCH, fft size), windowed
    spectra: Spectra  # (BATCH, bins)
    results: Doubles  # (BATCH, fft size), before the synthesis window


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
        self._space = Workspace(
            stft.create(framing),
            fft.create(framing.fft_size),
            frames=np.zeros((stft.BATCH, framing.fft_size)),
            spectra=np.zeros((stft.BATCH, framing.bins), np.complex128),
            results=np.zeros((stft.BATCH, framing.fft_size)),
        )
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
        space = self._space
        for start in range(0, len(samples), len(self._dry)):
            piece = samples[start : start + len(self._dry)]
            dry, wet = self._dry[: len(piece)], self._wet[: len(piece)]
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                dry[:] = piece
            count = _take_in(space, dry, float(full_scale))
            if count:
                self.method.process(space.frames[:count], space.spectra[:count])
            _give_out(space, count, dry, wet)
            if self._denoiser:
                self._denoiser.process(dry, wet)
            reached = share if self._share is None else self._share  # no fade at the start
            self._share = mix.blend(dry, wet, self._gain, reached, share, self._fade_step)
            if full_scale != 1:
                mix.to_integer_scale(wet, full_scale)
            out[start : start + len(piece)] = wet


@kernel
def take_in(space: Workspace, samples: Doubles, full_scale: float) -> int:
    """Fill `frames` and `spectra` with what `samples` complete, and return how many that is."""
    count = stft.analyse(space.rings, samples, full_scale, space.frames)
    for i in range(count):
        fft.forward(space.plan, space.frames[i], space.spectra[i])
    return count


@kernel
def give_out(space: Workspace, count: int, dry: Doubles, wet: Doubles) -> None:
    """Turn the first `count` spectra back into sound, as `stft.synthesise` gives it."""
    for i in range(count):
        fft.inverse(space.plan, space.spectra[i], space.results[i])
    stft.synthesise(space.rings, space.results[:count], dry, wet)


_take_in, _give_out = without_dispatch(take_in), without_dispatch(give_out)
