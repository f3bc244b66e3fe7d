"""Python's end of the signal path: blocks of any size and type, and the stages that only it has."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import finish, path, stft, workspace
from livederev.dsp.adaptive import chain
from livederev.dsp.echo.stage import EchoStage
from livederev.dsp.finish import Controls
from livederev.dsp.jit import Doubles, without_dispatch
from livederev.dsp.packed import Packed
from livederev.dsp.workspace import Workspace


class Method(Protocol):
    """One that takes the place of the default method, and so runs outside `path.process`."""

    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float, depth: float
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
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float, depth: float
    ) -> None:
        for channel, method in enumerate(self.each):
            method.process(spaces[channel], dry[channel], wet[channel], full_scale)


class Denoiser(Protocol):
    latency: int

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet` and delay `dry`, both (frames,), in place and `latency` samples late."""


class SignalPath:
    def __init__(
        self,
        rate: int,
        framing: stft.Framing,
        method: chain.Settings | Method,
        *,
        channels: int = 1,
        outputs: int = 1,
        denoisers: Sequence[Denoiser] = (),
        echo: EchoStage | None = None,
    ) -> None:
        """The default method is given by its settings. The first `outputs` channels come out."""
        self.echo, self._denoisers, self._outputs = echo, denoisers, outputs
        self.latency = framing.latency + (denoisers[0].latency if denoisers else 0)
        self._sound = finish.create(rate, framing.hop, channels, outputs, echo is not None)
        self._spaces: list[Workspace] = []
        self.method: Packed[path.Path] | Method
        if isinstance(method, chain.Settings):
            self.method = path.create(rate, framing, method, channels)
        else:
            self.method, space = method, workspace.create(framing)
            self._spaces = [space._replace(rings=stft.create(framing)) for _ in range(channels)]
        if denoisers:  # loaded now, and not in a callback
            _finish(self._sound, Controls(0.0, 0.0, False, False, 0.0), 0, 1.0)

    @property
    def replaced_samples(self) -> int:
        each = self.method[0].channels if isinstance(self.method, Packed) else self._spaces
        heard = sum(int(channel.rings.counts[stft.REPLACED]) for channel in each)
        return heard + (self.echo.replaced_samples if self.echo else 0)

    def process(
        self,
        block: NDArray[Any],
        out: NDArray[Any],
        full_scale: float,
        controls: Controls,
        played: NDArray[Any] | None = None,
        played_scale: float = 1.0,
    ) -> None:
        """Fill `out` from `block`, both (frames, channels).

        `played` is what the loudspeaker was given meanwhile, which has a full scale of its own.
        """
        sound = self._sound[0]
        count, most = len(block), sound.dry.shape[1]
        if count > most:
            for start in range(0, count, most):
                piece = slice(start, start + most if start + most < count else None)
                part = None if played is None else played[piece]
                self.process(block[piece], out[piece], full_scale, controls, part, played_scale)
            return
        if self.echo:
            self.echo.play(count, played, played_scale)
        if count:
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                sound.dry[:, :count] = block.T
            self._process_piece(controls, count, full_scale)
            out[...] = sound.wet[: self._outputs, :count].T

    def _process_piece(self, controls: Controls, count: int, full_scale: float) -> None:
        method, echo, sound = self.method, self.echo, self._sound[0]
        if isinstance(method, Packed):
            run, state = (_process_with_echo, echo.state) if echo else (_process, None)
            run(method, state, self._sound, controls, count, full_scale, not self._denoisers)
            if not self._denoisers:
                return
        else:
            dry, wet = sound.dry[:, :count], sound.wet[:, :count]
            method.process(self._spaces, dry, wet, full_scale, controls.depth)
            if echo:
                echo.give_near_sound(sound.near[:, :count])
        for channel, denoiser in enumerate(self._denoisers):
            denoiser.process(sound.dry[channel, :count], sound.wet[channel, :count])
        _finish(self._sound, controls, count, full_scale)


# Without an echo the kernel is compiled without the canceller, in much less time.
_process, _process_with_echo = without_dispatch(path.process), without_dispatch(path.process)
_finish = without_dispatch(finish.process)
