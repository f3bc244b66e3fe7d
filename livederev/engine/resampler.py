"""A streaming windowed-sinc resampler with no latency.

libsamplerate withholds its look-ahead, some 3 ms, which would put the far end behind an echo with
no delay. Nor can its state be pickled.
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Planar = NDArray[np.float32]
"""(channels, frames)"""

_ZERO_CROSSINGS = 24  # on each side. With a Blackman window, the transition band is 23% wide
_CUTOFF = 0.95  # of the lower Nyquist frequency, so that little aliases
_MAX_PHASES = 1024  # exact between the usual rates, and otherwise to a thousandth of a sample


class Resampler:
    """Output frame n is the input at time n / `out_rate`. Equal rates change nothing."""

    def __init__(self, in_rate: int, out_rate: int) -> None:
        self.in_rate, self._out_rate = in_rate, out_rate
        self._filters = polyphase_filters(in_rate, out_rate)
        self._reach = len(self._filters[0]) // 2  # input frames on each side of an output frame
        self._input = np.zeros((1, self._reach), np.float32)  # starts with that many past frames
        self._position = 0  # of the next output frame, in input frames times `out_rate`

    def wanted(self, frames: int) -> int:
        """How many more input frames it takes to give `frames` exactly."""
        last = (self._position + (frames - 1) * self.in_rate) // self._out_rate
        return last + 2 * self._reach + 1 - len(self._input[0])

    def write(self, samples: Planar) -> None:
        """Mono and stereo may alternate."""
        held = self._input.shape[1]
        shape = (max(len(self._input), len(samples)), held + samples.shape[1])
        joined = np.empty(shape, np.float32)
        joined[:, :held], joined[:, held:] = self._input, samples
        self._input = joined

    def read(self, frames: int) -> Planar:
        """Fewer only if the input ends sooner."""
        end = (self._input.shape[1] - self._reach) * self._out_rate
        stop = min(self._position + frames * self.in_rate, end)
        positions = np.arange(self._position, stop, self.in_rate)
        if not len(positions):
            return self._input[:, :0]
        known = self._input
        if (missing := self.wanted(len(positions))) > 0:
            # What follows has not come yet. An odd reflection continues both value and slope.
            guess = 2 * known[:, -1:] - known[:, -1 - missing : -1][:, ::-1]
            known = np.concatenate([known, guess], axis=1)
        whole, fraction = np.divmod(positions, self._out_rate)
        windows = sliding_window_view(known, self._filters.shape[1], axis=1)[:, whole]
        filters = self._filters[fraction * len(self._filters) // self._out_rate]
        self._position += len(positions) * self.in_rate
        used = min(self._position, end) // self._out_rate
        self._input, self._position = self._input[:, used:], self._position - used * self._out_rate
        out: Planar = np.einsum("cnk,nk->cn", windows, filters)
        return out


@functools.lru_cache(maxsize=8)
def polyphase_filters(in_rate: int, out_rate: int) -> NDArray[np.float32]:
    """(phases, taps). Row p interpolates at p / phases of a frame after its middle tap."""
    if in_rate == out_rate:
        return np.ones((1, 1), np.float32)
    bandwidth = _CUTOFF * min(out_rate / in_rate, 1)
    reach = math.ceil(_ZERO_CROSSINGS / bandwidth)
    phases = min(out_rate // math.gcd(in_rate, out_rate), _MAX_PHASES)
    lags = np.arange(-reach, reach + 1) - np.arange(phases)[:, None] / phases
    angles = np.pi * lags / (reach + 1)
    blackman = 0.42 + 0.5 * np.cos(angles) + 0.08 * np.cos(2 * angles)
    filters: NDArray[np.float32] = (bandwidth * np.sinc(bandwidth * lags) * blackman).astype("f4")
    return filters
