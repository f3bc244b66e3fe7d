"""Holds far-end audio from when it is sent until the microphone's blocks catch up with it."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.dsp.stft import MAX_SAMPLE
from livederev.engine.resampler import Planar, Resampler, polyphase_filters
from livederev.samples import FULL_SCALE

MAX_SECONDS = 180
MAX_CHUNKS = 1000 * MAX_SECONDS  # each costs memory, however short it is
_STEP = 512  # frames resampled at a time, which bounds the temporary arrays


class FarEndQueue:
    """One thread may `put` while another calls `take`, with no lock.

    They share a deque, whose ends are thread-safe, and each writes only its own total. Audio waits
    at its own rate, so that a long burst costs `put` no more than a copy.
    """

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._chunks: deque[tuple[int, Planar]] = deque()
        self._seconds_put = self._seconds_taken = 0.0
        self._resampler: Resampler | None = None

    def put(self, columns: NDArray[Any], rate: int) -> int:
        """Copy (frames, channels) in. Returns how many samples were replaced by silence."""
        seconds, waiting = len(columns) / rate, self._seconds_put - self._seconds_taken
        if waiting + seconds > MAX_SECONDS:
            raise ValueError(
                f"cannot queue {seconds:g} s of far-end audio: {waiting:.1f} s are waiting, and "
                f"the queue holds {MAX_SECONDS} s. Play it in parts as process uses them up, or "
                "call stop_playing() if what waits will not be heard."
            )
        if len(self._chunks) >= MAX_CHUNKS:
            raise ValueError(
                f"cannot queue more far-end audio: {MAX_CHUNKS} chunks are waiting. "
                "Play at least a millisecond at a time."
            )
        if not len(columns):
            return 0
        polyphase_filters(rate, self._rate)  # cached here, off the audio thread
        samples, replaced = _as_mono_or_stereo(columns)
        self._seconds_put += seconds
        self._chunks.append((rate, samples))
        return replaced

    def take(self, frames: int) -> NDArray[np.float32] | None:
        """(frames, 2), padded with silence. None if nothing waits."""
        if not self._resampler and not self._chunks:
            return None
        out, done = np.zeros((frames, 2), np.float32), 0
        while done < frames and (self._resampler or self._chunks):
            resampler = self._resampler or Resampler(self._chunks[0][0], self._rate)
            step = min(frames - done, _STEP)
            self._feed(resampler, step)
            part = resampler.read(step).T
            out[done : done + len(part)] = part
            done += len(part)
            # Too few: the audio has ended, or goes on at another rate.
            self._resampler = resampler if len(part) == step else None
        return out

    def _feed(self, resampler: Resampler, frames: int) -> None:
        chunks = self._chunks
        while (wanted := resampler.wanted(frames)) > 0 and chunks:
            rate, samples = chunks[0]
            if rate != resampler.in_rate:
                return
            chunks.popleft()
            if wanted < samples.shape[1]:
                chunks.appendleft((rate, samples[:, wanted:]))
            resampler.write(samples[:, :wanted])
            self._seconds_taken += min(wanted, samples.shape[1]) / rate


def _as_mono_or_stereo(columns: NDArray[Any]) -> tuple[Planar, int]:
    """A copy at a full scale of 1, and the count of bad samples, which resampling would smear."""
    with np.errstate(invalid="ignore", over="ignore"):
        samples = columns.T.astype(np.float32, "C")
        samples /= FULL_SCALE[columns.dtype]
        bad = ~(np.abs(samples) <= MAX_SAMPLE)
    samples[bad] = 0
    if len(samples) > 2:  # as the canceller mixes them
        samples = np.stack([samples[::2].sum(axis=0), samples[1::2].sum(axis=0)])
    return samples, int(np.count_nonzero(bad))
