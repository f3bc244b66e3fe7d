"""DeepFilterNet's own runtime as a stage: any rate, any cutting into blocks, a fixed latency.

wet ─► blocks of 10 ms ─► level ─► to 48 kHz ─► model ─► back ─► unlevel ─► limit ─► wet
"""

import numpy as np

from livederev.dsp.deep import leveller
from livederev.dsp.deep.runtime import library, resampling
from livederev.dsp.kernel import Doubles
from livederev.dsp.mix import amplitude
from livederev.engine.call import Call

_DRY, _WET, _GAIN, _MIX = 0, 1, 2, 3


class RuntimeDenoiser:
    def __init__(self, rate: int, model_path: str, attenuation_db: float, lead_in: int) -> None:
        """`lead_in` is the latency before us. The model starts after it, as it would on a file."""
        self._lead_in = lead_in
        self._model = library.Model(model_path)
        # Whole samples, so that the delay is too. At an odd rate the model then hears the voice
        # up to 0.6% off its pitch, which is undone on the way back.
        self._block = block = round(rate / 100)
        self._there, self._back, resampling_delay = resampling.both_ways(block)
        self.latency = (1 + library.HELD_BLOCKS) * block + resampling_delay
        self._follow_level = Call(leveller.follow, leveller.create())
        self._share = 1 - amplitude(-attenuation_db)
        # By _DRY, _WET, _GAIN and _MIX, oldest first. The last block is the one being filled.
        self._recent = np.zeros((4, self.latency))
        self._recent[_GAIN] = 1
        self._finished = np.zeros((2, block))  # by _DRY and _WET: the block being given out
        self._filled = 0

    def process(self, dry: Doubles, wet: Doubles) -> None:
        """Denoise `wet`, and delay `dry` by as much. Both are (frames,), changed in place."""
        filling, done = self._recent[:, -self._block :], min(self._lead_in, len(wet))
        wet[:done] = 0
        self._lead_in -= done
        while done < len(wet):
            count = min(len(wet) - done, self._block - self._filled)
            theirs, ours = slice(done, done + count), slice(self._filled, self._filled + count)
            for row, samples in ((_DRY, dry), (_WET, wet)):
                filling[row, ours] = samples[theirs]
                samples[theirs] = self._finished[row, ours]
            done += count
            self._filled = ours.stop % self._block
            if not self._filled:
                self._finish_block()

    def _finish_block(self) -> None:
        """wet += share * mix * (model(gain * wet) / gain - wet)"""
        recent, block = self._recent, self._block
        newest, oldest = recent[:, -block:], recent[:, :block]
        self._follow_level(newest[_WET], newest[_GAIN], newest[_MIX])
        levelled = (newest[_GAIN] * newest[_WET]).astype(np.float32)
        denoised = self._back.process(self._model.process(self._there.process(levelled)))
        self._finished[_DRY] = oldest[_DRY]
        change = denoised / oldest[_GAIN] - oldest[_WET]
        self._finished[_WET] = oldest[_WET] + self._share * oldest[_MIX] * change
        recent[:, :-block] = recent[:, block:]
