"""The canceller as a stage of the signal path, between the STFT and the adaptive method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.dsp import fft, stft
from livederev.dsp.echo import canceller, played
from livederev.dsp.echo.arrivals import Arrivals
from livederev.dsp.jit import Doubles, Integers, Spectra, kernel, without_dispatch
from livederev.dsp.workspace import Workspace


class EchoStage:
    """One loudspeaker, and a canceller for each microphone."""

    def __init__(self, rate: int, framing: stft.Framing, channels: int, in_step: bool) -> None:
        """Unless it is `in_step`, the loudspeaker's sound may come in any amounts."""
        self.each = [canceller.create(framing) for _ in range(channels)]
        self._played = played.create(framing, in_step)
        self._arrivals = None if in_step else Arrivals(rate)
        self._hop_seconds = framing.hop / rate
        self._silence = np.zeros(stft.BATCH * framing.hop)
        self._near: list[stft.Rings] = []

    @property
    def replaced_samples(self) -> int:
        return int(self._played.counts[played.REPLACED])

    def reading(self) -> tuple[float, float] | None:
        """The dB removed and the echo's delay in seconds, at the first microphone that has one."""
        readings = (canceller.reading(state, self._played) for state in self.each)
        found = next(filter(None, readings), None)
        return found and (found[0], found[1] * self._hop_seconds)

    def keep_near_sound(self, framing: stft.Framing, later: int) -> None:
        """Make `near_sound` work, `later` samples after the method's own output."""
        self._near = [stft.create(framing, later) for _ in self.each]

    def play(self, frames: int, samples: NDArray[Any] | None, full_scale: float) -> None:
        """Take what the loudspeaker was given, (frames, channels), before those `frames` come."""
        if samples is not None:
            with np.errstate(invalid="ignore"):  # a signalling NaN would make NumPy print
                interleaved = samples.astype(np.float64, "C").reshape(-1)
            _write(self._played, interleaved, samples.shape[1], full_scale)
        silent = frames if samples is None else 0
        if self._arrivals:
            silent = self._arrivals.count(frames, 0 if samples is None else len(samples))
            self._played.counts[played.AHEAD] = self._arrivals.ahead
        for start in range(0, silent, len(self._silence)):
            _write(self._played, self._silence[: silent - start], 1, 1.0)

    def process(self, channel: int, space: Workspace, spectra: Spectra, count: int) -> Integers:
        """Take the echo out of a channel's first `count` spectra, and tell which of them teach."""
        state = self.each[channel]
        if count:
            _cancel(state, self._played, space.frames, spectra, count)
            if self._near:
                _add_near_sound(self._near[channel], space, spectra, count)
        return state.teaches

    def near_sound(self, near: Doubles, scratch: Doubles) -> None:
        """The next of the sound with its room but without the echo, (channels, frames)."""
        for rings, row in zip(self._near, near, strict=True):
            _give_near_sound(rings, row, scratch)


@kernel
def add_near_sound(rings: stft.Rings, space: Workspace, spectra: Spectra, count: int) -> None:
    for i in range(count):
        fft.inverse(space.plan, spectra[i], space.results[i])
    first = space.rings.counts[stft.TAKEN] // rings.analysis.shape[1] - count
    stft.overlap_add(rings, space.results[:count], first)


@kernel
def give_near_sound(rings: stft.Rings, near: Doubles, scratch: Doubles) -> None:
    rings.counts[stft.TAKEN] += len(near)
    stft.give(rings, scratch[: len(near)], near)


_write, _cancel = without_dispatch(played.write), without_dispatch(canceller.cancel)
_add_near_sound = without_dispatch(add_near_sound)
_give_near_sound = without_dispatch(give_near_sound)
