"""Takes blocks of any size and type through the kernels, and through the stages outside them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import finish, path, stft
from livederev.dsp.adaptive import array
from livederev.dsp.deep.denoiser import Denoiser
from livederev.dsp.deep.weights import Weights
from livederev.dsp.finish import Controls
from livederev.dsp.packed import Packed
from livederev.dsp.workspace import Workspace
from livederev.engine.call import Call
from livederev.engine.entries import Entry
from livederev.engine.far_end import FarEnd
from livederev.engine.runtime_denoiser import RuntimeDenoiser


class PaperMethod(NamedTuple):
    """An entry of dsp/paper/ that takes the default method's place, with its first arguments."""

    entry: Entry
    spaces: Packed[Workspace]  # one for each channel
    state: Any


class SignalPath:
    def __init__(
        self,
        rate: int,
        framing: stft.Framing,
        method: Packed[path.Path] | PaperMethod,
        *,
        outputs: int = 1,
        far_end: FarEnd | None = None,
        microphones: Packed[array.Array] | None = None,
        denoisers: Packed[Denoiser] | None = None,
        weights: Packed[Weights] | None = None,
        foreign: Sequence[RuntimeDenoiser] = (),
    ) -> None:
        """With fewer `outputs` than channels, the one output is their mean."""
        self.method, self.far_end, self._foreign = method, far_end, foreign
        self._outputs, self._is_array = outputs, microphones is not None
        echo = far_end.state if far_end else None
        self._sound = finish.create(rate, framing.hop, len(self._rings), outputs, echo is not None)
        self._piece_frames = self._sound[0].dry.shape[1]
        last = (denoisers, weights, self._sound)
        in_one_call = isinstance(method, Packed) and not foreign
        if isinstance(method, Packed):
            self._dereverberate = Call(path.process, method, echo, microphones, *last, in_one_call)
        else:
            self._dereverberate = Call(*method, self._sound)
        self._conclude = None if in_one_call else Call(path.conclude, *last)

    @property
    def _rings(self) -> Packed[stft.Rings] | list[stft.Rings]:
        """Not kept, as a pickle would part a reference from the block that it points into."""
        method = self.method
        return method[0].rings if isinstance(method, Packed) else [s.rings for s in method.spaces]

    @property
    def replaced_samples(self) -> int:
        heard = sum(int(rings.counts[stft.REPLACED]) for rings in self._rings)
        return heard + (self.far_end.replaced_samples if self.far_end else 0)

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
        count, most = len(block), self._piece_frames
        if count > most:
            for start in range(0, count, most):
                piece = slice(start, start + most if start + most < count else None)
                part = None if played is None else played[piece]
                self.process(block[piece], out[piece], full_scale, controls, part, played_scale)
            return
        if self.far_end:
            self.far_end.play(count, played, played_scale)
        if self._is_array and count > (left := array.frames_left(self._rings[0])):
            self._process_piece(block[:left], out[:left], full_scale, controls)
            block, out = block[left:], out[left:]
        if count:
            self._process_piece(block, out, full_scale, controls)

    @np.errstate(invalid="ignore")  # a signalling NaN would make NumPy print
    def _process_piece(
        self, block: NDArray[Any], out: NDArray[Any], full_scale: float, controls: Controls
    ) -> None:
        sound, count = self._sound[0], len(block)
        sound.dry[:, :count] = block.T
        self._dereverberate(controls, count, full_scale)
        if self._conclude:
            for c, denoiser in enumerate(self._foreign):
                denoiser.process(sound.dry[c, :count], sound.wet[c, :count])
            self._conclude(controls, count, full_scale)
        out[...] = sound.wet[: self._outputs, :count].T
