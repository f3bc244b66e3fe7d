"""Feeds the far-end signal to the echo canceller, and reads its meters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import stft
from livederev.dsp.echo import canceller, played, stage
from livederev.dsp.echo.arrivals import Arrivals
from livederev.dsp.packed import Packed
from livederev.engine.call import Call


class FarEnd:
    def __init__(self, rate: int, framing: stft.Framing, state: Packed[stage.Echo]) -> None:
        self.state, self._play = state, Call(stage.play, state)
        self._arrivals = None if state[0].played.in_step else Arrivals(rate)
        self._hop_seconds = framing.hop / rate
        self._silence = np.zeros(stft.BATCH * framing.hop)

    @property
    def replaced_samples(self) -> int:
        return int(self.state[0].played.counts[played.REPLACED])

    def reading(self) -> tuple[float, float] | None:
        """The dB removed and the echo's delay in seconds, at the first microphone that has one."""
        loud, microphones, _ = self.state[0]
        readings = (canceller.reading(each.canceller, loud) for each in microphones)
        found = next(filter(None, readings), None)
        return found and (found[0], found[1] * self._hop_seconds)

    def play(self, frames: int, samples: NDArray[Any] | None, full_scale: float) -> None:
        """Take what the loudspeaker was given, (frames, channels), before those `frames` come.

        Unless it is in step, it may come in any amounts.
        """
        if samples is not None:
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                interleaved = samples.astype(np.float64, "C").reshape(-1)
            self._play(interleaved, samples.shape[1], full_scale)
        silent = frames if samples is None else 0
        if self._arrivals:
            silent = self._arrivals.count(frames, 0 if samples is None else len(samples))
            self.state[0].played.counts[played.AHEAD] = self._arrivals.ahead
        for start in range(0, silent, len(self._silence)):
            self._play(self._silence[: silent - start], 1, 1.0)
