"""Python's end of the signal path: blocks of any size and type, and the stages that only it has."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import finish, path, stft, workspace
from livederev.dsp.adaptive import array
from livederev.dsp.deep.denoiser import Denoiser
from livederev.dsp.deep.weights import Weights
from livederev.dsp.echo.stage import EchoStage
from livederev.dsp.finish import Controls
from livederev.dsp.jit import Doubles, without_dispatch
from livederev.dsp.packed import Packed
from livederev.dsp.workspace import Workspace


class Method(Protocol):
    """One that takes the default method's place in a channel, and so runs outside the kernel."""

    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        """Analyse `dry`, change the spectra, and synthesise both. Each is (frames,)."""


class ForeignDenoiser(Protocol):
    """One that takes the place of ours in a channel."""

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet` and delay `dry`, both (frames,), in place."""


class SignalPath:
    def __init__(
        self,
        rate: int,
        framing: stft.Framing,
        method: Packed[path.Path] | Sequence[Method],
        *,
        outputs: int = 1,
        echo: EchoStage | None = None,
        microphones: Packed[array.Array] | None = None,
        denoisers: Packed[Denoiser] | None = None,
        weights: Packed[Weights] | None = None,
        foreign: Sequence[ForeignDenoiser] = (),
    ) -> None:
        """With fewer `outputs` than channels, the one output is their mean."""
        self.method, self.echo, self._microphones = method, echo, microphones
        self._denoisers, self._weights, self._foreign = denoisers, weights, foreign
        self._outputs, self._spaces = outputs, []
        if isinstance(method, Packed):
            self._rings = method[0].rings
        else:
            self._rings, space = (
                Packed([stft.create(framing)] * len(method)),
                workspace.create(framing),
            )
            self._spaces = [space._replace(rings=rings) for rings in self._rings]
        self._sound = finish.create(rate, framing.hop, len(self._rings), outputs, echo is not None)
        self._stages = (echo is not None, microphones is not None, denoisers is not None)

    @property
    def replaced_samples(self) -> int:
        heard = sum(int(rings.counts[stft.REPLACED]) for rings in self._rings)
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
        count, most = len(block), self._sound[0].dry.shape[1]
        if count > most:
            for start in range(0, count, most):
                piece = slice(start, start + most if start + most < count else None)
                part = None if played is None else played[piece]
                self.process(block[piece], out[piece], full_scale, controls, part, played_scale)
            return
        if self.echo:
            self.echo.play(count, played, played_scale)
        if self._microphones is not None and count > (left := array.frames_left(self._rings[0])):
            self._process_piece(block[:left], out[:left], full_scale, controls)
            block, out = block[left:], out[left:]
        if count:
            self._process_piece(block, out, full_scale, controls)

    def _process_piece(
        self, block: NDArray[Any], out: NDArray[Any], full_scale: float, controls: Controls
    ) -> None:
        method, sound, count = self.method, self._sound[0], len(block)
        with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
            sound.dry[:, :count] = block.T
        rest = (self._denoisers, self._weights, self._sound, controls, count, full_scale)
        in_one_call = isinstance(method, Packed) and not self._foreign
        if isinstance(method, Packed):
            echo = self.echo and self.echo.state
            _kernel(path.process, self._stages)(method, echo, self._microphones, *rest, in_one_call)
        else:
            for c, each in enumerate(method):
                each.process(
                    self._spaces[c], sound.dry[c, :count], sound.wet[c, :count], full_scale
                )
        if not in_one_call:
            for c, denoiser in enumerate(self._foreign):
                denoiser.process(sound.dry[c, :count], sound.wet[c, :count])
            _kernel(path.conclude, self._stages)(*rest)
        out[...] = sound.wet[: self._outputs, :count].T


@functools.cache
def _kernel(function: Callable[..., None], _stages: tuple[bool, ...]) -> Callable[..., None]:
    """A kernel is compiled for each set of stages, so that none waits for those it lacks."""
    return without_dispatch(function)
