"""The way from samples to samples: the echo, a method, a denoiser, the loudness and the mix."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import loudness, mix, stft, workspace
from livederev.dsp.jit import Doubles
from livederev.dsp.workspace import Workspace


class Method(Protocol):
    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float
    ) -> None:
        """Take each row of `dry` into its space, change the spectra, and give out both."""


class ChannelMethod(Protocol):
    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        """The same for one channel, whose `dry` and `wet` are (frames,)."""


class Apart:
    """Each channel by itself."""

    def __init__(self, each: Sequence[ChannelMethod]) -> None:
        self.each = each

    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float
    ) -> None:
        for channel, method in enumerate(self.each):
            method.process(spaces[channel], dry[channel], wet[channel], full_scale)


class Denoiser(Protocol):
    latency: int

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet` and delay `dry`, both (frames,), in place and `latency` samples late."""


class Echo(Protocol):
    """The loudspeaker's end of the stage that the method calls ahead of its own work."""

    @property
    def replaced_samples(self) -> int: ...

    def reading(self) -> tuple[float, float] | None: ...

    def play(self, frames: int, samples: NDArray[Any] | None, full_scale: float) -> None: ...

    def keep_near_sound(self, framing: stft.Framing, later: int) -> None: ...

    def near_sound(self, near: Doubles, scratch: Doubles) -> None: ...


class SignalPath:
    def __init__(
        self,
        rate: int,
        framing: stft.Framing,
        method: Method,
        gain_db: float,
        *,
        channels: int = 1,
        outputs: int = 1,
        denoisers: Sequence[Denoiser] = (),
        keep_loudness: bool = False,
        echo: Echo | None = None,
    ) -> None:
        """Only the first `outputs` of the channels go on after the method."""
        self.method, self.echo = method, echo
        self.latency = framing.latency + (denoisers[0].latency if denoisers else 0)
        self._outputs = outputs
        space = workspace.create(framing)  # all but its rings is scratch, which stays in the cache
        self._spaces = [space._replace(rings=stft.create(framing)) for _ in range(channels)]
        self._dry = np.zeros((channels, stft.BATCH * framing.hop))
        self._wet = np.zeros_like(self._dry)
        self._denoisers = denoisers
        self._loudness = loudness.create(rate, self._outputs) if keep_loudness else None
        # The loudness to keep is the input's, but for a loudspeaker's echo.
        self._voice = self._dry
        if echo and keep_loudness:
            self._voice, self._scratch = np.zeros_like(self._dry), np.zeros_like(self._dry[0])
            echo.keep_near_sound(framing, self.latency - framing.latency)
        self._gain = mix.amplitude(gain_db)
        self._fade_step = 1 / (mix.FADE_SECONDS * rate)
        self._share: float | None = None

    @property
    def replaced_samples(self) -> int:
        heard = sum(int(space.rings.counts[stft.REPLACED]) for space in self._spaces)
        return heard + (self.echo.replaced_samples if self.echo else 0)

    def process(
        self,
        block: NDArray[Any],
        out: NDArray[Any],
        full_scale: float,
        share: float,
        played: NDArray[Any] | None = None,
        played_scale: float = 1.0,
    ) -> None:
        """Fill `out` from `block`, both (frames, channels), fading to `share` of wet sound.

        `played` is what the loudspeaker was given meanwhile, which has a full scale of its own.
        """
        count, most = len(block), self._dry.shape[1]
        if count > most:
            for start in range(0, count, most):
                piece = slice(start, start + most if start + most < count else None)
                part = None if played is None else played[piece]
                self.process(block[piece], out[piece], full_scale, share, part, played_scale)
            return
        if self.echo:
            self.echo.play(count, played, played_scale)
        if not count:
            return
        dry, wet = self._dry[:, :count], self._wet[:, :count]
        with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
            dry[...] = block.T
        self.method.process(self._spaces, dry, wet, full_scale)
        for channel, denoiser in enumerate(self._denoisers):
            denoiser.process(dry[channel], wet[channel])
        if self._loudness:
            if self.echo:
                voice = self._voice[:, :count]
                self.echo.near_sound(voice, self._scratch)
                if self._outputs < len(voice):  # mixed down, as `dry` is
                    voice[0] = voice.mean(axis=0)
            loudness.restore(self._loudness, self._voice, self._wet, count)
        reached = share if self._share is None else self._share  # no fade at the start
        for channel in range(self._outputs):
            mixed = wet[channel]
            self._share = mix.blend(
                dry[channel], mixed, self._gain, reached, share, self._fade_step
            )
            if full_scale != 1:
                mix.to_integer_scale(mixed, full_scale)
            out[:, channel] = mixed
